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
from typing import Any

from rlbbench.numeric.blas.binding import (
    ROUTINES,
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
    name: str
    version: str
    routines: Routines
    control: Callable[[int], AbstractContextManager[int | None]]

    def threads(self, count: int) -> AbstractContextManager[int | None]:
        return self.control(count)


def scipys_blas() -> Blas:
    import scipy
    from scipy.linalg import cython_blas, cython_lapack

    routines = Routines(
        _exported(cython_lapack, "dpotrf"), *(_exported(cython_blas, name) for name in ROUTINES[1:])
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


def _exported(module: Any, name: str) -> int:
    """Cython hands out a function's address in a capsule that is named after its signature."""
    capsule, api, declare = module.__pyx_capi__[name], ctypes.pythonapi, ctypes.PYFUNCTYPE
    label = declare(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))(capsule)
    opener = declare(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return opener(("PyCapsule_GetPointer", api))(capsule, label)


def identify(library: Any, routines: Routines, built_on: str) -> Blas:
    """By the functions that `library` or its dependencies have: a BLAS can be swapped after the
    build, and numpy may have another one."""
    if hasattr(library, "MKL_Get_Max_Threads"):
        library.MKL_Get_Version_String(text := ctypes.create_string_buffer(256), 255)
        return Mkl(library, routines, _version(text.value))
    blocked = routines._replace(largest_order=OPENBLAS_LARGEST_ORDER)  # any other may wrap it
    for prefix, suffix in product(("scipy_", ""), ("", "64_")):
        if hasattr(library, f"{prefix}openblas_get_config{suffix}"):
            config, parallel, get, put = (
                getattr(library, f"{prefix}openblas_{name}{suffix}")
                for name in ("get_config", "get_parallel", "get_num_threads", "set_num_threads")
            )
            config.restype = ctypes.c_char_p
            on_openmp = parallel() == _ON_OPENMP
            own = partial(_per_thread, library, os.getpid())
            control = own if on_openmp else _ProcessWide(get, put).threads
            return _Library("openblas", _version(config()), blocked, control)
    for name, stem in (("flexiblas", "flexiblas"), ("blis", "bli_thread")):
        if hasattr(library, f"{stem}_set_num_threads"):
            get, put = (getattr(library, f"{stem}_{verb}_num_threads") for verb in ("get", "set"))
            return _Library(name, "unknown", blocked, _ProcessWide(get, put).threads)
    name = "unknown" if re.search("openblas|mkl", built_on.lower()) else built_on.lower()
    return _Library(name, "unknown", blocked, lambda count: nullcontext())


def _version(banner: bytes) -> str:
    found = re.search(rb"\d+\.\d+(\.\d+)?", banner)
    return found[0].decode() if found else "unknown"


@contextmanager
def _per_thread(openmp: Any, loaded_by: int, count: int) -> Iterator[int]:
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

    def __init__(self, get: Callable[[], int], put: Callable[[int], object]) -> None:
        self._get = get
        self._put = put
        self._requests: list[int] = []
        self._original = 1

    @contextmanager
    def threads(self, count: int) -> Iterator[int]:
        with _setting_threads:
            if not self._requests:
                self._original = self._get()
            self._requests.append(count)
            self._put(min(self._requests))
        try:
            yield self._get()
        finally:
            with _setting_threads:
                self._requests.remove(count)
                self._put(min(self._requests, default=self._original))
