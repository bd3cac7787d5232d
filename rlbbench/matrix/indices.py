"""The one check of a sparse array's indices.

scipy's constructors look only at the ends of the index arrays, and its conversions trust all that
lies between. So a caller's array comes here before scipy, or a kernel, does anything with it. The
one exception is `container.checked_square`, whose callers check as they compare with a pattern.
"""

from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError
from rlbbench.system.arrays import Ints

COMPRESSED = ("csc", "csr")
REAL_NUMBERS = "fiub"  # numpy's letters for floats, signed and unsigned integers, and booleans
NUMBERS = REAL_NUMBERS + "c"
_INDEX_TYPES = (np.dtype(np.int32), np.dtype(np.int64))


def checked_indices(A: Any) -> Any:
    """Return the sparse vector or matrix A as CSC, CSR or COO, with indices that can be trusted.

    The result is A itself, or may share memory with it. Raises `MatrixError` if A is malformed.
    """
    values = getattr(A, "data", None)
    if A.format != "lil" and isinstance(values, np.ndarray) and values.dtype.kind not in NUMBERS:
        raise MatrixError(f"the values are of type {values.dtype}; numbers are needed")
    try:
        match A.format:
            case "csc" | "csr":
                return _checked_compressed(A)
            case "coo":
                return _checked_coordinates(A)
            case "bsr":
                return _checked_blocks(A).tocoo()
            case "dia":
                return _checked_diagonals(A).tocoo()
            case "lil":
                _check_lists(A)
        return _checked_coordinates(A.tocoo())
    except (ValueError, TypeError, OverflowError) as error:
        raise MatrixError(f"indices out of range or inconsistent ({error})") from None


def has_usual_arrays(A: Any) -> bool:
    """Whether a compressed matrix has arrays of the right kinds, whatever is in them."""
    start, indices, values = A.indptr, A.indices, A.data
    return (
        type(start) is type(indices) is type(values) is np.ndarray
        and start.ndim == indices.ndim == values.ndim == 1
        and start.dtype in _INDEX_TYPES
        and indices.dtype == start.dtype
    )


def _checked_compressed(A: Any) -> Any:
    rows, columns = A.shape if A.ndim == 2 else (1, *A.shape)
    lines, line_length = (rows, columns) if A.format == "csr" else (columns, rows)
    _require_dimensions(A.data, 1, "data")
    count = _check_pointers_and_indices(A, lines, line_length)
    if has_usual_arrays(A) and count == len(A.data) and _suits_scipy(A.data):
        return A
    return type(A)(_used_arrays(A, count), shape=A.shape)


def _checked_blocks(A: Any) -> Any:
    _require_dimensions(A.data, 3, "data")
    height, width = A.data.shape[1:]
    if not height or not width or A.shape[0] % height or A.shape[1] % width:
        raise ValueError(f"blocks of {height} x {width} do not fill the shape {A.shape}")
    count = _check_pointers_and_indices(A, A.shape[0] // height, A.shape[1] // width)
    return sparse.bsr_array(_used_arrays(A, count), shape=A.shape)


def _check_pointers_and_indices(A: Any, lines: int, line_length: int) -> int:
    """Check `indptr` and `indices` for `lines` rows or columns, and return the entries' count."""
    start = _integers(A.indptr, "indptr")
    indices = _integers(A.indices, "indices")
    if len(start) != lines + 1:
        raise ValueError(f"indptr has {len(start)} entries, and not {lines + 1}")
    if len(indices) != len(A.data):
        raise ValueError(f"there are {len(indices)} indices for {len(A.data)} values")
    if start[0] != 0 or start[-1] > len(indices) or (start[1:] < start[:-1]).any():
        raise ValueError(f"indptr must start at 0, never fall, and end by {len(indices)}")
    count = int(start[-1])
    _require_range(indices[:count], line_length)
    return count


def _used_arrays(A: Any, count: int) -> tuple[Any, Ints, Ints]:
    """Return a compressed matrix's arrays, without the space that may follow its last entry."""
    return _native(A.data[:count]), _native(A.indices[:count]), _native(A.indptr)


def _checked_coordinates(A: Any) -> Any:
    _require_dimensions(A.data, 1, "data")
    if len(A.coords) != A.ndim:
        raise ValueError(f"there are {len(A.coords)} arrays of indices for {A.ndim} dimension(s)")
    for indices, size in zip(A.coords, A.shape, strict=True):
        if len(_integers(indices, "coords")) != len(A.data):
            raise ValueError(f"there are {len(indices)} indices for {len(A.data)} values")
        _require_range(indices, size)
    dtype = A.coords[0].dtype
    is_usual = dtype in _INDEX_TYPES and all(indices.dtype == dtype for indices in A.coords)
    if is_usual and _suits_scipy(A.data):
        return A
    return type(A)((_native(A.data), tuple(map(_native, A.coords))), shape=A.shape)


def _checked_diagonals(A: Any) -> Any:
    """Check a DIA matrix. Diagonals outside it are left out, since their offsets could overflow."""
    _require_dimensions(A.data, 2, "data")
    offsets = _integers(A.offsets, "offsets")
    if len(offsets) != len(A.data):
        raise ValueError(f"there are {len(offsets)} offsets for {len(A.data)} diagonals")
    is_inside = (offsets > -A.shape[0]) & (offsets < A.shape[1])
    return sparse.dia_array((_native(A.data[is_inside]), offsets[is_inside]), shape=A.shape)


def _check_lists(A: Any) -> None:
    """Check a LIL matrix's lengths. Its indices are checked later: converting only copies them."""
    if not len(A.rows) == len(A.data) == A.shape[0]:
        raise ValueError(f"rows and data must have a list for each of the {A.shape[0]} rows")
    for row, (indices, values) in enumerate(zip(A.rows, A.data, strict=True)):
        if len(indices) != len(values):
            raise ValueError(f"row {row} has {len(indices)} indices for {len(values)} values")


def _require_dimensions(array: Any, dimensions: int, name: str) -> None:
    if not isinstance(array, np.ndarray) or array.ndim != dimensions:
        raise ValueError(f"{name} must be a {dimensions}-D array")


def _integers(array: Any, name: str) -> Ints:
    _require_dimensions(array, 1, name)
    if array.dtype.kind not in "iu":
        raise ValueError(f"{name} must hold integers, not {array.dtype}")
    return array


def _require_range(indices: Ints, size: int) -> None:
    if not len(indices):
        return
    for extreme in (indices.min(), indices.max()):
        if not 0 <= extreme < size:
            raise ValueError(f"the index {extreme} is not from 0 to {size - 1}")


def _suits_scipy(values: Any) -> bool:
    return values.dtype.isnative and values.dtype.char != "e"


def _native(array: Any) -> Any:
    """Convert to what scipy takes: this machine's byte order, and at least single precision."""
    dtype = np.float32 if array.dtype.char == "e" else array.dtype.newbyteorder("=")
    return array.astype(dtype, copy=False)
