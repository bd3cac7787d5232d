"""The interface of scikit-sparse 0.4's `sksparse.cholmod`, on this package's factorization.

    from rlbbench.cholmod import cholesky

It keeps that package's conventions. docs/scikit-sparse.md lists where it cannot.
"""

from typing import Any

from rlbbench.cholmod.errors import (
    CholmodError,
    CholmodGpuProblemError,
    CholmodInvalidError,
    CholmodNotInstalledError,
    CholmodNotPositiveDefiniteError,
    CholmodOutOfMemoryError,
    CholmodTooLargeError,
    CholmodTypeConversionWarning,
    CholmodWarning,
)
from rlbbench.cholmod.factor import MODES, ORDERINGS, Factor, as_csc
from rlbbench.cholmod.stand_in import stand_in_for_sksparse
from rlbbench.symbolic.auto import ONCE
from rlbbench.tuning import OFTEN

__all__ = [
    "CholmodError",
    "CholmodGpuProblemError",
    "CholmodInvalidError",
    "CholmodNotInstalledError",
    "CholmodNotPositiveDefiniteError",
    "CholmodOutOfMemoryError",
    "CholmodTooLargeError",
    "CholmodTypeConversionWarning",
    "CholmodWarning",
    "Factor",
    "analyze",
    "analyze_AAt",
    "cholesky",
    "cholesky_AAt",
    "stand_in_for_sksparse",
]
_modes, _ordering_methods = MODES, ORDERINGS  # under the names by which programs list them


def analyze(
    A: Any,
    mode: str = "auto",
    ordering_method: str | None = "default",
    use_long: bool | None = None,
) -> Factor:
    """Order the pattern of A's lower triangle. `use_long` is not needed, here or below."""
    return Factor(as_csc(A), False, mode, ordering_method, OFTEN)


def analyze_AAt(
    A: Any,
    mode: str = "auto",
    ordering_method: str | None = "default",
    use_long: bool | None = None,
) -> Factor:
    """Order the pattern of A A'."""
    return Factor(as_csc(A), True, mode, ordering_method, OFTEN)


def cholesky(
    A: Any,
    beta: float = 0,
    mode: str = "auto",
    ordering_method: str | None = "default",
    use_long: bool | None = None,
) -> Factor:
    """Factor A + beta I, from A's lower triangle."""
    factor = Factor(A := as_csc(A), False, mode, ordering_method, ONCE)
    factor.cholesky_inplace(A, beta)
    return factor


def cholesky_AAt(
    A: Any,
    beta: float = 0,
    mode: str = "auto",
    ordering_method: str | None = "default",
    use_long: bool | None = None,
) -> Factor:
    """Factor A A' + beta I."""
    factor = Factor(A := as_csc(A), True, mode, ordering_method, ONCE)
    factor.cholesky_AAt_inplace(A, beta)
    return factor
