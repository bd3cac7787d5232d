"""The one way in: from a matrix to its entries, to their pattern, to checked values on that."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError, PatternError
from rlbbench.matrix import entries
from rlbbench.matrix.completion import completed
from rlbbench.matrix.indices import COMPRESSED, checked_indices
from rlbbench.matrix.origin import Origin
from rlbbench.matrix.passes import has_pattern
from rlbbench.matrix.pattern import Pattern, add_at, locate, mirror_half, pattern_of
from rlbbench.matrix.shift import Shift
from rlbbench.matrix.stored_order import StoredOrder
from rlbbench.matrix.symmetric import SymmetricMatrix, check_size
from rlbbench.matrix.values import checked, require_finite
from rlbbench.system.arrays import Floats, Ints


class CheckedMatrix(NamedTuple):
    matrix: SymmetricMatrix  # its values may be the caller's own array, so it must not be kept
    norm: float  # the 1-norm
    shift: Shift = 0.0  # which those two include


def read_first(
    A: Any, triangle: str | None, shift: Shift, threads: int = 1
) -> tuple["Reader", CheckedMatrix]:
    """For the library: A + shift I, and a reader for later matrices on its pattern."""
    entries.checked_triangle(triangle)
    A = entries.as_square_unchecked(A.to_scipy() if isinstance(A, SymmetricMatrix) else A)
    if triangle:
        stored = entries.columns_as_stored(A, True, threads)
        if stored and (whole := pattern_of(*stored, threads)):
            reader = Reader(whole, triangle)
            return reader, reader.read(A, shift, threads)
        A = checked_indices(A)
        rows, columns, taken = entries.coordinates(A, triangle)
        A = sparse.coo_array((A.data[taken], (rows, columns)), A.shape)
    origin = Origin(A.dtype, A.format == "csr")
    pattern, values, _ = _take_in(A, origin, is_triangle=bool(triangle), threads=threads)
    return Reader(pattern, triangle), _given(pattern, values, origin, shift, threads)


def canonical(
    A: Any,
    *,
    pattern: bool = False,
    triangle: bool = False,
    from_file: bool = False,
    printed: str = "",
) -> SymmetricMatrix:
    """For a matrix that is to be kept. It may share A's values, and uses up one `from_file`.

    With `triangle`, an entry stands for its mirror image too. With `pattern`, no values are kept.
    """
    A = entries.as_square_unchecked(A)
    check_size(A.shape[0], A.shape[1], 0)
    origin = Origin(A.dtype, A.format == "csr", from_file, printed)
    found, values, stored = _take_in(A, origin, is_triangle=triangle, is_pattern=pattern)
    kept = None if pattern else checked(found, values, origin, 0.0)[0]
    return SymmetricMatrix(found.column_start, found.rows, kept, stored)


def _take_in(
    A: Any, origin: Origin, *, is_triangle: bool, is_pattern: bool = False, threads: int = 1
) -> tuple[Pattern, Floats, int]:
    """The pattern, values on it, and its entries less the diagonal ones that A lacks."""
    copy = not origin.from_file
    stored = entries.columns_as_stored(A, copy, threads)
    if stored and (pattern := pattern_of(*stored, threads)):
        return pattern, np.ascontiguousarray(A.data, np.float64), len(A.data)
    kind = bool if is_pattern else np.float64
    start, rows, values = entries.sorted_columns(checked_indices(A), kind, copy)
    if pattern := pattern_of(start, rows, threads):
        return pattern, values, len(rows)
    values = np.ones(len(rows)) if is_pattern else values
    require_finite(start, rows, values, origin)
    start, rows, values, is_image, added = completed((start, rows, values))
    pattern = pattern_of(start, rows, threads)
    assert pattern
    if not is_triangle and is_image.any():  # each must be too small to tell from its absence
        checked(pattern, np.where(is_image, 0.0, values), origin, 0.0)
    return pattern, values, len(rows) - added


def _given(
    pattern: Pattern, values: Floats, origin: Origin, shift: Shift, threads: int
) -> CheckedMatrix:
    values, norm = checked(pattern, values, origin, shift, threads)
    matrix = SymmetricMatrix(pattern.column_start, pattern.rows, values, len(values))
    return CheckedMatrix(matrix, norm, shift)


class _Layout(NamedTuple):
    """Where the stored entries of a matrix go."""

    format: str
    indices: tuple[Ints, Ints]
    taken: Any  # which of them are read
    places: Ints


class Reader:
    """Puts values onto one pattern. The last layout that took a search is remembered."""

    def __init__(self, pattern: Pattern, triangle: str | None) -> None:
        self.pattern, self.triangle = pattern, triangle
        self._layout: _Layout | None = None
        self._analyzed_layout: _Layout | None = None

    def read(self, A: Any, shift: Shift, threads: int = 1) -> CheckedMatrix:
        values, origin = self.values_of(entries.as_square_unchecked(A), float, threads)
        return _given(self.pattern, values, origin, shift, threads)

    def read_values(
        self, order: StoredOrder, given: Any, shift: Shift, threads: int = 1
    ) -> CheckedMatrix:
        """Do as `read`, from checked values in the order of the matrix that was analyzed."""
        if given.dtype.kind == "c":
            raise MatrixError("the values are complex; a real matrix is needed")
        if order.is_whole:
            values = np.array(given, float, order="C", copy=True if self.triangle else None)
        else:
            if self._analyzed_layout is None:
                self._analyzed_layout = self._find_layout(checked_indices(order.matrix(given)))
            values = self._summed(self._analyzed_layout, given, float)
        values, origin = self._mirrored(values, order.format, given.dtype)
        return _given(self.pattern, values, origin, shift, threads)

    def values_of(self, A: Any, kind: type, threads: int = 1) -> tuple[Floats, Origin]:
        """Unchecked, and perhaps A's own array."""
        pattern, triangle = self.pattern, self.triangle
        if A.shape[0] != len(pattern.diagonal):
            raise PatternError(
                f"the matrix has order {A.shape[0]}, but order {pattern.n} was analyzed"
            )
        is_whole = A.format in COMPRESSED and len(A.data) == len(pattern.rows)
        if is_whole and has_pattern(A.indptr, A.indices, pattern, threads):
            values: Floats = np.array(A.data, kind, order="C", copy=True if triangle else None)
        else:
            values = self._placed(A, kind)
        return self._mirrored(values, A.format, A.dtype)

    def _mirrored(self, values: Floats, form: str, dtype: Any) -> tuple[Floats, Origin]:
        """Fill in the other triangle, if only one is read. `form` and `dtype` are the caller's."""
        pattern, triangle = self.pattern, self.triangle
        is_transposed = form == "csr"
        if not triangle:
            return values, Origin(dtype, is_transposed)
        if is_transposed and values.dtype.kind == "c":
            values = values.conj()
            values[pattern.diagonal] = values[pattern.diagonal].conj()  # as given, to be checked
        mirror_half(pattern, values, (triangle == "lower") != is_transposed)
        return values, Origin(dtype, triangle == "upper")

    def _placed(self, A: Any, kind: type) -> Floats:
        layout = self._layout
        if (
            layout is None
            or layout.format != A.format
            or not entries.has_indices(A, layout.indices)
        ):
            A = checked_indices(A)
            layout = self._layout = self._find_layout(A)
        return self._summed(layout, A.data, kind)

    def _summed(self, layout: _Layout, given: Any, kind: type) -> Floats:
        values: Floats = np.zeros(len(self.pattern.rows), kind)
        add_at(np.ascontiguousarray(given[layout.taken], kind), layout.places, values)
        return values

    def _find_layout(self, A: Any) -> _Layout:
        rows, columns, taken = entries.coordinates(A, self.triangle)
        places = np.empty(len(rows), np.int64)
        swapped = A.format == "csr"  # the transpose serves as well, and is searched in order
        stray = locate(self.pattern, *((columns, rows) if swapped else (rows, columns)), places)
        if stray >= 0:
            raise PatternError(
                f"entry ({rows[stray]}, {columns[stray]}) is outside the pattern that was "
                "analyzed; stored zeros count as entries"
            )
        first, second = entries.indices_of(A)
        return _Layout(A.format, (first.copy(), second.copy()), taken, places)
