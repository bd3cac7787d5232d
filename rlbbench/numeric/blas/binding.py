"""What the engines need of a BLAS."""

import ctypes
import logging
import os
from contextlib import AbstractContextManager
from functools import cache
from typing import NamedTuple, Protocol

log = logging.getLogger(__name__)
ROUTINES = ("dpotrf", "dtrsm", "dsyrk", "dgemm")


class Routines(NamedTuple):
    """Addresses of the Fortran entry points. Kernels that take them as numbers can be cached."""

    dpotrf: int
    dtrsm: int
    dsyrk: int
    dgemm: int
    largest_order: int = 2**62  # that DPOTRF and DSYRK may be given at once


NO_BLAS = Routines(0, 0, 0, 0)


class Blas(Protocol):
    """A loaded BLAS with its LAPACK."""

    @property
    def name(self) -> str: ...
    @property
    def version(self) -> str: ...
    @property
    def routines(self) -> Routines: ...

    def threads(self, count: int) -> AbstractContextManager[int | None]:
        """Use `count` threads for this thread's calls. Yields how many were really granted, or
        None if the library can be neither told nor asked."""


def routines_of(library: ctypes.CDLL) -> Routines:
    """Look the routines up in a shared library, under their Fortran names."""
    entries = (ctypes.cast(getattr(library, f"{name}_"), ctypes.c_void_p) for name in ROUTINES)
    return Routines(*(entry.value or 0 for entry in entries))  # ctypes has None for address 0


def within_openmp_limit(count: int) -> int:
    """Lower a number of threads to OMP_THREAD_LIMIT, if that is set and not 0.

    OpenMP obeys the limit behind a BLAS's back. OpenBLAS then waits for ever.
    """
    limit = os.environ.get("OMP_THREAD_LIMIT", "").strip()
    if limit.isdecimal() and int(limit) > 0:
        return min(count, int(limit))
    return count


def threads_after_fork(wanted: int, is_gnu: bool) -> int:
    """Return how many OpenMP threads a forked child can use, and warn once if that is fewer.

    There an OpenMP team waits for ever for its parent's threads: always in GNU's, and in Intel's or
    LLVM's if their fork handler is turned off, as importing joblib does.
    """
    setting = os.environ.get("KMP_INIT_AT_FORK", "").strip().lower()
    is_handler_off = setting.startswith(("f", "n", "0", "of"))  # false, no, 0, off
    if wanted > 1 and (is_gnu or is_handler_off):
        _warn_of_fork()
        return 1
    return wanted


@cache
def _warn_of_fork() -> None:
    log.warning("the BLAS has one thread, as its OpenMP hangs after a fork: spawn the process")
