"""What can be known of a matrix without reading it."""

from rlbbench.campaign.sources import Source
from rlbbench.campaign.suites import Entry, load_suite, suite_names
from rlbbench.records.row import Row
from rlbbench.sources.formats.names import matrix_name


def suite_entries(suite: str | None) -> dict[str, Entry]:
    """Return what this suite and the built-in ones say of their matrices, by the matrix's name."""
    suites = [*suite_names(), suite] if suite else suite_names()
    entries = [entry for name in suites for entry in load_suite(name).matrices]
    return {matrix_name(entry.name): entry for entry in entries if entry.n}


def presumed_digest(source: Source, rows: list[Row]) -> str:
    """Take a file to be unchanged since its latest row, which spares reading it."""
    if not source.path and not source.problem:
        return source.digest()
    own = [row for row in rows if row.matrix == source.name.strip() and row.source_digest]
    return max(own, key=lambda row: row.measured_at).source_digest if own else ""
