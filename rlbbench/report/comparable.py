"""Which rows may be compared. What is left out gets a note that says how to select it.

A ratio comes from one machine, so each matrix has one. Different matrices may have different ones.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rlbbench.records.analysis import SymbolicOptions
from rlbbench.records.row import WHOLE, Row
from rlbbench.text.wording import counted, listed

ANALYSIS = SymbolicOptions._fields
MACHINE = ("cpu", "cores", "numa_nodes")
Machine = tuple[Any, ...]  # a row's cells in the columns of MACHINE
# Counts of rows, by the settings that were used instead and the options that would select them.
LeftOut = Counter[tuple[str, str]]


def cell_text(value: object) -> str:
    """Write a cell as a user would type it in an option."""
    if value is None:
        return ""
    return f"{value:g}" if isinstance(value, float) else str(value)


def machine_of(row: Row) -> Machine:
    return tuple(map(row.cell, MACHINE))


def comparable(rows: list[Row], notes: list[str]) -> list[Row]:
    """Return the rows of one analysis, and for each matrix of one machine and one set of values.

    `notes` gets what is left out, and why.
    """
    left_out: LeftOut = Counter()
    disagreements: dict[str, list[str]] = defaultdict(list)  # the matrices, by the reason
    rows = of_latest_versions(rows, notes)
    rows = _with_failures_placed(rows)
    rows = _best_group(rows, ANALYSIS, left_out)
    kept = []
    for matrix, of_matrix in by_matrix(rows).items():
        of_one_machine = _best_group(of_matrix, MACHINE, left_out)
        agreeing, reasons = _agreeing(of_one_machine)
        for reason in reasons:
            disagreements[reason].append(matrix)
        kept += [replace(row, matrix=matrix) for row in agreeing]
    notes += [f"{', '.join(matrices)}: {reason}" for reason, matrices in disagreements.items()]
    notes += _notes_on(left_out)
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
    """Return the name of what a digest is a version of, and the scope within which it is one.

    Each machine may have its own build of a method, and each matrix has its own ordering.
    """
    if digest_column == "method_digest":
        return row.method, machine_of(row)
    return row.ordering, row.matrix


def _is_earlier_version(row: Row, column: str, latest: dict[tuple[str, object], str]) -> bool:
    name, scope = _versioned(row, column)
    digest = row.cell(column)
    is_a_users = ":" in name  # as in module:function, or file:PATH
    return is_a_users and bool(digest) and digest != latest[name, scope]


def with_shared_counts(rows: list[Row]) -> list[Row]:
    """Give older rows the counts that they lack, from a newer row that must have the same.

    Counts do not depend on the machine, so a run with --symbolic-only completes old timings.
    """

    def supernodes_key(row: Row) -> tuple[object, ...]:
        return row.matrix_digest, row.ordering_digest

    def reordering_key(row: Row) -> tuple[object, ...]:
        return (
            *supernodes_key(row),
            row.method,
            row.method_digest,
            row.weighted_blocks,
            row.blas_calls,
        )

    analysed = [row for row in rows if row.ordering_digest]
    widest = {supernodes_key(row): row.widest_supernode for row in analysed if row.widest_supernode}
    packed = {reordering_key(row): row.packed_entries for row in analysed if row.packed_entries}

    def completed(row: Row) -> Row:
        width = row.widest_supernode or widest.get(supernodes_key(row))
        entries = row.packed_entries
        if entries is None:
            entries = packed.get(reordering_key(row))
        if (width, entries) == (row.widest_supernode, row.packed_entries):
            return row
        return replace(row, widest_supernode=width, packed_entries=entries)

    return list(map(completed, rows))


def on_usual_threads(rows: list[Row], notes: list[str]) -> list[Row]:
    """Return the symbolic rows, and those on their machine's usual count of threads.

    Rows of other counts serve the figure of threads. They get a note if they have nothing to be set
    beside there.
    """
    factored = [row for row in rows if row.engine_kind.factors]
    usual = _usual_threads(factored)
    kept = [
        row
        for row in rows
        if not row.engine_kind.factors or _threads_of(row) == usual[machine_of(row)]
    ]
    kept_runs = set(map(_matrix_and_series, kept))
    left_out: LeftOut = Counter()
    for row in factored:
        if _matrix_and_series(row) not in kept_runs:
            used = f"threads={usual[machine_of(row)]}"
            option = f"--where 'threads={cell_text(row.threads)}'"
            left_out[used, option] += 1
    notes += _notes_on(left_out)
    return kept


def _usual_threads(rows: list[Row]) -> dict[Machine, int]:
    """Return each machine's count of threads with most rows, and of equals the highest."""
    row_counts: dict[Machine, Counter[int]] = defaultdict(Counter)
    for row in rows:
        row_counts[machine_of(row)][_threads_of(row)] += 1
    usual = {}
    for machine, by_threads in row_counts.items():
        _, usual[machine] = max((count, threads) for threads, count in by_threads.items())
    return usual


