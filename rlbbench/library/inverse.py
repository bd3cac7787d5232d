"""Entries of the inverse, and an estimate of its norm."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.errors import UsageError
from rlbbench.kernels.decorators import (
    kernel,
)
from rlbbench.kernels.intrinsics import raw
from rlbbench.library.options import thread_count
from rlbbench.library.plan import Plan
from rlbbench.library.solves import FEWEST_COLUMNS, solve_columns
from rlbbench.matrix import entries
from rlbbench.matrix.pattern import Pattern
from rlbbench.numeric.layout import Layout, look_up
from rlbbench.numeric.simplicial.engine import Simplicial
from rlbbench.numeric.tasks.engine import RlbTasks
from rlbbench.numeric.tasks.solves.invert import workspace_entries
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import (
    Floats,
    Int32s,
    Int64s,
    Ints,
)
from rlbbench.system.memory import require_entries


def inverse_diagonal(plan: Plan, values: Floats) -> Floats:
    z, (diagonal, _) = _invert(plan, values, 2 * plan.structure.n)
    result = np.empty(plan.structure.n)
    result[plan.structure.perm] = z[diagonal]
    return result


def selected_inverse(plan: Plan, values: Floats) -> Any:
    pattern, structure = plan.reader.pattern, plan.structure
    z, layout = _invert(plan, values, 2 * len(pattern.rows))
    found, place = np.empty(len(pattern.rows)), np.empty(structure.n, np.int32)
    _select(structure, plan.position, (*layout, z), pattern, place, found)
    start = pattern.column_start.astype(pattern.mirror.dtype)
    return sparse.csc_array((found, pattern.rows.copy(), start), shape=(structure.n,) * 2)


def checked_pattern(pattern: Any, n: int) -> sparse.csc_array:
    """Its stored entries if it is sparse, and else those that are not zero."""
    given = entries.as_sparse(pattern, "fiubc")
    if given.shape[0] != n:
        raise UsageError(f"the pattern must have the shape ({n}, {n}), not {given.shape}")
    rows, columns, _ = entries.coordinates(given, None)
    return sparse.coo_array((np.ones(len(rows)), (rows, columns)), (n, n)).tocsc()


def inverse_at(plan: Plan, values: Floats, pattern: Any) -> sparse.csc_array:
    result = checked_pattern(pattern, plan.structure.n)
    z, layout = _invert(plan, values, 4 * result.nnz)
    solve = partial(plan.engine.solve, values)
    result.data = entries_of_inverse(plan, z, layout, solve, *coordinates_of(result))
    return result


def coordinates_of(matrix: sparse.csc_array) -> tuple[Ints, Ints]:
    return matrix.indices, np.arange(matrix.shape[1]).repeat(np.diff(matrix.indptr))


def entries_of_inverse(
    plan: Plan,
    z: Floats,
    layout: tuple[Ints, Ints],
    solve: Callable[[Floats], Floats],
    rows: Ints,
    columns: Ints,
) -> Floats:
    """Return some entries of the inverse, which `z` has on the pattern of L.

    The others take a solve for each column, or for each row if those are fewer.
    """
    n = plan.structure.n
    found = np.empty(len(rows))
    is_found = np.empty(len(rows), bool)
    places = (plan.position[rows], plan.position[columns])
    look_up(plan.structure, Layout(*layout), z, places, found, is_found)
    missing = np.flatnonzero(~is_found)
    trees = [np.searchsorted(plan.tree_edges, each[missing], "right") for each in places]
    missing = missing[trees[0] == trees[1]]
    columns = columns[missing]
    rows = rows[missing]
    if len(np.unique(rows)) < len(np.unique(columns)):  # the inverse is symmetric
        columns, rows = rows, columns
    needed, numbers = np.unique(columns, return_inverse=True)
    for first in range(0, len(needed), FEWEST_COLUMNS):
        own = needed[first : first + FEWEST_COLUMNS]
        chosen = (first <= numbers) & (numbers < first + FEWEST_COLUMNS)
        units = sparse.csc_array((np.ones(len(own)), (own, np.arange(len(own)))), (n, len(own)))
        x = solve_columns(solve, units, n, "b")
        found[missing[chosen]] = x[rows[chosen], numbers[chosen] - first]
    return found


def require_room_to_invert(engine: RlbTasks, more: int) -> None:
    workspace = 2 * engine.threads * workspace_entries(engine.panels)
    require_entries(engine.storage_entries + workspace + more, "selected inversion")


def _invert(plan: Plan, values: Floats, result: int) -> tuple[Floats, tuple[Ints, Ints]]:
    """The inverse on the pattern of L, and its column layout."""
    engine = plan.engine
    if isinstance(engine, Simplicial):
        require_entries(engine.storage_entries + result, "selected inversion")
        return engine.invert(values), plan.layout
    if not isinstance(engine, RlbTasks):
        engine = RlbTasks(plan.structure, None, thread_count(plan.threads))
    require_room_to_invert(engine, result)
    layout = plan.layout if engine is plan.engine else engine.column_layout()
    return engine.invert(values, plan.layout), layout


@kernel
def _select(
    structure: Structure,
    position: Int32s,
    inverse: tuple[Int64s, Int64s, Floats],
    pattern: Pattern,
    places: Int32s,
    result: Floats,
) -> None:
    diagonal, step, z = inverse
    place = raw(places)  # of a row in the current supernode
    for s in range(len(structure.parent)):
        first, end = structure.first_column[s], structure.first_column[s + 1]
        for j in range(first, end):
            place[j] = j - first
        for p in range(structure.row_start[s], structure.row_start[s + 1]):
            place[structure.rows[p]] = end - first + p - structure.row_start[s]
        for j in range(first, end):
            old = structure.perm[j]
            for p in range(pattern.column_start[old], pattern.column_start[old + 1]):
                i = position[pattern.rows[p]]
                if i >= j:
                    found = z[diagonal[j] + (place[i] - place[j]) * step[j]]
                    result[p] = result[pattern.mirror[p]] = found


def symmetric_operator(n: int, apply: Callable[[Any], Floats], kind: type = float) -> Any:
    from scipy.sparse.linalg import LinearOperator

    products = dict.fromkeys(("matvec", "rmatvec", "matmat", "rmatmat"), apply)
    return LinearOperator((n, n), dtype=kind, **products)


def norm_of(matrix: Any) -> float:
    return float(abs(matrix).sum(axis=0).max(initial=0))


def reciprocal_condition(
    n: int, norm: float, solve: Callable[[Any], Floats], kind: type = float
) -> float:
    return 1 / (norm * norm_estimate(n, solve, kind)) if n else 1.0


def norm_estimate(n: int, apply: Callable[[Any], Floats], kind: type = float) -> float:
    """A lower bound on the 1-norm of a symmetric operator.

    With more than one column, scipy's estimator draws on numpy's global random state. With one it
    starts from a vector of ones, which may miss the largest part. So it runs a second time with
    signs from a step of the power method, which leave the norm as it is.
    """
    from scipy.sparse.linalg import onenormest

    signs = np.copysign(1.0, apply(np.random.default_rng(0).standard_normal((n, 1))).real)

    def with_signs(x: Any) -> Floats:
        return signs * apply(signs * x.reshape(n, -1))

    return max(float(onenormest(symmetric_operator(n, f, kind), t=1)) for f in (apply, with_signs))
