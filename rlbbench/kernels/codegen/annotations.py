"""numba's types for a kernel's arguments, from their annotations."""

import inspect
from typing import Annotated, Any, get_args, get_origin

import numba
import numpy as np
from numba import types

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


def signatures(function: Any) -> list[tuple[Any, ...]]:
    """One, or two if an array may have either of two types: with all the first, or all the last."""
    hints = [each.annotation for each in inspect.signature(function).parameters.values()]
    return list(dict.fromkeys(tuple(_type_of(hint, k) for hint in hints) for k in (0, -1)))


def _type_of(hint: Any, variant: int) -> Any:
    if get_origin(hint) is Annotated:
        _, dimensions, *kinds = get_args(hint)
        return types.Array(numba.from_dtype(np.dtype(kinds[variant])), dimensions, "C")
    if get_origin(hint) is tuple:
        return types.BaseTuple.from_types([_type_of(each, variant) for each in get_args(hint)])
    if hasattr(hint, "_fields"):
        members = [_type_of(each, variant) for each in inspect.get_annotations(hint).values()]
        return types.BaseTuple.from_types(members, hint)
    if hint not in _SCALARS:
        raise TypeError(f"a kernel's arguments need exact types, not {hint}")
    return _SCALARS[hint]
