"""Our marked functions as numba's."""

import importlib
from functools import cache
from types import FunctionType
from typing import Any

import numba

from rlbbench.kernels.codegen.private import undocumented_options
from rlbbench.kernels.marked import Intrinsic, Marked


@cache
def dispatcher(marked: Marked, for_python: bool = False) -> Any:
    """Of a copy of the function, whose globals name numba's counterparts."""
    function = marked.function
    scope = dict(function.__globals__)
    for name, used in marked.globals_used().items():
        if isinstance(used, Marked):
            scope[name] = dispatcher(used)
        elif isinstance(used, Intrinsic):
            scope[name] = getattr(importlib.import_module(f"{__package__}.{used.file}"), used.name)
    options = marked.options | undocumented_options(marked.allocates, for_python)
    compiling = numba.njit(nogil=True, error_model="numpy", **options)
    return compiling(FunctionType(function.__code__, scope))
