"""scikit-sparse 0.5's errors and warnings, and ours as those."""

from collections.abc import Iterator
from contextlib import contextmanager

from rlbbench.errors import NotPositiveDefiniteError, RlbbenchError
from rlbbench.system.arrays import Ints


class CholmodError(Exception):
    """The base of all these errors."""


class CholmodNotPositiveDefiniteError(CholmodError):
    """The matrix has no factor of the form that was asked for."""


class CholmodNotInstalledError(CholmodError):
    """Never raised: every ordering is built in."""


class CholmodOutOfMemoryError(MemoryError, CholmodError):
    """The factor would not fit."""


class CholmodOverflowError(CholmodError):
    """Never raised: offsets have 64 bits."""


class CholmodInvalidInputError(CholmodError):
    """A matrix has indices or values that cannot be used."""


class CholmodGpuProblemError(CholmodError):
    """Never raised: no GPU is used."""


class CholmodWarning(Warning):
    """The base of the warnings. It is given for a nearly singular matrix, or an unstable L D L'."""


class CholmodSmallDiagonalWarning(CholmodWarning):
    """Never given: no pivot is replaced by a bound."""


@contextmanager
def translated(perm: Ints | None = None) -> Iterator[None]:
    """Raise the library's errors as scikit-sparse's, which names a column by its place in perm."""
    try:
        yield
    except NotPositiveDefiniteError as error:
        message = "The matrix is not positive definite."
        if perm is not None:
            message += f" Failed at column {(perm == error.column).argmax()}."
        raise CholmodNotPositiveDefiniteError(message) from None
    except MemoryError as error:
        raise CholmodOutOfMemoryError(str(error)) from None
    except RlbbenchError as error:
        raise CholmodInvalidInputError(str(error)) from None
