"""An estimate of the condition number, from a few solves."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rlbbench.library.solves import Solver
from rlbbench.system.arrays import Numbers

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def symmetric_operator(n: int, apply: Solver, dtype: type = float) -> "LinearOperator":
    """Wrap a function that applies a symmetric or Hermitian matrix, for scipy."""
    from scipy.sparse.linalg import LinearOperator

    return LinearOperator(
        (n, n), dtype=dtype, matvec=apply, rmatvec=apply, matmat=apply, rmatmat=apply
    )


def reciprocal_condition(n: int, norm: float, solve: Solver, dtype: type = float) -> float:
    """Estimate 1 / (|A| |A^-1|) in the 1-norm, where `norm` is |A|."""
    if not n:
        return 1.0
    return 1 / (norm * _norm_estimate(n, solve, dtype))


def _norm_estimate(n: int, apply: Solver, dtype: type) -> float:
    """Return a lower bound on the 1-norm of a symmetric operator.

    With more than one column, scipy's estimator draws on numpy's global random state. With one it
    starts from a vector of ones, which may miss the largest part. So it runs a second time with
    signs from a step of the power method, which leave the norm as it is.
    """
    from scipy.sparse.linalg import onenormest

    noise = np.random.default_rng(0).standard_normal((n, 1))
    signs = np.copysign(1.0, apply(noise).real)

    def apply_with_signs(x: Any) -> Numbers:
        return signs * apply(signs * x.reshape(n, -1))

    plain = onenormest(symmetric_operator(n, apply, dtype), t=1)
    with_signs = onenormest(symmetric_operator(n, apply_with_signs, dtype), t=1)
    return float(max(plain, with_signs))
