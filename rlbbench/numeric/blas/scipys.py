"""The BLAS that scipy was built with: OpenBLAS in its wheels, and anything in other builds.

Threads are set through the library's own functions. threadpoolctl lets only one Python thread do
that for OpenBLAS, and ignores the others.
"""

import ctypes
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from types import ModuleType
from typing import Any

from rlbbench.numeric.blas.binding import (
    Blas,
    Routines,
    threads_after_fork,
    within_openmp_limit,
)
from rlbbench.numeric.blas.mkl import Mkl
from rlbbench.system.forking import fork_safe_lock

_setting_threads = fork_safe_lock()
# Threaded OpenBLAS overruns a packing buffer in DSYRK, and so in DPOTRF, from an order of about
# 20,000 on, less for kernels that pack more.
OPENBLAS_LARGEST_ORDER = 4096
_ON_OPENMP = 2  # from openblas_get_parallel


@dataclass(frozen=True)
class _Library:
    """Any `Blas` but MKL."""

    name: str
    version: str
    routines: Routines
    control: Callable[[int], AbstractContextManager[int | None]]

    def threads(self, count: int) -> AbstractContextManager[int | None]:
        return self.control(count)


def scipys_blas() -> Blas:
    """Bind the routines that scipy exports to Cython, and find out whose they are."""
    import scipy
    from scipy.linalg import cython_blas, cython_lapack

    routines = Routines(
        dpotrf=_exported(cython_lapack, "dpotrf"),
        dtrsm=_exported(cython_blas, "dtrsm"),
        dsyrk=_exported(cython_blas, "dsyrk"),
        dgemm=_exported(cython_blas, "dgemm"),
    )
    built_on = scipy.show_config("dicts")["Build Dependencies"]["blas"]["name"]
    return identify(_library_behind(Path(cython_blas.__file__)), routines, built_on)


def _library_behind(extension: Path) -> ctypes.CDLL:
    """Return what has the BLAS's own functions. Windows does not look into a module's dependencies
    for them, so there it is the library that scipy's wheel has beside its package."""
    if sys.platform == "win32":
        bundled = extension.parents[2].glob("scipy.libs/*openblas*.dll")
        return ctypes.CDLL(str(next(bundled, extension)))
    return ctypes.CDLL(str(extension))


def _exported(module: ModuleType, name: str) -> int:
    """Return the address of a Cython module's function.

    Cython hands it out in a capsule that is named after the function's signature.
    """
    capsule = module.__pyx_capi__[name]
    name_getter = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_getter = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    get_name = name_getter(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = pointer_getter(("PyCapsule_GetPointer", ctypes.pythonapi))
    return get_pointer(capsule, get_name(capsule))


def identify(library: Any, routines: Routines, built_on: str) -> Blas:
    """Tell which BLAS the routines are, by the functions of `library` and its dependencies.

    `built_on`, scipy's name for it, is the last resort: a BLAS can be swapped after the build, and
    numpy may have another one.
    """
    if hasattr(library, "MKL_Get_Max_Threads"):
        banner = ctypes.create_string_buffer(256)
        library.MKL_Get_Version_String(banner, len(banner) - 1)
        return Mkl(library, routines, _version(banner.value))
    routines = routines._replace(largest_order=OPENBLAS_LARGEST_ORDER)  # any other may wrap it
    for prefix, suffix in product(("scipy_", ""), ("", "64_")):
        if hasattr(library, f"{prefix}openblas_get_config{suffix}"):
            return _openblas(library, routines, prefix, suffix)
    for name, stem in (("flexiblas", "flexiblas"), ("blis", "bli_thread")):
        if hasattr(library, f"{stem}_set_num_threads"):
            get_threads = getattr(library, f"{stem}_get_num_threads")
            set_threads = getattr(library, f"{stem}_set_num_threads")
            setting = _ProcessWide(get_threads, set_threads)
            return _Library(name, "unknown", routines, setting.threads)
    # OpenBLAS and MKL would have been recognized, so a build on either now runs on something else.
    name = "unknown" if re.search("openblas|mkl", built_on.lower()) else built_on.lower()
    return _Library(name, "unknown", routines, lambda count: nullcontext())


def _openblas(library: Any, routines: Routines, prefix: str, suffix: str) -> Blas:
    """Bind an OpenBLAS whose functions have that prefix and suffix."""
    get_config = getattr(library, f"{prefix}openblas_get_config{suffix}")
    get_parallel = getattr(library, f"{prefix}openblas_get_parallel{suffix}")
    get_threads = getattr(library, f"{prefix}openblas_get_num_threads{suffix}")
    set_threads = getattr(library, f"{prefix}openblas_set_num_threads{suffix}")
    get_config.restype = ctypes.c_char_p
    version = _version(get_config())
    if get_parallel() == _ON_OPENMP:
        return _Library("openblas", version, routines, partial(_per_thread, library, os.getpid()))
    return _Library("openblas", version, routines, _ProcessWide(get_threads, set_threads).threads)


def _version(banner: bytes) -> str:
    number = re.search(rb"\d+\.\d+(\.\d+)?", banner)
    return number[0].decode() if number else "unknown"


@contextmanager
def _per_thread(openmp: Any, loaded_by: int, count: int) -> Iterator[int]:
    """Set OpenMP's threads for the calling thread. `loaded_by` is the id of the first process."""
    if os.getpid() != loaded_by:
        count = threads_after_fork(count, is_gnu=not hasattr(openmp, "kmp_get_blocktime"))
    before = openmp.omp_get_max_threads()
    openmp.omp_set_num_threads(within_openmp_limit(count))
    try:
        yield openmp.omp_get_max_threads()
    finally:
        openmp.omp_set_num_threads(before)


class _ProcessWide:
    """One setting for all threads: the least request holds, and the last to leave restores."""

    def __init__(
        self, get_threads: Callable[[], int], set_threads: Callable[[int], object]
    ) -> None:
        self._get_threads = get_threads
        self._set_threads = set_threads
        self._requests: list[int] = []
        self._original = 1

    @contextmanager
    def threads(self, count: int) -> Iterator[int]:
        with _setting_threads:
            if not self._requests:
                self._original = self._get_threads()
            self._requests.append(count)
            self._set_threads(min(self._requests))
        try:
            yield self._get_threads()
        finally:
            with _setting_threads:
                self._requests.remove(count)
                self._set_threads(min(self._requests, default=self._original))
