"""What the engines need of a BLAS."""

import ctypes
import logging
import os
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, NamedTuple, Protocol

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
    @property
    def name(self) -> str: ...
    @property
    def version(self) -> str: ...
    @property
    def routines(self) -> Routines: ...

    def threads(self, count: int) -> AbstractContextManager[int | None]:
        """Use `count` threads for this thread's calls. Yields how many were really granted, or
        None if the library can be neither told nor asked."""


def routines_of(library: Any) -> Routines:
    entries = (ctypes.cast(getattr(library, f"{name}_"), ctypes.c_void_p) for name in ROUTINES)
    return Routines(*(entry.value or 0 for entry in entries))


def within_openmp_limit(count: int) -> int:
    """OpenMP obeys OMP_THREAD_LIMIT behind a BLAS's back. OpenBLAS then waits for ever."""
    limit = os.environ.get("OMP_THREAD_LIMIT", "").strip()
    return min(count, int(limit) or count) if limit.isdecimal() else count


def threads_after_fork(wanted: int, is_gnu: bool) -> int:
    """In a forked child, an OpenMP team waits for ever for its parent's threads: always in GNU's,
    and in Intel's or LLVM's if their handler is turned off, as importing joblib does."""
    handler = os.environ.get("KMP_INIT_AT_FORK", "").strip().lower()
    if wanted > 1 and (is_gnu or handler.startswith(("f", "n", "0", "of"))):
        _warn_of_fork()
        return 1
    return wanted


@cache
def _warn_of_fork() -> None:
    log.warning("the BLAS has one thread, as its OpenMP hangs after a fork: spawn the process")
