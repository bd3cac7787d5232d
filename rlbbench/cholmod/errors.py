"""scikit-sparse's errors and warnings, and ours as those."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from scipy.sparse import SparseEfficiencyWarning

from rlbbench.errors import NotPositiveDefiniteError, RlbbenchError


class CholmodError(Exception):
    """The base of all these errors."""


class CholmodNotPositiveDefiniteError(CholmodError):
    """`column` counts from 0 in the order of `P`. `factor` can be given another matrix."""

    def __init__(self, message: str, column: int | None = None, factor: Any = None) -> None:
        super().__init__(message)
        self.column = column
        self.factor = factor


class CholmodNotInstalledError(CholmodError):
    """Never raised: every ordering is built in."""


class CholmodOutOfMemoryError(CholmodError):
    """The factor would not fit."""


class CholmodTooLargeError(CholmodError):
    """Never raised: offsets have 64 bits."""


class CholmodInvalidError(CholmodError):
    """An argument cannot be used."""


class CholmodGpuProblemError(CholmodError):
    """Never raised: no GPU is used."""


class CholmodWarning(UserWarning):
    """The base of the warnings."""


class CholmodTypeConversionWarning(CholmodWarning, SparseEfficiencyWarning):
    """A matrix was not in CSC form, and had to be converted."""


@contextmanager
def translated(factor: Any) -> Iterator[None]:
    """Raise the library's errors as scikit-sparse's."""
    try:
        yield
    except (MemoryError, RlbbenchError) as error:
        raise translation(factor, error) from None


def translation(factor: Any, error: Exception) -> CholmodError:
    """Return scikit-sparse's error for one of the library's."""
    if isinstance(error, NotPositiveDefiniteError):
        return not_positive_definite(factor, error.column)
    if isinstance(error, MemoryError):
        return CholmodOutOfMemoryError(str(error))
    return CholmodInvalidError(str(error))


def not_positive_definite(factor: Any, column: int | None) -> CholmodNotPositiveDefiniteError:
    """Return the error for a column of A, which scikit-sparse numbers by its place in `P`."""
    step = int((factor.P() == column).argmax())
    return CholmodNotPositiveDefiniteError(f"not positive definite at column {step}", step, factor)
