"""Load a kernel from the cache, and compile it if it is not there."""

import atexit
import ctypes
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from rlbbench.kernels.code.loading import LoadingError, function_in, open_copy, open_library
from rlbbench.kernels.code.targets import target
from rlbbench.kernels.compiling.cache import find_library, keep_library, path_of
from rlbbench.kernels.marked import Marked
from rlbbench.kernels.stopping import POLLING_SECONDS, raise_if_stopped
from rlbbench.system.forking import at_fork

if TYPE_CHECKING:
    from rlbbench.kernels.compiling.compiler import Compiler

_lock = threading.Lock()  # guards `_loaded` and the compiler
_loaded: dict[Marked, Callable[..., Any]] = {}


def compiled_function(marked: Marked, announce: Callable[[], None]) -> Callable[..., Any]:
    """Return a marked function as one that Python can call, from the cache or newly compiled.

    `announce` is called before a kernel is compiled.
    """
    if not marked.is_kernel:  # a helper, which only tests call: numba serves it in this process
        from rlbbench.kernels.codegen.translate import dispatcher

        return dispatcher(marked, for_python=True)

    while not _lock.acquire(timeout=POLLING_SECONDS):
        raise_if_stopped()
    try:
        if marked not in _loaded:
            library = _library_of(marked, announce)
            function = function_in(library, marked.name)
            assert function, "a kernel's own library has it"
            _loaded[marked] = function
        return _loaded[marked]
    finally:
        _lock.release()


def _library_of(kernel: Marked, announce: Callable[[], None]) -> ctypes.CDLL:
    """Open the kernel's file in the cache, or a temporary copy where the cache will not serve."""
    library = find_library(kernel)
    is_cached = library is not None
    if library is None:
        announce()
        library = _compile(kernel)
        with suppress(OSError):  # as on a full disk
            keep_library(kernel, library)
            is_cached = True
    if is_cached:
        with suppress(LoadingError):  # a home folder may forbid programs
            return open_library(path_of(kernel))
    return open_copy(library, path_of(kernel).name)


def _compile(kernel: Marked) -> bytes:
    from rlbbench.kernels.compiling.linker import link

    object_file = _compiler().compile(kernel.name)
    return link([object_file], target().platform)


@cache
def _compiler() -> "Compiler":
    from rlbbench.kernels.compiling.compiler import Compiler

    compiler = Compiler(target())
    atexit.register(compiler.close)
    return compiler


def _after_fork() -> None:
    """Start afresh in a forked child: the lock's holder and the compiler are the parent's."""
    global _lock
    _lock = threading.Lock()
    _compiler.cache_clear()


at_fork(after_in_child=_after_fork)
