"""Sparse symmetric factorizations, and a benchmark of reorderings within supernodes."""

from typing import TYPE_CHECKING, Any

from rlbbench.errors import (
    MatrixError,
    NotPositiveDefiniteError,
    NotSymmetricError,
    PatternError,
    RlbbenchError,
)

if TYPE_CHECKING:
    from rlbbench.api import (
        Analysis,
        Factor,
        analyze,
        analyze_aat,
        analyze_schur,
        cholesky,
        cholesky_aat,
        ldl,
        schur,
        solve,
    )
    from rlbbench.library.indefinite.factor import IndefiniteFactor
    from rlbbench.library.schur.complement import SchurComplement

__version__ = "0.3.0"
__all__ = [
    "Analysis",
    "Factor",
    "IndefiniteFactor",
    "MatrixError",
    "NotPositiveDefiniteError",
    "NotSymmetricError",
    "PatternError",
    "RlbbenchError",
    "SchurComplement",
    "analyze",
    "analyze_aat",
    "analyze_schur",
    "cholesky",
    "cholesky_aat",
    "ldl",
    "schur",
    "solve",
]


def __getattr__(name: str) -> Any:
    # The library needs numpy and scipy, which the command line must not wait for.
    if name == "IndefiniteFactor":
        from rlbbench.library.indefinite.factor import IndefiniteFactor

        return IndefiniteFactor
    if name == "SchurComplement":
        from rlbbench.library.schur.complement import SchurComplement

        return SchurComplement
    if name in __all__:
        from rlbbench import api

        return globals().setdefault(name, getattr(api, name))
    raise AttributeError(f"module 'rlbbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
