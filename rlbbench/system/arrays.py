"""Names for array types, and a few things done to arrays everywhere."""

import hashlib
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Row, column and supernode numbers are int32. Offsets into arrays of them are int64.
Ints: TypeAlias = NDArray[Any]  # of any width and shape

# A kernel's argument is one of these: contiguous, with so many dimensions, and of this type. To
# other code, `Floats` is doubles of any shape.
Floats: TypeAlias = Annotated[NDArray[Any], 1, "f8"]
FloatRows: TypeAlias = Annotated[NDArray[Any], 2, "f8"]
Flags: TypeAlias = Annotated[NDArray[Any], 1, "?"]
Int8s: TypeAlias = Annotated[NDArray[Any], 1, "i1"]
Int32s: TypeAlias = Annotated[NDArray[Any], 1, "i4"]
Int64s: TypeAlias = Annotated[NDArray[Any], 1, "i8"]
Int32Rows: TypeAlias = Annotated[NDArray[Any], 2, "i4"]
Int64Rows: TypeAlias = Annotated[NDArray[Any], 2, "i8"]
Uint8s: TypeAlias = Annotated[NDArray[Any], 1, "u1"]
Uint32s: TypeAlias = Annotated[NDArray[Any], 1, "u4"]
Numbers: TypeAlias = Annotated[NDArray[Any], 1, "f8", "c16"]
Places: TypeAlias = Annotated[NDArray[Any], 1, "i4", "i8"]  # among entries: wide from 2^31 of them


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Itself if it is read-only, or else such a view."""
    if not array.flags.writeable:
        return array
    view = array.view()
    view.setflags(write=False)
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
