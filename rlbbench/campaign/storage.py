"""Give all methods of a matrix the same storage, also when they are measured by several runs."""

from dataclasses import replace

from rlbbench.measure.settings import Settings
from rlbbench.records.row import WHOLE, Row


def rows_that_stay(rows: list[Row], settings: Settings) -> list[Row]:
    """Return the stored rows that have a result which this run will not measure again."""
    measured_again = settings.methods if settings.force else ()
    return [row for row in rows if not row.failed and row.method not in measured_again]


def storage_for(wanted: Row, settings: Settings, earlier: list[Row]) -> str:
    """Return the storage of a row that is to be measured, or nothing to leave it to the worker.

    Under `--storage auto` it is that of the latest earlier row that differs only in its method.
    """
    if not wanted.engine_kind.factors:
        return ""
    if not wanted.engine_kind.has_window:
        return WHOLE
    if settings.storage != "auto":
        return settings.storage
    key = _key_for_any_method(wanted)
    alike = [row for row in earlier if _key_for_any_method(row) == key]
    if not alike:
        return ""
    latest = sorted(alike, key=lambda row: row.measured_at)[-1]
    return latest.storage or WHOLE


def _key_for_any_method(row: Row) -> tuple[object, ...]:
    return replace(row, method="", method_digest="", storage="").key
