"""Factor, judge the pivots, and factor again on a better plan until they will do."""

from dataclasses import replace
from typing import Any

import numpy as np

from rlbbench.library.indefinite.decomposition import Decomposition
from rlbbench.library.indefinite.planning import PivotPlan, delayed, matched_anew
from rlbbench.library.plan import require_entries
from rlbbench.matrix.scaling import equilibrated
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.tasks.solves.weak import weak_pivots
from rlbbench.system.arrays import Flags, Floats, Ints

# A factor is trusted up to this growth, if no pivot is small. Any other must pass a test solve.
TRUSTED_GROWTH, SMALL_PIVOT, TESTED_ERROR = 1e7, 1e-7, 1e-5
WEAK_GROWTH = 1e3  # from which on a pivot is delayed, if the factor fails
MOST_PASSES = 20
# New values get a matching of their own if this share of the pivots is weak, or if delays have
# made the factor so much larger.
MANY_WEAK, MUCH_FILL = 0.005, 1.3


def decompose(
    planned: PivotPlan, matrix: SymmetricMatrix, uses: int, is_matched: bool
) -> tuple[PivotPlan, Decomposition]:
    """Also returns the plan that served, with the scaling that was used."""
    number = 0
    while True:
        require_entries(len(matrix.rows) + 8 * matrix.n, "the scaled matrix")
        values, scaling = equilibrated(matrix, planned.scaling)
        planned = planned._replace(scaling=scaling)
        found = _factored(planned, replace(matrix, values=values))
        if _will_do(found):
            return planned, found
        rows = _rows_to_wait_for(found, number)
        steps = np.flatnonzero(rows >= 0)
        is_stale = len(steps) > MANY_WEAK * matrix.n or not len(steps)
        is_stale |= planned.plan.nnz_l > MUCH_FILL * planned.matched_entries
        if (not len(steps) and is_matched) or number == MOST_PASSES - 1:
            return planned, _without_lost_pivots(found, rows < 0)
        perm = planned.plan.perm
        columns, leaders = perm[found.order[steps]], perm[rows[steps]]
        del found  # its storage, before the next is made
        planned.plan.spare.clear()
        if is_stale and not is_matched:
            planned, is_matched = matched_anew(planned, matrix, uses), True
        else:
            planned = delayed(planned, matrix, columns, leaders)
        number += 1


def _factored(planned: PivotPlan, scaled: SymmetricMatrix) -> Decomposition:
    engine: Any = planned.plan.engine
    values: Floats = planned.plan.storage()
    return Decomposition(planned.plan, scaled, values, engine.factor_indefinite(scaled, values))


def _will_do(found: Decomposition) -> bool:
    sizes = found.pivot_sizes
    growth = max(found.pivots.growth.max(initial=0), sizes.max(initial=0))
    if growth <= TRUSTED_GROWTH and (sizes >= SMALL_PIVOT).all():
        return True
    passes = bool(abs(found.first_error).max() <= TESTED_ERROR)
    return passes and (not found.pivots.is_lost.any() or found.converges)


def _rows_to_wait_for(found: Decomposition, passes: int) -> Ints:
    """A short delay costs the least fill, but a column may need many. So they get longer."""
    engine: Any = found.plan.engine
    share = (0.01, 0.1, 0.5, 1.0)[min(passes, 3)]
    return weak_pivots(engine.panels, found.values, found.pivots, WEAK_GROWTH, share)


def _without_lost_pivots(found: Decomposition, is_settled: Flags) -> Decomposition:
    """With 0 in D's inverse too, a singular system that has solutions gets one."""
    pivots = found.pivots
    is_null = pivots.is_lost & is_settled
    pivots.d.diagonal[is_null] = pivots.inverse.diagonal[is_null] = 0.0
    return Decomposition(found.plan, found.matrix, found.values, pivots)
