"""Find, for each row of one side, the row of the other side that it is to be compared with."""

from collections import defaultdict
from itertools import product
from typing import Any, NamedTuple

from rlbbench.records.pairing import cost
from rlbbench.records.row import SYMBOLIC, Row
from rlbbench.report.comparable import by_matrix, cell_text
from rlbbench.report.compare.sides import SETTINGS, Side
from rlbbench.text.wording import counted, listed

# What a run can be asked for several of. Where a side has several, like is compared with like.
_OF_THE_REORDERING = ("method", "ordering", "seed", "merge")
_OF_THE_FACTORIZATION = ("engine", "blas", "threads")
# The metrics that depend on neither engine nor threads.
_SYMBOLIC_METRICS = (
    *("n", "entries", "nnz_l", "flops", "supernodes", "merged_nnz_l", "merged_flops"),
    *("blocks", "weighted_blocks", "weighted_bound", "blas_calls", "packed_entries"),
    *("widest_supernode", "overhead_s", "workspace_bytes", "read_s", "ordering_s", "symbolic_s"),
)


class Pair(NamedTuple):
    matrix: str
    case: str  # what tells it from the other pairs of its matrix, as in 'PR-work, seed 2'
    before: Row
    after: Row


def is_symbolic(metric: str) -> bool:
    return metric in _SYMBOLIC_METRICS


def matched(before: Side, after: Side, metric: str, notes: list[str]) -> list[Pair]:
    """Return one pair for each matrix and case. `notes` gets what is left out, and why."""
    old = _usable(before, metric, notes)
    new = _usable(after, metric, notes)
    matrix_of = {id(row): name for name, rows in by_matrix(old + new).items() for row in rows}
    old_by_matrix = _grouped(old, matrix_of)
    new_by_matrix = _grouped(new, matrix_of)
    swept = _swept([*old_by_matrix.values(), *new_by_matrix.values()], metric)

    candidates: dict[tuple[str, str], list[Pair]] = defaultdict(list)
    for matrix, rows in old_by_matrix.items():
        for a, b in product(rows, new_by_matrix.get(matrix, [])):
            if _agree(a, b, swept):
                case = _case(a, b, swept)
                candidates[matrix, case].append(Pair(matrix, case, a, b))
    pairs = [max(found, key=_likeness) for found in candidates.values()]

    partnered = {id(row) for found in candidates.values() for pair in found for row in pair[2:]}
    for side, other, rows in ((before, after, old), (after, before, new)):
        alone = [_label(matrix_of[id(row)], row, swept) for row in rows if id(row) not in partnered]
        if alone:
            names = listed(list(dict.fromkeys(alone)))
            notes.append(f"{side.name}: left out {names}, which {other.name} has no {metric} for")
    if repeated := sum(len(found) > 1 for found in candidates.values()):
        notes.append(
            f"for {counted(repeated, 'ratio')} there are several rows to choose from: took the two "
            "that are most alike, and of those the latest. --where selects others"
        )
    return sorted(pairs, key=lambda pair: (pair.case, pair.matrix.lower()))


def _usable(side: Side, metric: str, notes: list[str]) -> list[Row]:
    """Return the rows that have the metric, and are of the latest version of their method."""
    rows = _of_latest_versions(side, notes)
    if not is_symbolic(metric):
        rows = [row for row in rows if row.engine != SYMBOLIC]
    usable = [row for row in rows if not row.failed and cost(row, metric)]
    made_good = {(row.matrix, row.method, row.engine, row.analysis) for row in usable}
    lost = [
        f"{row.method} on {row.matrix} ({row.status})"
        for row in rows
        if not row.ok and (row.matrix, row.method, row.engine, row.analysis) not in made_good
    ]
    if lost:
        names = listed(list(dict.fromkeys(lost)))
        notes.append(f"{side.name}: no {metric} for {names}. No mean counts those")
    return usable


def _of_latest_versions(side: Side, notes: list[str]) -> list[Row]:
    """Leave out the rows from before an edit of a user's method or ordering."""

    def ordering(row: Row) -> tuple[str, str]:
        return row.matrix, row.ordering

    oldest_first = sorted(side.rows, key=lambda row: row.measured_at)
    of_method = {row.method: row.method_digest for row in oldest_first}
    of_ordering = {ordering(row): row.ordering_file_digest for row in oldest_first}
    latest = [
        row
        for row in side.rows
        if row.method_digest == of_method[row.method]
        and row.ordering_file_digest == of_ordering[ordering(row)]
    ]
    if older := len(side.rows) - len(latest):
        notes.append(
            f"{side.name}: left out {counted(older, 'row')} from before an edit of the method or "
            "the ordering. --by method_digest or --by ordering_file_digest compares the versions"
        )
    return latest


def _grouped(rows: list[Row], matrix_of: dict[int, str]) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[matrix_of[id(row)]].append(row)
    return groups


def _swept(groups: list[list[Row]], metric: str) -> list[str]:
    """Return the settings that have several values in some group, which is a matrix on a side."""
    columns = _OF_THE_REORDERING + (() if is_symbolic(metric) else _OF_THE_FACTORIZATION)

    def varies(column: str, rows: list[Row]) -> bool:
        return len({row.setting(column) for row in rows} - {None, ""}) > 1

    return [column for column in columns if any(varies(column, rows) for rows in groups)]


def _agree(a: Row, b: Row, columns: list[str]) -> bool:
    """Whether the rows agree in these columns. A blank, as for a seed, agrees with anything."""
    return all(len(_filled(a, b, column)) < 2 for column in columns)


def _filled(a: Row, b: Row, column: str) -> list[Any]:
    values = dict.fromkeys((b.setting(column), a.setting(column)))
    return [value for value in values if value not in (None, "")]


def _case(a: Row, b: Row, swept: list[str]) -> str:
    words = []
    for column in swept:
        for value in _filled(a, b, column):
            words.append(value if isinstance(value, str) else f"{column} {cell_text(value)}")
    return ", ".join(words)


def _label(matrix: str, row: Row, swept: list[str]) -> str:
    case = _case(row, row, swept)
    return f"{matrix} ({case})" if case else matrix


def _likeness(pair: Pair) -> tuple[bool, int, str, str]:
    """What to rank candidates by: one machine, then fewest differences, then the latest."""
    a, b = pair.before, pair.after
    equal = sum(a.setting(column) == b.setting(column) for column in SETTINGS)
    return a.cpu == b.cpu, equal, b.measured_at, a.measured_at
