"""Our marked functions as numba's."""

import importlib
from functools import cache
from types import FunctionType
from typing import Any

import numba

from rlbbench.kernels.decorators import Compiled, Intrinsic


@cache
def dispatcher(marked: Compiled, for_python: bool = False) -> Any:
    """Of a copy of the function, whose globals name numba's counterparts."""
    function = marked.function
    scope = dict(function.__globals__)
    for name, used in marked.globals_used().items():
        if isinstance(used, Compiled):
            scope[name] = dispatcher(used)
        elif isinstance(used, Intrinsic):
            scope[name] = getattr(importlib.import_module(f"{__package__}.{used.file}"), used.name)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True} | marked.options
    return numba.njit(no_cpython_wrapper=not for_python, **options)(
        FunctionType(function.__code__, scope)
    )
