"""The factor of A + C C' or A - C C', by rotations or by factoring afresh."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError, NotPositiveDefiniteError, PatternError, UsageError
from rlbbench.library.choices import make_plan
from rlbbench.library.options import Options
from rlbbench.library.plan import Plan, require_entries
from rlbbench.matrix import entries
from rlbbench.matrix.indices import checked_indices
from rlbbench.matrix.intake import read_first
from rlbbench.numeric.layout import multiply_out
from rlbbench.numeric.modify import GROUP, Change, cost_of, rotate_in
from rlbbench.system.arrays import Floats, Ints

# What factoring afresh costs, in rotated entries: for each flop, entry and column of L.
FLOP_COST, ENTRY_COST, COLUMN_COST, FIXED_COST = 0.02, 10, 200, 5e5
SLICE_COST = 5e7  # between two returns to Python, where Ctrl-C is seen


class Factored(NamedTuple):
    plan: Plan
    values: Floats
    norm: float | None  # None where only `matrix_of` could tell
    # The columns of earlier Cs, each as the bytes of its rows: the pattern now has them.
    cliques: frozenset[bytes] = frozenset()


def checked_change(C: Any, n: int, kinds: str = "fiub") -> sparse.csc_array:
    """Return a caller's C as a sorted CSC array of its own. A vector is one column."""
    if getattr(C, "ndim", 0) == 1:
        vector = checked_indices(C) if sparse.issparse(C) else C
        C = vector.reshape((vector.shape[0], 1))
    C = entries.rectangular(C, kinds)
    if C.shape[0] != n:
        raise UsageError(f"C must have {n} rows, not {C.shape[0]}")
    return C


def changed(old: Factored, C: sparse.csc_array, subtract: bool, in_place: bool) -> Factored:
    """If this raises, `old` is as it was."""
    plan, change = old.plan, _renumbered(C, old.plan.position)
    limit = FLOP_COST * plan.flops + ENTRY_COST * plan.nnz_l + COLUMN_COST * C.shape[0] + FIXED_COST
    on_path = np.zeros(plan.structure.supernodes, bool)
    cost = cost_of(plan.structure, change, limit, on_path)
    if cost == np.inf or (plan.kept is not None and not _keeps_tree(plan, change)):
        return _afresh(old, C, subtract)
    values = old.values if in_place else plan.storage()
    if not in_place:
        values[:] = old.values
    spans = _storage_of(plan, np.flatnonzero(on_path)) if in_place else []
    require_entries(sum(span.stop - span.start for span in spans), "a copy of what changes")
    saved = [values[span].copy() for span in spans]
    try:
        _rotate(plan, values, change, subtract, cost)
    except BaseException:
        for span, before in zip(spans, saved, strict=True):
            values[span] = before
        raise
    cliques = {
        rows.tobytes() for rows in np.split(change.rows, change.start[1:-1]) if len(rows) > 1
    }
    return Factored(
        plan, values, None, old.cliques if cliques <= old.cliques else old.cliques | cliques
    )


def _renumbered(C: sparse.csc_array, position: Ints) -> Change:
    own = sparse.csc_array((C.data.copy(), position[C.indices], C.indptr.copy()), C.shape)
    own.eliminate_zeros()
    own.sort_indices()
    return Change(own.indptr.astype(np.int64), own.indices.astype(np.int32), own.data)


def _keeps_tree(plan: Plan, change: Change) -> bool:
    """Whether each column's rows lie on one path to the root. The zeros that merging added have
    room for others, but then the caller's order would no longer have the same factor."""
    first, last = (each[change.rows] for each in plan.subtrees)
    is_ancestor = np.append(True, (first[1:] <= last[:-1]) & (last[:-1] <= last[1:]))
    is_ancestor[change.start[change.start < len(change.rows)]] = True
    return bool(is_ancestor.all())


def _storage_of(plan: Plan, supernodes: Ints) -> list[slice]:
    """Every engine stores its supernodes one after another. Neighbours share a slice."""
    structure, diagonal = plan.structure, plan.layout.diagonal
    opens = np.diff(supernodes, prepend=-2) > 1
    closes = np.diff(supernodes, append=structure.supernodes + 1) > 1
    firsts, ends = (
        structure.first_column[supernodes[opens]],
        structure.first_column[supernodes[closes] + 1],
    )
    size = plan.engine.storage_entries
    stops = np.where(ends < structure.n, diagonal[np.minimum(ends, structure.n - 1)], size)
    return list(map(slice, diagonal[firsts].tolist(), stops.tolist()))


def _rotate(plan: Plan, values: Floats, change: Change, subtract: bool, cost: float) -> None:
    count, work = len(change.start) - 1, (np.zeros(plan.structure.n), np.empty(4 * GROUP))
    step = max(1, int(count * SLICE_COST / (cost + SLICE_COST)))
    for first in range(0, count, step):
        part = change._replace(start=change.start[first : first + step + 1])
        if (failed := rotate_in(plan.structure, plan.layout, values, part, subtract, *work)) >= 0:
            column = int(plan.structure.perm[failed])
            raise NotPositiveDefiniteError(column) if subtract else MatrixError("C C' overflows")


def _afresh(old: Factored, C: sparse.csc_array, subtract: bool) -> Factored:
    """In the same order, and on the same plan if that has room."""
    require_entries(8 * int(np.diff(C.indptr).max(initial=0)) ** 2, "C C'")
    plan, parts = old.plan, [matrix_of(old), sparse.coo_array(C @ (-C if subtract else C).T)]
    listed = [
        np.concatenate([getattr(each, name) for each in parts]) for name in ("data", "row", "col")
    ]
    matrix = sparse.coo_array((listed[0], tuple(listed[1:])), parts[0].shape).tocsc()
    try:
        given = plan.reader.read(matrix, 0.0)
    except PatternError:
        reader, given = read_first(matrix, None, 0.0)
        engine = "rlb" if plan.engine_name == "rlb" else "rlb-tasks"  # the fill may be any
        options = Options("none", plan.perm, "auto", engine, plan.blas, plan.threads)
        plan = make_plan(reader, given.matrix, options, 1)
        plan.ordering = old.plan.ordering
    return Factored(plan, plan.factored(given.matrix)[0], given.norm)


def matrix_of(factored: Factored) -> sparse.coo_array:
    """L L' on the matrix's pattern. No factor keeps its matrix, which would slow every one."""
    plan, pattern, n = factored.plan, factored.plan.reader.pattern, factored.plan.structure.n
    require_entries(8 * len(pattern.rows), "a copy of the matrix")
    rows, columns = plan.position[pattern.rows], plan.position[pattern.rows[pattern.mirror]]
    lower = sparse.coo_array((np.ones(len(rows), bool), (rows, columns)), (n, n)).tocsc()
    if lists := [np.frombuffer(each, np.int32) for each in factored.cliques]:
        start = np.cumsum([0, *map(len, lists)])
        arrays = (np.ones(start[-1], bool), np.concatenate(lists), start)
        added = sparse.csc_array(arrays, (n, len(lists)))
        lower = lower + added @ added.T
    lower = sparse.tril(lower, format="csc")
    rows, values = lower.indices.astype(np.int32), np.zeros(lower.nnz)
    arrays = (lower.indptr.astype(np.int64), rows, values)
    multiply_out(plan.structure, plan.layout, factored.values, arrays, np.full(n, -1, np.int32))
    i, j = plan.structure.perm[rows], plan.structure.perm.repeat(np.diff(lower.indptr))
    off = i != j
    places = (np.append(i, j[off]), np.append(j, i[off]))
    return sparse.coo_array((np.append(values, values[off]), places), (n, n))
