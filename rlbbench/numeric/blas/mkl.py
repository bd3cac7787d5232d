"""Find MKL, and control its threads."""

import ctypes
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from rlbbench.errors import UsageError
from rlbbench.numeric.blas.binding import Routines, threads_after_fork, within_openmp_limit
from rlbbench.system.machine import keeping_affinity

# MKL ends the process if it cannot find the run-time library of its threading layer.
_RUNTIMES = {"TBB": "libtbb.so.12", "GNU": "libgomp.so.1"}
# For MKL_Set_Threading_Layer: the argument that only asks, and the answer for GNU's OpenMP
_ASK = -1
_GNU_LAYER = 3


@cache
@keeping_affinity()
def mkl_library() -> Any:
    """Load MKL, after the run-time library of its threading layer. Raise UsageError if it fails."""
    path = _installed_library()
    layer = os.environ.get("MKL_THREADING_LAYER", "").strip().upper()
    try:
        if runtime := _RUNTIMES.get(layer):
            beside = path.with_name(runtime)
            ctypes.CDLL(str(beside) if beside.exists() else runtime, ctypes.RTLD_GLOBAL)
        elif layer == "PGI":
            raise OSError("pip's MKL lacks that layer")
    except OSError as error:
        raise UsageError(
            f"MKL cannot run with MKL_THREADING_LAYER={layer} ({error}): unset it"
        ) from None
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise UsageError(f"MKL cannot be loaded ({error}): reinstall the package mkl") from None


def _installed_library() -> Path:
    """Return the path of libmkl_rt.

    pip puts it outside the loader's path, under a suffix that changes between releases.
    """
    if sys.platform != "linux":
        raise UsageError("MKL can be used on x86-64 Linux only: use the BLAS 'openblas'")
    if getattr(sys, "frozen", False):
        raise UsageError("MKL cannot be used in a frozen program: use the BLAS 'openblas'")
    try:
        package = metadata.distribution("mkl")
    except metadata.PackageNotFoundError:
        raise UsageError("MKL is not installed: 'pip install mkl' (x86-64 Linux)") from None
    listed = [file for file in package.files or [] if re.match(r"libmkl_rt\.so", file.name)]
    folder = Path(str(package.locate_file("")))
    candidates = [Path(str(file.locate())) for file in listed]
    candidates += folder.glob("lib/libmkl_rt.so*")
    for path in candidates:
        if path.exists():
            return path
    raise UsageError(
        f"the package mkl is in {folder} without its libraries, as 'pip install --target' leaves "
        "it: install into a virtual environment, or with --prefix"
    )


class Mkl:
    """MKL as a `Blas`. Each calling thread has its own number of threads."""

    name = "mkl"

    def __init__(self, library: Any, routines: Routines, version: str) -> None:
        self._library = library
        self.routines = routines
        self.version = version
        self._binding = threading.local()  # its `cpus` are where OpenMP has bound this thread
        self._loaded_by = os.getpid()

    @contextmanager
    def threads(self, count: int) -> Iterator[int]:
        mkl = self._library
        if os.getpid() != self._loaded_by:
            is_gnu = mkl.MKL_Set_Threading_Layer(_ASK) == _GNU_LAYER
            count = threads_after_fork(count, is_gnu)
        with self._bound_only_meanwhile(count) as release:
            before = mkl.MKL_Set_Num_Threads_Local(count)
            # With dynamic adjustment on, MKL silently uses fewer threads than it was asked for.
            would_use_fewer = mkl.MKL_Get_Dynamic() and mkl.MKL_Get_Max_Threads() < count
            if would_use_fewer:
                mkl.MKL_Set_Dynamic(0)
            try:
                granted = within_openmp_limit(mkl.MKL_Get_Max_Threads())
                if count == 1:  # every such thread would share the first core
                    release()
                yield granted
            finally:
                mkl.MKL_Set_Num_Threads_Local(before)
                if would_use_fewer:
                    mkl.MKL_Set_Dynamic(1)

    @contextmanager
    def _bound_only_meanwhile(self, count: int) -> Iterator[Callable[[], None]]:
        """Confine OpenMP's binding of this thread to the block. Yield what ends it earlier.

        Under OMP_PROC_BIND, OpenMP binds a calling thread to one core, once and for good. Give the
        caller its cores back afterwards, and that one core again for its next team.
        """
        if not hasattr(os, "sched_getaffinity"):
            yield lambda: None
            return
        callers_cpus = os.sched_getaffinity(0)

        def release() -> None:
            current_cpus = os.sched_getaffinity(0)
            if current_cpus != callers_cpus:
                self._binding.cpus = current_cpus
                os.sched_setaffinity(0, callers_cpus)

        if count > 1:
            bound_cpus = getattr(self._binding, "cpus", callers_cpus)
            if bound_cpus < callers_cpus:  # a proper subset
                os.sched_setaffinity(0, bound_cpus)
        try:
            yield release
        finally:
            release()
