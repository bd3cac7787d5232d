"""The factor of A + C C' or A - C C', by rotations or by factoring afresh."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError, NotPositiveDefiniteError, PatternError, UsageError
from rlbbench.library.backup import Backup
from rlbbench.library.choices import make_plan
from rlbbench.library.factored import Diagonal, Factored, matrix_of, with_cliques
from rlbbench.library.options import Options
from rlbbench.library.plan import Plan
from rlbbench.library.singular import suspect_share
from rlbbench.matrix import entries
from rlbbench.matrix.indices import checked_indices
from rlbbench.matrix.intake import read_first
from rlbbench.matrix.product import product_for
from rlbbench.numeric.modify import GROUP, Change, cost_of, rotate_in
from rlbbench.system.arrays import Floats, Ints
from rlbbench.tuning import (
    REFACTOR_COLUMN_COST,
    REFACTOR_ENTRY_COST,
    REFACTOR_FIXED_COST,
    REFACTOR_FLOP_COST,
    ROTATION_SLICE_ENTRIES,
)


class UpdateResult(NamedTuple):
    factored: Factored
    is_suspect: bool  # whether a pivot has become so small that the matrix may be singular


def checked_change(C: Any, n: int, kinds: str = "fiub") -> sparse.csc_array:
    """Return a caller's C as a sorted CSC array of its own. A vector is one column."""
    if getattr(C, "ndim", 0) == 1:
        vector = checked_indices(C) if sparse.issparse(C) else C
        C = vector.reshape((vector.shape[0], 1))
    C = entries.rectangular(C, kinds)
    if C.shape[0] != n:
        raise UsageError(f"C must have {n} rows, not {C.shape[0]}")
    return C


def apply_update(
    old: Factored, C: sparse.csc_array, subtract: bool, backup: Backup | None
) -> UpdateResult:
    """Return the factor of A + C C', or of A - C C'. The diagonal of `old` must be known.

    With a `backup` the update may be in place, and the backup gets all that is overwritten.
    """
    C.eliminate_zeros()
    plan = old.plan
    change = _renumbered(C, plan.position)
    limit = (
        REFACTOR_FLOP_COST * plan.flops
        + REFACTOR_ENTRY_COST * plan.nnz_l
        + REFACTOR_COLUMN_COST * C.shape[0]
        + REFACTOR_FIXED_COST
    )
    on_path = np.zeros(plan.structure.supernodes, bool)
    cost = cost_of(plan.structure, change, limit, on_path)
    if cost == np.inf or (plan.kept is not None and not _keeps_tree(plan, change)):
        new = _afresh(old, C, subtract)
        columns = np.arange(plan.structure.n)
    else:
        supernodes = np.flatnonzero(on_path)
        values = _values_to_overwrite(old, supernodes, backup)
        _rotate(plan, values, change, subtract, cost)
        new = Factored(plan, values, None, with_cliques(old.cliques, _cliques_of(change)))
        columns = _columns_of(plan, supernodes)

    rows = new.plan.structure.perm[columns]  # all that have changed, in the matrix's own order
    assert old.diagonal
    diagonal = _changed_diagonal(old.diagonal, C, subtract, rows, backup)
    pivots = new.values[new.plan.layout.diagonal[columns]]
    shares = np.square(pivots / np.sqrt(diagonal.error_scales[rows]))
    is_suspect = shares.min(initial=1) <= suspect_share(plan.structure.n)
    return UpdateResult(new._replace(diagonal=diagonal), is_suspect)


def _renumbered(C: sparse.csc_array, position: Ints) -> Change:
    own = sparse.csc_array((C.data.copy(), position[C.indices], C.indptr), C.shape)
    own.sort_indices()
    return Change(own.indptr.astype(np.int64), own.indices.astype(np.int32), own.data)


def _cliques_of(change: Change) -> set[bytes]:
    joining = np.flatnonzero(np.diff(change.start) > 1)
    return {change.rows[change.start[c] : change.start[c + 1]].tobytes() for c in joining}


def _values_to_overwrite(old: Factored, supernodes: Ints, backup: Backup | None) -> Floats:
    """The factor's own values, with those supernodes in the backup, or else a copy."""
    if backup:
        backup.save_spans(old.values, *_storage_of(old.plan, supernodes))
        return old.values
    values = old.plan.storage()
    values[:] = old.values
    return values


def _columns_of(plan: Plan, supernodes: Ints) -> Ints:
    firsts = plan.structure.first_column[supernodes]
    widths = plan.structure.first_column[supernodes + 1] - firsts
    earlier = np.cumsum(widths) - widths
    return np.arange(widths.sum()) + np.repeat(firsts - earlier, widths)


def _changed_diagonal(
    old: Diagonal, C: sparse.csc_array, subtract: bool, rows: Ints, backup: Backup | None
) -> Diagonal:
    """The diagonal after the change, which has rounded these rows of L once more."""
    if backup:
        new = old
        backup.save_entries(old.entries, rows)
        backup.save_entries(old.error_scales, rows)
    else:
        new = Diagonal(old.entries.copy(), old.error_scales.copy())
    before = new.entries[rows]
    with np.errstate(over="ignore"):
        squares = np.square(C.data)
        np.add.at(new.entries, C.indices, -squares if subtract else squares)
        larger = np.maximum(before, new.entries[rows])
        new.error_scales[rows] = np.hypot(new.error_scales[rows], larger)
    return new


def _keeps_tree(plan: Plan, change: Change) -> bool:
    """Whether each column's rows lie on one path to the root. The zeros that merging added have
    room for others, but then the caller's order would no longer have the same factor."""
    first, last = (each[change.rows] for each in plan.subtrees)
    is_ancestor = np.append(True, (first[1:] <= last[:-1]) & (last[:-1] <= last[1:]))
    is_ancestor[change.start[change.start < len(change.rows)]] = True
    return bool(is_ancestor.all())


def _storage_of(plan: Plan, supernodes: Ints) -> tuple[Ints, Ints]:
    """Where each run of these supernodes starts and stops. Every engine stores them in order."""
    structure, diagonal = plan.structure, plan.layout.diagonal
    opens = np.diff(supernodes, prepend=-2) > 1
    closes = np.diff(supernodes, append=structure.supernodes + 1) > 1
    firsts, ends = (
        structure.first_column[supernodes[opens]],
        structure.first_column[supernodes[closes] + 1],
    )
    size = plan.engine.storage_entries
    stops = np.where(ends < structure.n, diagonal[np.minimum(ends, structure.n - 1)], size)
    return diagonal[firsts], stops


def _rotate(plan: Plan, values: Floats, change: Change, subtract: bool, cost: float) -> None:
    count, work = len(change.start) - 1, (np.zeros(plan.structure.n), np.empty(4 * GROUP))
    step = max(1, int(count * ROTATION_SLICE_ENTRIES / (cost + ROTATION_SLICE_ENTRIES)))
    for first in range(0, count, step):
        part = change._replace(start=change.start[first : first + step + 1])
        if (failed := rotate_in(plan.structure, plan.layout, values, part, subtract, *work)) >= 0:
            column = int(plan.structure.perm[failed])
            raise NotPositiveDefiniteError(column) if subtract else MatrixError("C C' overflows")


def _afresh(old: Factored, C: sparse.csc_array, subtract: bool) -> Factored:
    """Factor the recovered matrix in the same order, and on the same plan if that has room."""
    plan = old.plan
    weights = np.full(C.shape[1], -1.0 if subtract else 1.0)
    parts = [matrix_of(old), product_for(C).of(C, weights).tocoo()]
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
