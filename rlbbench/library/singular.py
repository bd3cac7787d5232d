"""Notice a singular matrix whose zero pivot came out positive by rounding.

Let d_j = L_jj^2 be the pivot of column j, and R the diagonal matrix of the roots of A's diagonal.
The error in d_j is up to about eps * d_j * s_j, where s_j = |R L'^-1 e_j|^2. That is eps * a_jj at
least, and far more in a large Laplacian, where the pivot that should be zero need not even be the
smallest.

Entry j of L^-1 R z has the variance s_j for white noise z. So a forward solve finds the largest
s_j, and a back solve confirms it. The test is the same for a scaled A, and fires only if A, scaled
to a unit diagonal, has an eigenvalue below ROUNDING.
"""

import numpy as np

from rlbbench.library.plan import Plan
from rlbbench.numeric.engine import Engine
from rlbbench.system.arrays import Floats
from rlbbench.warning import warn_of_rounding

# The test is made if some d_j / a_jj <= max(SMALL_PIVOT, n * SMALL_PIVOT_PER_COLUMN).
SMALL_PIVOT = 1e-7
SMALL_PIVOT_PER_COLUMN = 1e-11
PROBES = 4  # vectors of white noise
PROBE_MARGIN = 1e-3  # the probes give less than this share of s_j twice in a million
MOST_SUSPECTS = 4  # that a back solve is spent on
ROUNDING = 16 * np.finfo(float).eps


def suspect_share(n: int) -> float:
    """Return the share of its diagonal entry up to which a pivot may be only rounding."""
    return max(SMALL_PIVOT, SMALL_PIVOT_PER_COLUMN * n)


def warn_if_singular(plan: Plan, scales: Floats, values: Floats) -> None:
    """Warn if a pivot of the factor `values` is no larger than its rounding error.

    `scales` is what each row's errors are relative to, in A's own order: the diagonal, or after an
    update its `error_scales`.
    """
    perm = plan.structure.perm
    roots = np.sqrt(scales)
    shares = (values[plan.layout.diagonal] / roots[perm]) ** 2
    if shares.min(initial=1) > suspect_share(len(scales)):
        return
    with np.errstate(over="ignore", invalid="ignore"):
        j = _pivot_below_rounding(plan.engine, values, roots)
    if j is not None:
        column = perm[j] // plan.scalars.rows_each
        warn_of_rounding(
            f"the matrix is singular to working precision: the pivot of column "
            f"{column} (counting from 0) is {shares[j]:.1e} of its row's scale"
        )


def _pivot_below_rounding(engine: Engine, values: Floats, roots: Floats) -> int | None:
    """Find a column of L whose pivot is no larger than its rounding error.

    The comparisons are negated so that NaN, from an overflow, counts as one.
    """
    noise = np.random.default_rng(0).standard_normal((len(roots), PROBES))
    estimates = np.square(engine.solve(values, roots[:, None] * noise, back=False)).mean(axis=1)
    suspects = np.flatnonzero(~(estimates < PROBE_MARGIN / ROUNDING))
    worst_first = suspects[np.argsort(-estimates[suspects], kind="stable")]
    for j in worst_first[:MOST_SUSPECTS]:
        unit = np.zeros((len(roots), 1))
        unit[j] = 1.0
        s_j = np.square(roots * engine.solve(values, unit, forward=False)[:, 0]).sum()
        if not s_j < 1 / ROUNDING:
            return int(j)
    return None
