"""The checks on timed factors. They use the matrix as it was read, and no permutation."""

import numpy as np

from rlbbench.errors import RlbbenchError
from rlbbench.kernels.decorators import allocating_kernel
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.records.row import BAD_RESIDUAL
from rlbbench.system.arrays import Floats, Int32s, Int64s

TOLERANCE = 1e-10  # the largest residual that passes


class ResidualError(RlbbenchError):
    status = BAD_RESIDUAL


class Check:
    """Checks a factor by the backward error of a solve with `b`.

    b is A x for a random x, which keeps a near null space from dominating the solution.
    """

    def __init__(self, matrix: SymmetricMatrix) -> None:
        x = np.random.default_rng(0).uniform(-1, 1, matrix.n)
        product, _ = _product_with_norm(matrix, x)
        self._matrix = matrix
        self.b = product.reshape(-1, 1)

    def residual(self, x: Floats) -> float:
        return checked_residual(self._matrix, x, self.b)


class ProductCheck:
    """Checks a factor that is not kept, and so cannot be solved with: L (L' x) against A x.

    An error e in L[i, j] changes entry j of the product by about L[j, j] e x[i]. So no x[i] is near
    zero. And the comparison is that for A scaled to a unit diagonal, or else rows with large
    entries would hide the errors in those with small ones.
    """

    def __init__(self, matrix: SymmetricMatrix) -> None:
        diagonal = matrix.to_scipy().diagonal()
        # With an entry that is not positive, the factorization fails before it is checked.
        self._scale = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        random = np.random.default_rng(0)
        scaled_x = random.uniform(0.5, 1, matrix.n) * random.choice([-1, 1], matrix.n)
        self.x = scaled_x / self._scale
        self._expected, _ = _product_with_norm(matrix, self.x)

    def residual(self, product: Floats, logdet: float) -> float:
        """Return |L (L' x) - A x| / (1 + |A x|), scaled and in the infinity norm.

        Raises above the tolerance, on NaN, or if the log determinant is not finite.
        """
        with np.errstate(all="ignore"):
            error = np.abs((product - self._expected) / self._scale).max()
            residual = float(error / (1 + np.abs(self._expected / self._scale).max()))
        _require_small(residual)
        if not np.isfinite(logdet):
            raise ResidualError("the factor has a diagonal entry that is not positive")
        return residual


def checked_residual(matrix: SymmetricMatrix, x: Floats, b: Floats) -> float:
    """Return the backward error |Ax - b| / (|A| |x| + |b|), in the infinity norm.

    Raises above the tolerance, or on NaN.
    """
    product, norm = _product_with_norm(matrix, x.ravel().copy())
    with np.errstate(all="ignore"):
        scale = norm * np.abs(x).max() + np.abs(b).max()
        residual = float(np.abs(product - b.ravel()).max() / scale) if scale < np.inf else np.nan
    _require_small(residual)
    return residual


def _require_small(residual: float) -> None:
    if not residual <= TOLERANCE:
        raise ResidualError(f"the residual is {residual:.1e}; the limit is {TOLERANCE:.0e}")


def _product_with_norm(matrix: SymmetricMatrix, x: Floats) -> tuple[Floats, float]:
    """Return A x, and the infinity norm of A."""
    assert matrix.values is not None
    return _multiply_by_columns(matrix.column_start, matrix.rows, matrix.values, x)


@allocating_kernel
def _multiply_by_columns(
    column_start: Int64s,  # n + 1: where each column begins in `rows` and `values`
    rows: Int32s,  # of the entries of both triangles
    values: Floats,
    x: Floats,  # n
) -> tuple[Floats, float]:
    product = np.zeros(len(x))
    norm = 0.0
    for j in range(len(x)):
        # A is symmetric, so column j is row j too.
        row_sum = 0.0
        for p in range(column_start[j], column_start[j + 1]):
            product[j] += values[p] * x[rows[p]]  # (A x)[j] += A[j, i] x[i]
            row_sum += abs(values[p])
        norm = max(norm, row_sum)
    return product, norm
