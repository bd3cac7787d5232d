"""Find, for each row of one side, the row of the other side that it is to be compared with."""

from collections import defaultdict
from itertools import product
from typing import Any, NamedTuple

from rlbbench.records.pairing import cost, taken_together
from rlbbench.records.row import Row
from rlbbench.report.comparable import by_matrix, cell_text, of_latest_versions
from rlbbench.report.compare.sides import Side, differing_settings
from rlbbench.text.wording import counted, listed

# What a run can be asked for several of. Where a side has several, like is compared with like.
_SWEPT_IN_ANY_RUN = ("method", "ordering", "seed", "merge")
_SWEPT_IN_FACTORING = ("engine", "blas", "threads")
# The metrics that depend on neither engine nor threads.
_SYMBOLIC_METRICS = (
    *("n", "entries", "nnz_l", "flops", "supernodes", "merged_nnz_l", "merged_flops"),
    *("blocks", "weighted_blocks", "weighted_bound", "blas_calls", "packed_entries"),
    *("widest_supernode", "overhead_s", "workspace_bytes", "read_s", "ordering_s", "symbolic_s"),
)


class Pair(NamedTuple):
    """Two rows of one matrix, whose ratio is after over before."""

    matrix: str
    case: str  # what tells it from the other pairs of its matrix, as in 'PR-work, seed 2'
    before: Row
    after: Row


def is_symbolic(metric: str) -> bool:
    """Tell whether a metric is known without factoring."""
    return metric in _SYMBOLIC_METRICS


def matched(before: Side, after: Side, metric: str, notes: list[str]) -> list[Pair]:
    """Return one pair for each matrix and case. `notes` gets what is left out, and why."""
    old = _usable(before, metric, notes)
    new = _usable(after, metric, notes)
    # Rows hold lists, and so cannot be keys themselves.
    matrix_of = {id(row): name for name, rows in by_matrix(old + new).items() for row in rows}
    swept = _swept([before, after], metric)
    candidates = _candidates(
        _grouped(old, matrix_of), _grouped(new, matrix_of), swept, _renamed_method(before, after)
    )

    possible = [pair for choices in candidates for pair in choices]
    partnered = {id(row) for pair in possible for row in (pair.before, pair.after)}
    for side, other, rows in ((before, after, old), (after, before, new)):
        alone = [_label(matrix_of[id(row)], row, swept) for row in rows if id(row) not in partnered]
        if alone:
            names = listed(list(dict.fromkeys(alone)))
            notes.append(f"{side.name}: left out {names}, for lack of a partner in {other.name}")

    repeated = sum(1 for choices in candidates if len(choices) > 1)
    if repeated:
        notes.append(
            f"for {counted(repeated, 'ratio')} there are several rows to choose from: took the two "
            "that are most alike, and of those the latest. --where selects others"
        )
    pairs = [max(choices, key=_likeness) for choices in candidates]
    return sorted(pairs, key=lambda pair: (pair.case, pair.matrix.lower()))


def _candidates(
    old_by_matrix: dict[str, list[Row]],
    new_by_matrix: dict[str, list[Row]],
    swept: list[str],
    renamed: tuple[str, str] | None,
) -> list[list[Pair]]:
    """Return, for each matrix and case, all pairs of rows that agree in the swept settings."""
    candidates: dict[tuple[str, str], list[Pair]] = defaultdict(list)
    for matrix, rows in old_by_matrix.items():
        for a, b in product(rows, new_by_matrix.get(matrix, [])):
            if _agree(a, b, swept, renamed):
                case = _case(a, b, swept)
                candidates[matrix, case].append(Pair(matrix, case, a, b))
    return list(candidates.values())


def _usable(side: Side, metric: str, notes: list[str]) -> list[Row]:
    """Return the rows that have the metric, and are of the latest version of their method."""
    side_notes: list[str] = []
    rows = of_latest_versions(side.rows, side_notes)
    if not is_symbolic(metric):
        rows = [row for row in rows if row.engine_kind.factors]
    usable = [row for row in rows if not row.failed and cost(row, metric)]

    def request(row: Row) -> tuple[object, ...]:
        backend = () if is_symbolic(metric) else (row.engine, row.blas, row.threads)
        return row.matrix, row.method, row.analysis, *backend

    # An unusable row needs no note if a usable one answers the same request.
    answered = set(map(request, usable))
    lost = [
        f"{row.method} on {row.matrix} ({'it is 0' if row.ok else row.status})"
        for row in rows
        if request(row) not in answered and (not row.ok or cost(row, metric) == 0)
    ]
    if lost:
        names = listed(list(dict.fromkeys(lost)))
        side_notes.append(f"no ratio of {metric} for {names}. No mean counts those")
    notes += [f"{side.name}: {note}" for note in side_notes]
    return usable


def _renamed_method(before: Side, after: Side) -> tuple[str, str] | None:
    """If each side has just one method that the other lacks, return the two."""
    old = {row.method for row in before.rows}
    new = {row.method for row in after.rows}
    if len(old - new) == len(new - old) == 1:
        return (old - new).pop(), (new - old).pop()
    return None


def _grouped(rows: list[Row], matrix_of: dict[int, str]) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[matrix_of[id(row)]].append(row)
    return groups


def _swept(sides: list[Side], metric: str) -> list[str]:
    """Return the settings of which a side has several values on some matrix."""
    groups: list[list[Row]] = []
    for side in sides:
        rows = [row for row in side.rows if is_symbolic(metric) or row.engine_kind.factors]
        groups += by_matrix(rows).values()
    columns = _SWEPT_IN_ANY_RUN + (() if is_symbolic(metric) else _SWEPT_IN_FACTORING)

    def varies(column: str, rows: list[Row]) -> bool:
        return len({row.setting(column) for row in rows} - {None, ""}) > 1

    return [column for column in columns if any(varies(column, rows) for rows in groups)]


def _agree(a: Row, b: Row, columns: list[str], renamed: tuple[str, str] | None) -> bool:
    """Tell whether the rows agree in these columns. A blank, as for a seed, agrees with all."""
    if (a.method, b.method) == renamed:
        columns = [column for column in columns if column != "method"]
    return all(len(_distinct_values(a, b, column)) < 2 for column in columns)


def _distinct_values(a: Row, b: Row, column: str) -> list[Any]:
    """Return the two rows' distinct values in a column, b's first, without blanks."""
    values = dict.fromkeys((b.setting(column), a.setting(column)))
    return [value for value in values if value not in (None, "")]


def _case(a: Row, b: Row, swept: list[str]) -> str:
    """Name a pair's values of the swept settings, as in 'PR-work, seed 2'."""
    words = []
    for column in swept:
        values = _distinct_values(a, b, column)
        if values and isinstance(values[0], str):
            words.append(" / ".join(values))
        elif values:
            words.append(f"{column} {cell_text(values[0])}")
    return ", ".join(words)


def _label(matrix: str, row: Row, swept: list[str]) -> str:
    case = _case(row, row, swept)
    return f"{matrix} ({case})" if case else matrix


def _likeness(pair: Pair) -> tuple[bool, int, bool, str, str]:
    """Rank a candidate: by one machine, fewest differences, being timed together, and its age."""
    a, b = pair.before, pair.after
    differences = len(differing_settings(a, b))
    return a.cpu == b.cpu, -differences, taken_together(a, b), b.date, a.date
