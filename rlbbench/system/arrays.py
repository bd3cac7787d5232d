"""Names for array types, and a few things done to arrays everywhere."""

import hashlib
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_CACHE_LINE_BYTES = 64
_DOUBLE_BYTES = 8

# Row, column and supernode numbers are int32. Offsets into arrays of them are int64.
Ints: TypeAlias = NDArray[Any]  # of any width and shape

# A kernel's argument is one of these: contiguous, with this many dimensions, and of this type. To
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

# These have either of two types, and a kernel that takes them is compiled for both.
Numbers: TypeAlias = Annotated[NDArray[Any], 1, "f8", "c16"]  # real or complex
# Positions among a matrix's entries. They are int64 from 2^31 entries on.
Places: TypeAlias = Annotated[NDArray[Any], 1, "i4", "i8"]


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Return a read-only view of the array, or the array itself if it is read-only."""
    if not array.flags.writeable:
        return array
    view = array.view()
    view.setflags(write=False)
    return view


def array_digest(*arrays: NDArray[Any]) -> str:
    """Return 16 characters that identify the contents. The first is a letter, for spreadsheets."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return "h" + digest.hexdigest()[:15]


def aligned_empty(count: int) -> Floats:
    """Return `count` uninitialized doubles that start on a cache line."""
    padded = np.empty(count + _CACHE_LINE_BYTES // _DOUBLE_BYTES)
    bytes_to_next_line = -padded.ctypes.data % _CACHE_LINE_BYTES
    first = bytes_to_next_line // _DOUBLE_BYTES
    return padded[first : first + count]
