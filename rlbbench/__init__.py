"""Sparse Cholesky factorization, and a benchmark of reorderings within supernodes."""

from typing import TYPE_CHECKING, Any

from rlbbench.errors import (
    MatrixError,
    NotPositiveDefiniteError,
    NotSymmetricError,
    PatternError,
    RlbbenchError,
)

if TYPE_CHECKING:
    from rlbbench.api import Analysis, Factor, analyze, cholesky

__version__ = "0.1.0"
__all__ = [
    "Analysis",
    "Factor",
    "MatrixError",
    "NotPositiveDefiniteError",
    "NotSymmetricError",
    "PatternError",
    "RlbbenchError",
    "analyze",
    "cholesky",
]


def __getattr__(name: str) -> Any:
    # The library needs numpy and scipy, which the command line must not wait for.
    if name in __all__:
        from rlbbench import api

        return getattr(api, name)
    raise AttributeError(f"module 'rlbbench' has no attribute {name!r}")
