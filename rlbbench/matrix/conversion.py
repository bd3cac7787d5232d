"""The second step of the intake, for a first matrix: make a symmetric pattern of its entries."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rlbbench.kernels.pieces import copied
from rlbbench.matrix.completion import completed
from rlbbench.matrix.entries import coordinates, require_finite, sorted_columns
from rlbbench.matrix.indices import COMPRESSED, checked_indices
from rlbbench.matrix.origin import Origin
from rlbbench.matrix.pattern import Pattern, pattern_of
from rlbbench.system.arrays import Flags, Floats


class Converted(NamedTuple):
    pattern: Pattern
    values: Floats  # on the pattern; not yet checked
    entries: int  # those of the pattern, less the diagonal ones that the matrix lacks
    is_image: Flags | None  # marks each nonzero that was copied from its absent mirror image


def convert(A: Any, origin: Origin, *, is_pattern: bool = False, threads: int = 1) -> Converted:
    """Convert a square matrix, in the quickest of three ways that it allows.

    With `is_pattern`, its values are of no interest.
    """
    copy = not origin.from_file

    # It may be compressed, sorted and symmetric already, and have its whole diagonal.
    if pattern := pattern_as_stored(A, copy, threads):
        return Converted(pattern, np.ascontiguousarray(A.data, np.float64), len(A.data), None)

    # It may be so once it is sorted, and its duplicates are summed.
    dtype = bool if is_pattern else np.float64
    start, rows, values = sorted_columns(checked_indices(A), dtype, copy)
    if pattern := pattern_of(start, rows, threads):
        return Converted(pattern, values, len(rows), None)

    # Otherwise it lacks mirror images or diagonal entries.
    if is_pattern:
        values = np.ones(len(rows))
    require_finite(start, rows, values, origin)  # now, to name an entry that the caller has stored
    start, rows, values, is_image, added_diagonal = completed((start, rows, values))
    pattern = pattern_of(start, rows, threads)
    assert pattern
    return Converted(pattern, values, len(rows) - added_diagonal, is_image)


def pattern_as_stored(A: Any, copy: bool, threads: int) -> Pattern | None:
    """Return A's own index arrays as a pattern, if they are one. That checks them too."""
    if A.format not in COMPRESSED or len(A.indptr) != A.shape[0] + 1:
        return None
    if copy:
        rows = copied(A.indices, np.int32, threads)
    else:
        rows = np.ascontiguousarray(A.indices, np.int32)
    if len(rows) != len(A.data):
        return None
    if A.indices.itemsize > 4 and (rows != A.indices).any():  # an index has wrapped around
        return None
    return pattern_of(A.indptr.astype(np.int64), rows, threads)


def triangle_of(A: Any, triangle: str) -> sparse.coo_array:
    """Return the "lower" or the "upper" triangle, with the diagonal."""
    A = checked_indices(A)
    rows, columns, selection = coordinates(A, triangle)
    return sparse.coo_array((A.data[selection], (rows, columns)), A.shape)
