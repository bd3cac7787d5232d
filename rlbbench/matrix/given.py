"""The matrices that a caller gives the library: the first sets a pattern, and the rest fit it."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError, PatternError, UsageError
from rlbbench.matrix.pattern import Pattern, locate, pattern_of, survey, symmetrize
from rlbbench.matrix.rounding import rounding_of_type
from rlbbench.matrix.symmetric import SymmetricMatrix, canonical, check_kind_and_size
from rlbbench.system.arrays import Floats, Ints, frozen

_COMPRESSED = ("csc", "csr")


class Given(NamedTuple):
    matrix: SymmetricMatrix  # its values may be the caller's own array, so it must not be kept
    norm: float  # the 1-norm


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

    def read(self, A: Any, shift: float) -> Given:
        A, pattern = _as_sparse(A), self.pattern
        if A.shape[0] != pattern.n:
            raise PatternError(
                f"the matrix has order {A.shape[0]}, but order {pattern.n} was analyzed"
            )
        is_in_place = not (self.triangle and pattern.n) and A.format in _COMPRESSED
        if is_in_place and _has_indices(A, (pattern.column_start, pattern.rows)):
            return self.checked(A, np.ascontiguousarray(A.data, np.float64), shift)
        return self.checked(A, self._placed(_listable(A)), shift)

    def checked(self, A: Any, values: Floats, shift: float) -> Given:
        """`values` are A's on the pattern. They are copied before any change."""
        pattern = self.pattern
        norm, is_plain = survey(pattern, frozen(values), shift)
        if shift or not is_plain:
            values = values.copy()
        if not is_plain and not symmetrize(pattern, values, rounding_of_type(A.dtype)):
            _canonical(A, self.triangle)  # which names the entry
            raise MatrixError("the values are not finite and symmetric")
        if shift:
            values[pattern.diagonal] += shift
        return Given(SymmetricMatrix(pattern.column_start, pattern.rows, values, len(values)), norm)

    def _placed(self, A: Any) -> Floats:
        layout = self._layout
        if layout is None or layout.format != A.format or not _has_indices(A, layout.indices):
            layout = self._layout = self._find_layout(A)
        stored = A.data[layout.taken].astype(np.float64, copy=False)
        values = np.bincount(layout.places, stored, len(self.pattern.rows))
        values = values.astype(np.float64, copy=False)  # of no entries, it makes integers
        if self.triangle:
            diagonal = values[self.pattern.diagonal]
            with np.errstate(over="ignore"):
                values += values[self.pattern.mirror]
            values[self.pattern.diagonal] = diagonal
        return values

    def _find_layout(self, A: Any) -> _Layout:
        rows, columns, taken = _coordinates(A, self.triangle)
        places = np.empty(len(rows), np.int64)
        swapped = A.format == "csr"  # the transpose serves as well, and is searched in order
        stray = locate(self.pattern, *((columns, rows) if swapped else (rows, columns)), places)
        if stray >= 0:
            raise PatternError(
                f"entry ({rows[stray]}, {columns[stray]}) is outside the pattern that was "
                "analyzed; stored zeros count as entries"
            )
        first, second = _indices(A)
        return _Layout(A.format, (first.copy(), second.copy()), taken, places)


def read_first(A: Any, triangle: str | None, shift: float) -> tuple[Reader, Given]:
    if not (triangle is None or (isinstance(triangle, str) and triangle in ("lower", "upper"))):
        raise UsageError(f"triangle must be 'lower', 'upper' or None, not {triangle!r}")
    A = _as_sparse(A.to_scipy() if isinstance(A, SymmetricMatrix) else A)
    if not (triangle and A.shape[0]) and (pattern := _ready_pattern(A)):
        values: Any = np.ascontiguousarray(A.data, np.float64)
    else:
        matrix = _canonical(A, triangle)
        pattern, values = pattern_of(matrix.column_start, matrix.rows), matrix.values
        assert pattern
    reader = Reader(pattern, triangle)
    return reader, reader.checked(A, values, shift)


def _as_sparse(A: Any) -> Any:
    if not (sparse.issparse(A) or isinstance(A, np.ndarray)):
        kind = type(A).__name__
        raise MatrixError(f"a scipy sparse matrix or a numpy array is needed, not {kind}")
    check_kind_and_size(A, may_be_empty=True)
    if not A.shape[0]:  # in the form that needs no search
        return sparse.csr_array((0, 0))
    if not isinstance(A, np.ndarray):
        return A
    is_short = A.dtype.kind == "f" and A.dtype.itemsize < 8  # and so may differ by more rounding
    return sparse.csr_array(np.ma.filled(A.astype("f4" if is_short else "f8", copy=False), np.nan))


def _ready_pattern(A: Any) -> Pattern | None:
    """The pattern of a matrix that needs no sorting, summing or completing."""
    if A.format not in _COMPRESSED or len(A.indptr) != A.shape[0] + 1:
        return None
    rows = A.indices.astype(np.int32)
    if len(rows) != len(A.data) or (A.indices.itemsize > 4 and (rows != A.indices).any()):
        return None
    return pattern_of(A.indptr.astype(np.int64), rows)


def _canonical(A: Any, triangle: str | None) -> SymmetricMatrix:
    if not triangle:
        return canonical(A)
    A = _listable(A)
    rows, columns, taken = _coordinates(A, triangle)
    return canonical(sparse.coo_array((A.data[taken], (rows, columns)), A.shape), triangle=True)


def _listable(A: Any) -> Any:
    if A.format == "bsr":
        try:
            A.copy().check_format(full_check=True)
        except ValueError as error:
            raise MatrixError(f"indices out of range or inconsistent ({error})") from None
    return A if A.format in _COMPRESSED else A.tocoo()


def _indices(A: Any) -> tuple[Ints, Ints]:
    return (A.indptr, A.indices) if A.format in _COMPRESSED else A.coords


def _has_indices(A: Any, known: tuple[Ints, Ints]) -> bool:
    first, second = _indices(A)
    if not (len(first) == len(known[0]) and len(second) == len(known[1]) == len(A.data)):
        return False
    return bool((first == known[0]).all() and (second == known[1]).all())


def _coordinates(A: Any, triangle: str | None) -> tuple[Ints, Ints, Any]:
    """The rows and columns of the entries to be read, and their index into A.data."""
    n, (first, second) = A.shape[0], _indices(A)
    if A.format in _COMPRESSED:
        sizes = np.diff(first)
        if len(sizes) != n or first[0] or sizes.min() < 0 or first[-1] > len(second):
            raise MatrixError("indices out of range or inconsistent (the index pointers)")
        first, second = np.repeat(np.arange(n), sizes), second[: first[-1]]
    if not len(first) == len(second) <= len(A.data) or any(
        each.min(initial=0) < 0 or each.max(initial=0) >= n for each in (first, second)
    ):
        raise MatrixError("indices out of range or inconsistent")
    rows, columns = (second, first) if A.format == "csc" else (first, second)
    taken: Any = slice(len(rows))
    if triangle:
        taken = np.flatnonzero(rows >= columns if triangle == "lower" else rows <= columns)
    return rows[taken].astype(np.int32), columns[taken].astype(np.int32), taken
