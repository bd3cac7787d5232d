"""From the functions that `kernels/decorators.py` has marked to numba's own."""

import importlib
from functools import cache
from types import FunctionType
from typing import Any

import numba

from rlbbench.kernels.codegen.private import undocumented_options
from rlbbench.kernels.marked import Intrinsic, Marked


@cache
def dispatcher(marked: Marked, for_python: bool = False) -> Any:
    """Return numba's dispatcher for a marked function. With `for_python`, Python can call it.

    numba does not know the marks. So it gets a copy of the function, in whose globals each marked
    callee and each intrinsic is replaced by numba's counterpart.
    """
    scope = dict(marked.function.__globals__)
    for name, value in marked.globals_used().items():
        if isinstance(value, Marked):
            scope[name] = dispatcher(value)
        elif isinstance(value, Intrinsic):
            scope[name] = _implementation_of(value)
    copy = FunctionType(marked.function.__code__, scope)
    options = marked.options | undocumented_options(marked.allocates, for_python)
    return numba.njit(copy, nogil=True, error_model="numpy", **options)


def _implementation_of(intrinsic: Intrinsic) -> Any:
    """Find numba's intrinsic of the same name, in this package's file of the same name."""
    module = importlib.import_module(f"{__package__}.{intrinsic.file}")
    return getattr(module, intrinsic.name)
