"""Which rows may be compared. What is left out gets a note that says how to select it.

A ratio comes from one machine, so each matrix has one. Different matrices may have different ones.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rlbbench.records.analysis import SymbolicOptions
from rlbbench.records.row import SYMBOLIC, WHOLE, Row
from rlbbench.text.wording import counted, listed

ANALYSIS = SymbolicOptions._fields
MACHINE = ("cpu", "cores", "numa_nodes")
Machine = tuple[Any, ...]  # a row's cells in the columns of MACHINE


def cell_text(value: Any) -> str:
    return "" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def machine_of(row: Row) -> Machine:
    return tuple(map(row.cell, MACHINE))


def comparable(rows: list[Row], notes: list[str]) -> list[Row]:
    """Of one analysis, and for each matrix of one machine and one set of values."""
    left_out: Counter[tuple[str, str]] = Counter()
    disagreements: dict[str, list[str]] = defaultdict(list)
    kept = []
    rows = of_latest_versions(rows, notes)
    for matrix, own in by_matrix(_largest(_placed(rows), ANALYSIS, left_out)).items():
        own, reasons = _agreeing(_largest(own, MACHINE, left_out))
        for reason in reasons:
            disagreements[reason].append(matrix)
        kept += [replace(row, matrix=matrix) for row in own]
    notes += [f"{', '.join(matrices)}: {reason}" for reason, matrices in disagreements.items()]
    notes += [_left_out(count, *choice) for choice, count in left_out.items()]
    return kept


def of_latest_versions(rows: list[Row], notes: list[str]) -> list[Row]:
    """Leave out the rows of earlier versions of a user's method, or of an ordering's file.

    The latest version counts even if its rows have failed.
    """
    for column in ("method_digest", "ordering_file_digest"):
        oldest_first = sorted(rows, key=lambda row: row.date)
        latest = {
            _versioned(row, column): row.cell(column) for row in oldest_first if row.cell(column)
        }
        earlier = [row for row in rows if _is_earlier_version(row, column, latest)]
        if earlier:
            names = listed(sorted({_versioned(row, column)[0] for row in earlier}))
            notes.append(
                f"left out {counted(len(earlier), 'row')} from before an edit of {names}; "
                f"--where {column}={earlier[-1].cell(column)} selects one such version"
            )
            rows = [row for row in rows if not _is_earlier_version(row, column, latest)]
    return rows


def _versioned(row: Row, digest_column: str) -> tuple[str, object]:
    """Return what a digest is a version of. Each machine may have its own build of a method."""
    if digest_column == "method_digest":
        return row.method, machine_of(row)
    return row.ordering, row.matrix


def _is_earlier_version(row: Row, column: str, latest: dict[tuple[str, object], str]) -> bool:
    thing = _versioned(row, column)
    is_a_users = ":" in thing[0]  # as in module:function, or file:PATH
    return is_a_users and bool(row.cell(column)) and row.cell(column) != latest[thing]


def with_shared_counts(rows: list[Row]) -> list[Row]:
    """Give older rows the counts that they lack, from a newer row that must have the same.

    Counts do not depend on the machine, so a run with --symbolic-only completes old timings.
    """

    def supernodes(row: Row) -> tuple[object, ...]:
        return row.matrix_digest, row.ordering_digest

    def reordering(row: Row) -> tuple[object, ...]:
        return *supernodes(row), row.method, row.method_digest, row.weighted_blocks, row.blas_calls

    known = [row for row in rows if row.ordering_digest]
    widest = {supernodes(row): row.widest_supernode for row in known if row.widest_supernode}
    packed = {reordering(row): row.packed_entries for row in known if row.packed_entries}

    def completed(row: Row) -> Row:
        width = row.widest_supernode or widest.get(supernodes(row))
        entries = packed.get(reordering(row)) if row.packed_entries is None else row.packed_entries
        if (width, entries) == (row.widest_supernode, row.packed_entries):
            return row
        return replace(row, widest_supernode=width, packed_entries=entries)

    return list(map(completed, rows))


def on_usual_threads(rows: list[Row], notes: list[str]) -> list[Row]:
    """For each machine, the count with most rows, and of equals the highest. Rows of other counts
    serve the figure of threads, and get a note if they have nothing to be set beside."""
    factored = [row for row in rows if row.engine != SYMBOLIC]
    counts = Counter((machine_of(row), row.threads or 0) for row in factored)
    usual = dict(sorted(counts, key=lambda key: (counts[key], key[1])))
    kept = [r for r in rows if r.engine == SYMBOLIC or (r.threads or 0) == usual[machine_of(r)]]
    known = {(row.matrix, row.method, row.engine, row.blas) for row in kept}
    alone = Counter(
        (f"threads={usual[machine_of(row)]}", f"--where 'threads={cell_text(row.threads)}'")
        for row in factored
        if (row.matrix, row.method, row.engine, row.blas) not in known
    )
    notes += [_left_out(count, *choice) for choice, count in alone.items()]
    return kept


def _left_out(count: int, ours: str, theirs: str) -> str:
    rows = counted(count, "row")
    return f"left out {rows} not comparable with those used ({ours}); {theirs} selects them"


def _placed(rows: list[Row]) -> list[Row]:
    """A failure that names no machine counts against the one with most rows of its engine: of its
    matrix if there are any, and else of all."""
    usual = Counter(
        (matrix, r.engine, r.blas, r.threads, r.cpu, r.cores, r.numa_nodes)
        for r in rows
        for matrix in (r.matrix, None)
        if not r.is_unplaced
    )
    places = {
        (matrix, engine): Row(blas=blas, threads=threads, cpu=cpu, cores=cores, numa_nodes=nodes)
        for (matrix, engine, blas, threads, cpu, cores, nodes), _ in reversed(usual.most_common())
    }

    def place(row: Row) -> Row:
        return places.get((row.matrix, row.engine)) or places.get((None, row.engine), Row())

    return [row | place(row) | Row(threads=row.threads) if row.is_unplaced else row for row in rows]


def _largest(
    rows: list[Row], columns: tuple[str, ...], left_out: Counter[tuple[str, str]]
) -> list[Row]:
    """Of the groups that agree in these columns, the one that allows most comparisons."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(map(row.setting, columns))].append(row)

    kept = max(groups, key=lambda key: _worth(groups[key]))
    varying = [k for k in range(len(columns)) if len({key[k] for key in groups}) > 1]
    for key in (key for key in groups if key != kept):
        # Another ordering has no seed, which need not be said.
        named = [k for k in varying if columns[k] != "seed" or key[k] is not None]
        theirs = " ".join(f"--where '{columns[k]}={cell_text(key[k])}'" for k in named)
        ours = ", ".join(f"{columns[k]}={cell_text(kept[k])}" for k in named)
        left_out[ours, theirs] += len(groups[key])
    return groups[kept]


