"""Names for array types, and a few things done to arrays everywhere."""

import hashlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Row, column and supernode numbers are int32. Offsets into arrays of them are int64.
Ints: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[Any]


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view."""
    view = array.view()
    view.flags.writeable = False
    return view


def array_digest(*arrays: NDArray[Any]) -> str:
    """Sixteen characters that identify the contents. The first is a letter, for spreadsheets."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return "h" + digest.hexdigest()[:15]


def aligned_empty(count: int) -> Floats:
    """Starts on a cache line."""
    room = np.empty(count + 8)
    skip = -room.ctypes.data % 64 // 8
    return room[skip : skip + count]
