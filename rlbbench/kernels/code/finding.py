"""What a kernel's first call does: load its code, and compile that first if there is none."""

import ctypes
import os
from collections.abc import Callable
from functools import cache
from typing import Any

from rlbbench.kernels.code.loading import LoadingError, function_in
from rlbbench.kernels.code.shipped import open_shipped
from rlbbench.kernels.code.targets import CHOSEN, can_compile, target
from rlbbench.kernels.marked import Marked

_listeners: list[Callable[[], None]] = []


def on_compilation(callback: Callable[[], None]) -> None:
    """Call back whenever a kernel is about to be compiled."""
    _listeners.append(callback)


def callable_of(marked: Marked) -> Callable[..., Any]:
    """Return a marked function as one that Python can call."""
    if function := shipped_function(marked):
        return function
    if not can_compile():
        remedy = "install a wheel that was built for it, or build one on this machine"
        if os.environ.get(CHOSEN):
            remedy = f"unset {CHOSEN}"
        raise LoadingError(f"this copy of rlbbench has no code for {target().name}: {remedy}")
    from rlbbench.kernels.compiling.first_use import compiled_function

    return compiled_function(marked, _announce)


def shipped_function(kernel: Marked) -> Callable[..., Any] | None:
    library = _shipped_library()
    return function_in(library, kernel.name) if library else None


@cache
def _shipped_library() -> ctypes.CDLL | None:
    return open_shipped(target().file_name)


def _announce() -> None:
    for listener in _listeners:
        listener()
