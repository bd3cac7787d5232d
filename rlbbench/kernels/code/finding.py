"""What a kernel's first call does: load its code, and compile that first if there is none."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

from rlbbench.kernels.code.loading import LoadingError, function_in
from rlbbench.kernels.code.shipped import open_shipped
from rlbbench.kernels.code.targets import can_compile, target
from rlbbench.kernels.marked import Marked

_listeners: list[Callable[[], None]] = []


def on_compilation(callback: Callable[[], None]) -> None:
    """Call back whenever a kernel is about to be compiled."""
    _listeners.append(callback)


def callable_of(marked: Marked) -> Callable[..., Any]:
    """Return a kernel as a Python function. Only tests call a helper, and numba serves them."""
    if function := shipped_function(marked):
        return function
    if not can_compile():
        raise LoadingError(
            f"this copy of rlbbench has no code for {target().name}: "
            "install a wheel that was built for it, or build one on this machine"
        )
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
