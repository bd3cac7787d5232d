"""The checks on timed factors. They use the matrix as it was read, and no permutation."""

import numpy as np

from rlbbench.errors import RlbbenchError
from rlbbench.kernels.decorators import (
    allocating_kernel,
)
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.records.row import BAD_RESIDUAL
from rlbbench.system.arrays import (
    Floats,
    Int32s,
    Int64s,
)

TOLERANCE = 1e-10


class ResidualError(RlbbenchError):
    status = BAD_RESIDUAL


class Check:
    """b is A x for a random x, which keeps a near null space from dominating the solution."""

    def __init__(self, matrix: SymmetricMatrix) -> None:
        x = np.random.default_rng(0).uniform(-1, 1, matrix.n)
        self._matrix, self.b = matrix, _times(matrix, x)[0].reshape(-1, 1)

    def residual(self, x: Floats) -> float:
        return checked_residual(self._matrix, x, self.b)


class ProductCheck:
    """For a factor that is not kept, and so cannot be solved with: L (L' x) against A x.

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
        self._expected = _times(matrix, self.x)[0]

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
    """|Ax - b| / (|A| |x| + |b|) in the infinity norm; raises above the tolerance or on NaN."""
    product, norm = _times(matrix, x.ravel().copy())
    with np.errstate(all="ignore"):
        scale = norm * np.abs(x).max() + np.abs(b).max()
        residual = float(np.abs(product - b.ravel()).max() / scale) if scale < np.inf else np.nan
    _require_small(residual)
    return residual


def _require_small(residual: float) -> None:
    if not residual <= TOLERANCE:
        raise ResidualError(f"the residual is {residual:.1e}; the limit is {TOLERANCE:.0e}")


def _times(matrix: SymmetricMatrix, x: Floats) -> tuple[Floats, float]:
    assert matrix.values is not None
    return _product_and_norm(matrix.column_start, matrix.rows, matrix.values, x)


@allocating_kernel
def _product_and_norm(
    start: Int64s, rows: Int32s, values: Floats, x: Floats
) -> tuple[Floats, float]:
    product, norm = np.zeros(len(x)), 0.0
    for j in range(len(x)):
        total = 0.0
        for p in range(start[j], start[j + 1]):
            product[j] += values[p] * x[rows[p]]
            total += abs(values[p])
        norm = max(norm, total)
    return product, norm
