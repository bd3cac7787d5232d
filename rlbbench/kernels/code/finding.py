"""What a kernel's first call does: load its code, and compile that first if there is none."""

import ctypes
import os
from collections.abc import Callable
from functools import cache
from typing import Any

from rlbbench.kernels.code.loading import LoadingError, function_in
from rlbbench.kernels.code.shipped import open_shipped
from rlbbench.kernels.code.targets import LEVEL_VARIABLE, can_compile, target
from rlbbench.kernels.marked import Marked

_listeners: list[Callable[[], None]] = []


def on_compilation(callback: Callable[[], None]) -> None:
    """Call back whenever a kernel is about to be compiled."""
    _listeners.append(callback)


def callable_of(marked: Marked) -> Callable[..., Any]:
    """Return a marked function as one that Python can call."""
    function = shipped_function(marked)
    if function:
        return function
    if not can_compile():
        if os.environ.get(LEVEL_VARIABLE):
            remedy = f"unset {LEVEL_VARIABLE}"
        else:
            remedy = "install a wheel that was built for it, or build one on this machine"
        raise LoadingError(f"this copy of rlbbench has no code for {target().name}: {remedy}")

    # Imported only now, since the solver's wheel does not have it.
    from rlbbench.kernels.compiling.first_use import compiled_function

    return compiled_function(marked, _announce_compilation)


def shipped_function(kernel: Marked) -> Callable[..., Any] | None:
    """Return the kernel from the library that came with the package, or None if there is none."""
    library = _shipped_library()
    return function_in(library, kernel.name) if library else None


@cache
def _shipped_library() -> ctypes.CDLL | None:
    return open_shipped(target().file_name)


def _announce_compilation() -> None:
    for listener in _listeners:
        listener()
