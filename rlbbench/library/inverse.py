"""Entries of the inverse, and an estimate of its norm."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.kernels.decorators import (
    kernel,
)
from rlbbench.kernels.intrinsics import raw
from rlbbench.library.plan import Plan, require_entries, thread_count
from rlbbench.matrix.pattern import Pattern
from rlbbench.numeric.simplicial.engine import Simplicial
from rlbbench.numeric.tasks.engine import RlbTasks
from rlbbench.numeric.tasks.solves.invert import workspace_entries
from rlbbench.ordering.permutations import inverse
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import (
    Floats,
    Int32s,
    Int64s,
    Ints,
)


def inverse_diagonal(plan: Plan, values: Floats) -> Floats:
    z, (diagonal, _) = _invert(plan, values, 2 * plan.structure.n)
    result = np.empty(plan.structure.n)
    result[plan.structure.perm] = z[diagonal]
    return result


def selected_inverse(plan: Plan, values: Floats) -> Any:
    pattern, structure = plan.reader.pattern, plan.structure
    z, layout = _invert(plan, values, 2 * len(pattern.rows))
    entries, place = np.empty(len(pattern.rows)), np.empty(structure.n, np.int32)
    _select(structure, inverse(structure.perm), (*layout, z), pattern, place, entries)
    start = pattern.column_start.astype(pattern.mirror.dtype)
    return sparse.csc_array((entries, pattern.rows.copy(), start), shape=(structure.n,) * 2)


def _invert(plan: Plan, values: Floats, result: int) -> tuple[Floats, tuple[Ints, Ints]]:
    """The inverse on the pattern of L, and its column layout."""
    engine = plan.engine
    if isinstance(engine, Simplicial):
        require_entries(engine.storage_entries + result, "selected inversion")
        return engine.invert(values), plan.layout
    if not isinstance(engine, RlbTasks):
        engine = RlbTasks(plan.structure, None, thread_count(plan.threads))
    workspace = 2 * engine.threads * workspace_entries(engine.panels)
    require_entries(engine.storage_entries + workspace + result, "selected inversion")
    layout = plan.layout if engine is plan.engine else engine.column_layout()
    return engine.invert(values, plan.layout), layout


@kernel
def _select(
    structure: Structure,
    position: Int32s,
    inverse: tuple[Int64s, Int64s, Floats],
    pattern: Pattern,
    places: Int32s,
    entries: Floats,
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
                    entries[p] = entries[pattern.mirror[p]] = found


def symmetric_operator(n: int, apply: Callable[[Any], Floats]) -> Any:
    from scipy.sparse.linalg import LinearOperator

    products = dict.fromkeys(("matvec", "rmatvec", "matmat", "rmatmat"), apply)
    return LinearOperator((n, n), dtype=np.float64, **products)


def reciprocal_condition(n: int, norm: float, solve: Callable[[Any], Floats]) -> float:
    return 1 / (norm * norm_estimate(n, solve)) if n else 1.0


def norm_estimate(n: int, apply: Callable[[Any], Floats]) -> float:
    """A lower bound on the 1-norm of a symmetric operator.

    With more than one column, scipy's estimator draws on numpy's global random state. With one it
    starts from a vector of ones, which may miss the largest part. So it runs a second time with
    signs from a step of the power method, which leave the norm as it is.
    """
    from scipy.sparse.linalg import onenormest

    signs = np.copysign(1.0, apply(np.random.default_rng(0).standard_normal((n, 1))))

    def with_signs(x: Any) -> Floats:
        return signs * apply(signs * x.reshape(n, -1))

    return max(float(onenormest(symmetric_operator(n, f), t=1)) for f in (apply, with_signs))