def _worth(rows: list[Row]) -> tuple[int, int, int, int, bool, str]:
    """What to rank a group by: first its timed methods, since a repeat or a sweep adds none; then
    its methods with any result, such as an overhead; then its rows; then whether it has the
    default analysis, which is the paper's; and last its age."""
    good = [row for row in rows if not row.failed]
    timed = [row for row in good if row.engine != SYMBOLIC]
    return (
        len({(row.matrix, row.method, row.engine, row.blas) for row in timed}),
        len({(row.matrix, row.method) for row in good}),
        len(timed),
        len(rows),
        rows[0].analysis == SymbolicOptions(),
        max(row.measured_at for row in rows),
    )


def by_matrix(rows: list[Row]) -> dict[str, list[Row]]:
    """Group the rows. Different matrices of one name are told apart by their digests."""
    digests, of_source = defaultdict(set), {}
    for row in rows:
        if row.matrix_digest:
            digests[row.matrix].add(row.matrix_digest)
            of_source[row.source_digest] = row.matrix_digest
    groups = defaultdict(list)
    for row in rows:
        name, digest = (row.matrix, row.matrix_digest or of_source.get(row.source_digest, ""))
        groups[f"{name} #{digest[1:7] or '?'}" if len(digests[name]) > 1 else name].append(row)
    return groups


def _placement(row: Row) -> str | None:
    """Where it matters. Release c143f4b left the factor to the first touch."""
    matters = row.ok and row.engine == "rlb" and (row.numa_nodes or 1) > 1
    return (row.numa or "first-touch") if matters else None


_STORAGE = "kind of storage"
_MUST_AGREE: dict[str, Callable[[Row], str | None]] = {
    "ordering": lambda row: row.ordering_digest,
    "kind of values": lambda row: row.values or None,  # a symbolic row has none
    "NUMA policy": _placement,
}


def _storage_on(threads: int | None, row: Row) -> str | None:
    """The storage of a row of rlb on so many threads. No other engine has a choice."""
    return (row.storage or WHOLE) if (row.engine, row.threads) == ("rlb", threads) else None


def _agreeing(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """Return the rows that agree for most methods, and why the rest are left out.

    Of equally many methods, the latest rows are kept.
    """
    reasons = []
    rules = list(_MUST_AGREE.items())
    for threads in dict.fromkeys(row.threads for row in rows):
        rules.append((_STORAGE, partial(_storage_on, threads)))
    for what, of in rules:
        groups = defaultdict(list)
        for row in rows:
            if not row.failed and of(row) is not None:
                groups[of(row)].append(row)
        if len(groups) < 2:
            continue
        kept = groups.pop(max(groups, key=lambda key: _breadth(groups[key])))
        odd = [row for group in groups.values() for row in group]
        rows = [row for row in rows if row not in odd]
        if missed := [row for row in odd if not _is_replaced(row, kept)]:
            reasons.append(_disagreement(what, missed))
    return rows, reasons


def _breadth(rows: list[Row]) -> tuple[int, str]:
    """Rank a group of rows: by how many methods it covers, and then by its latest measurement."""
    series = {(row.method, row.engine, row.blas) for row in rows}
    return len(series), max(row.measured_at for row in rows)


def _is_replaced(row: Row, kept: list[Row]) -> bool:
    """Whether the same measurement was taken again later, so that nothing is lost with this row."""
    same = ("method", "engine", "blas", "threads", "sequence")
    return any(
        other.measured_at > row.measured_at and all(other.cell(c) == row.cell(c) for c in same)
        for other in kept
    )


def _disagreement(what: str, rows: list[Row]) -> str:
    methods = ", ".join(sorted({row.method for row in rows}))
    note = (
        f"left out rows of {methods} that have another {what} than the rest; "
        "one run of all its methods, with --force, makes them alike"
    )
    if what == _STORAGE and rows[0].storage:
        note += f", and --where storage={rows[0].storage} selects them"
    return note
