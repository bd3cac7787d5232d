"""The intake of a Hermitian matrix, which ends in the real matrix of `embedding.py`."""

from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.matrix.asymmetry import asymmetry_error, lower_places
from rlbbench.matrix.container import as_sparse, check_triangle
from rlbbench.matrix.embedding import embedded
from rlbbench.matrix.entries import coordinates, require_finite
from rlbbench.matrix.intake import CheckedMatrix, Reader, canonical
from rlbbench.matrix.origin import Origin
from rlbbench.matrix.pattern import Pattern, pattern_of
from rlbbench.matrix.placement import Placement
from rlbbench.matrix.rounding import rounding_of_type
from rlbbench.matrix.shift import Shift, require_length
from rlbbench.matrix.stored_order import StoredOrder
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.system.arrays import Numbers


def read_pattern(A: Any, triangle: str | None) -> tuple[Pattern, SymmetricMatrix]:
    """Return A's symmetric pattern, whatever its values: indexed, and as a bare matrix."""
    A = as_sparse(A)
    check_triangle(triangle)
    if A.shape[0]:
        rows, columns, _ = coordinates(A, triangle)
        ones = sparse.coo_array((np.ones(len(rows), bool), (rows, columns)), A.shape)
        # Keep only the pattern, and give each entry its mirror image.
        matrix = canonical(ones, pattern=True, triangle=True)
    else:
        matrix = SymmetricMatrix(np.zeros(1, np.int64), np.zeros(0, np.int32), None, 0)
    pattern = pattern_of(matrix.column_start, matrix.rows)
    assert pattern
    return pattern, matrix


class HermitianReader:
    """Reads Hermitian matrices on one pattern, as `Reader` does real ones."""

    def __init__(self, pattern: Pattern, triangle: str | None, real_reader: Reader) -> None:
        self.pattern = pattern
        self.triangle = triangle
        self._placement = Placement(pattern, triangle)
        self._real_reader = real_reader

    def read(self, A: Any, shift: Shift, threads: int = 1) -> CheckedMatrix:
        """Return the real form of A + shift I, with the 1-norm of the complex matrix."""
        pattern = self.pattern
        A = as_sparse(A)

        values, origin = self._placement.place_matrix(A, complex)

        require_length(shift, pattern.n)
        require_finite(pattern.column_start, pattern.rows, values, origin)
        if origin.is_transposed and not self.triangle:
            values = values[pattern.mirror]
        values = _made_hermitian(pattern, values, A.dtype)

        matrix = sparse.csc_array((values, pattern.rows, pattern.column_start), A.shape)
        real_shift = shift.repeat(2) if isinstance(shift, np.ndarray) else shift
        real = self._real_reader.read(embedded(matrix), real_shift)
        return real._replace(norm=_norm(pattern, values, shift))

    def read_values(
        self, order: StoredOrder, stored: Any, shift: Shift, threads: int = 1
    ) -> CheckedMatrix:
        """Read A + shift I from its values alone, in the order of the analyzed matrix."""
        return self.read(order.matrix(stored), shift, threads)


def _made_hermitian(pattern: Pattern, values: Numbers, dtype: Any) -> Numbers:
    """Return the mean of A and its conjugate transpose. Raise if more than rounding parts them."""
    images = values[pattern.mirror].conj()
    if (values != images).any():  # in a mirrored triangle, only the diagonal can differ
        share = rounding_of_type(np.zeros(0, dtype).real.dtype).share
        roots = np.sqrt(abs(values[pattern.diagonal]))
        columns = pattern.rows[pattern.mirror]
        with np.errstate(over="ignore"):
            sizes = np.maximum(abs(values), abs(images))
            scale = np.maximum(sizes, roots[pattern.rows] * roots[columns])
            is_wrong = abs(values - images) > share * scale
        if is_wrong.any():
            origin = Origin(np.promote_types(dtype, np.complex64))
            raise asymmetry_error(pattern, values, lower_places(pattern, is_wrong), origin)
    return 0.5 * values + 0.5 * images


def _norm(pattern: Pattern, values: Numbers, shift: Shift) -> float:
    """Return the 1-norm of A + shift I."""
    with np.errstate(over="ignore"):
        sizes = abs(values)
        sizes[pattern.diagonal] = abs(values[pattern.diagonal] + shift)
        return float(np.add.reduceat(sizes, pattern.column_start[:-1]).max(initial=0))