def _threads_of(row: Row) -> int:
    return 0 if row.threads is None else row.threads


def _matrix_and_series(row: Row) -> tuple[str, str, str, str]:
    return row.matrix, row.method, row.engine, row.blas


def _notes_on(left_out: LeftOut) -> list[str]:
    return [
        f"left out {counted(count, 'row')} not comparable with those used ({used}); "
        f"{options} selects them"
        for (used, options), count in left_out.items()
    ]


def _with_failures_placed(rows: list[Row]) -> list[Row]:
    """Give each failure that names no machine the machine with most rows of its engine.

    Those are the rows of its matrix if there are any, and else those of all matrices.
    """
    # By matrix and engine, how many rows ran in each setup. The matrix None stands for all.
    setups: dict[tuple[str | None, str], Counter[tuple[Any, ...]]] = defaultdict(Counter)
    for row in rows:
        if not row.is_unplaced:
            setup = (row.blas, row.threads, row.cpu, row.cores, row.numa_nodes)
            setups[row.matrix, row.engine][setup] += 1
            setups[None, row.engine][setup] += 1

    def placed(failure: Row) -> Row:
        of_its_matrix = setups.get((failure.matrix, failure.engine))
        candidates = of_its_matrix or setups.get((None, failure.engine))
        if not candidates:
            return failure
        blas, threads, cpu, cores, numa_nodes = max(candidates, key=candidates.__getitem__)
        if failure.threads is not None:
            threads = failure.threads
        return failure | Row(
            blas=blas, threads=threads, cpu=cpu, cores=cores, numa_nodes=numa_nodes
        )

    return [placed(row) if row.is_unplaced else row for row in rows]


def _best_group(rows: list[Row], columns: tuple[str, ...], left_out: LeftOut) -> list[Row]:
    """Group the rows by these columns, and return the group that allows most comparisons.

    The other groups are counted in `left_out`.
    """
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(map(row.setting, columns))].append(row)

    best = max(groups, key=lambda key: _group_rank(groups[key]))
    varying = [k for k in range(len(columns)) if len({key[k] for key in groups}) > 1]
    for key, group in groups.items():
        if key == best:
            continue
        # Another ordering has no seed, which need not be said.
        named = [k for k in varying if columns[k] != "seed" or key[k] is not None]
        used = ", ".join(f"{columns[k]}={cell_text(best[k])}" for k in named)
        options = " ".join(f"--where '{columns[k]}={cell_text(key[k])}'" for k in named)
        left_out[used, options] += len(group)
    return groups[best]


def _group_rank(rows: list[Row]) -> tuple[int, int, int, int, bool, str]:
    """Return the key that ranks a group of rows. The greatest is the best."""
    good = [row for row in rows if not row.failed]
    timed = [row for row in good if row.engine_kind.factors]
    return (
        len(set(map(_matrix_and_series, timed))),  # timed methods; a repeat or a sweep adds none
        len({(row.matrix, row.method) for row in good}),  # with any result, such as an overhead
        len(timed),
        len(rows),
        rows[0].analysis == SymbolicOptions(),  # the default analysis, which is the paper's
        max(row.measured_at for row in rows),
    )


def by_matrix(rows: list[Row]) -> dict[str, list[Row]]:
    """Group the rows by matrix. Matrices that share a name get their digests, as 'a #3f09c1'."""
    digests_of_name = defaultdict(set)
    digest_of_source = {}  # for rows that failed before they had their matrix's digest
    for row in rows:
        if row.matrix_digest:
            digests_of_name[row.matrix].add(row.matrix_digest)
            digest_of_source[row.source_digest] = row.matrix_digest
    groups = defaultdict(list)
    for row in rows:
        name = row.matrix
        if len(digests_of_name[name]) > 1:
            digest = row.matrix_digest or digest_of_source.get(row.source_digest, "")
            name += f" #{digest[1:7] or '?'}"
        groups[name].append(row)
    return groups


def _numa_policy(row: Row) -> str | None:
    """Return how the factor was placed on the NUMA nodes, or None where that does not matter."""
    has_several_nodes = row.numa_nodes is not None and row.numa_nodes > 1
    if not (row.ok and row.engine_kind.is_the_papers and has_several_nodes):
        return None
    return row.numa or "first-touch"  # release c143f4b named none, and left it to the first touch


_STORAGE = "kind of storage"
# What a matrix's rows must have in common, and how to read it. A row that gives None is exempt.
_MUST_AGREE: dict[str, Callable[[Row], str | None]] = {
    "ordering": lambda row: row.ordering_digest,
    "kind of values": lambda row: row.values or None,  # a symbolic row has none
    "NUMA policy": _numa_policy,
}


def _storage_on(threads: int | None, row: Row) -> str | None:
    """Return a row's storage, if it ran on this many threads and its engine has a choice."""
    if row.engine_kind.has_window and row.threads == threads:
        return row.storage or WHOLE
    return None


def _agreeing(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """Return the rows that agree for most methods, and why the rest are left out.

    Of equally many methods, the latest rows are kept.
    """
    reasons = []
    rules = list(_MUST_AGREE.items())
    for threads in dict.fromkeys(row.threads for row in rows):
        rules.append((_STORAGE, partial(_storage_on, threads)))
    for aspect, value_of in rules:
        groups = defaultdict(list)
        for row in rows:
            if not row.failed and value_of(row) is not None:
                groups[value_of(row)].append(row)
        if len(groups) < 2:
            continue
        commonest = max(groups, key=lambda key: _breadth(groups[key]))
        kept = groups.pop(commonest)
        disagreeing = [row for group in groups.values() for row in group]
        rows = [row for row in rows if row not in disagreeing]
        missed = [row for row in disagreeing if not _is_replaced(row, kept)]
        if missed:
            reasons.append(_disagreement(aspect, missed))
    return rows, reasons


def _breadth(rows: list[Row]) -> tuple[int, str]:
    """Rank a group of rows: by how many methods it covers, and then by its latest measurement."""
    series = {(row.method, row.engine, row.blas) for row in rows}
    return len(series), max(row.measured_at for row in rows)


def _is_replaced(row: Row, kept: list[Row]) -> bool:
    """Tell whether the same measurement was taken again later, so that nothing is lost."""
    columns = ("method", "engine", "blas", "threads", "sequence")
    return any(
        other.measured_at > row.measured_at
        and all(other.cell(column) == row.cell(column) for column in columns)
        for other in kept
    )


def _disagreement(aspect: str, rows: list[Row]) -> str:
    methods = ", ".join(sorted({row.method for row in rows}))
    note = (
        f"left out rows of {methods} that have another {aspect} than the rest; "
        "one run of all its methods, with --force, makes them alike"
    )
    if aspect == _STORAGE and rows[0].storage:
        note += f", and --where storage={rows[0].storage} selects them"
    return note
