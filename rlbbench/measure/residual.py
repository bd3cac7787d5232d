"""The check on every timed factor. It uses the matrix as it was read, and no permutation."""

import numpy as np

from rlbbench.errors import RlbbenchError
from rlbbench.kernels.decorators import (
    allocating_kernel,
)
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.system.arrays import (
    Floats,
    Int32s,
    Int64s,
)

TOLERANCE = 1e-10


class ResidualError(RlbbenchError):
    status = "bad-residual"


class Check:
    """b is A x for a random x, which keeps a near null space from dominating the solution."""

    def __init__(self, matrix: SymmetricMatrix) -> None:
        x = np.random.default_rng(0).uniform(-1, 1, matrix.n)
        self._matrix, self.b = matrix, _times(matrix, x)[0].reshape(-1, 1)

    def residual(self, x: Floats) -> float:
        return checked_residual(self._matrix, x, self.b)


def checked_residual(matrix: SymmetricMatrix, x: Floats, b: Floats) -> float:
    """|Ax - b| / (|A| |x| + |b|) in the infinity norm; raises above the tolerance or on NaN."""
    product, norm = _times(matrix, x.ravel().copy())
    with np.errstate(all="ignore"):
        scale = norm * np.abs(x).max() + np.abs(b).max()
        residual = float(np.abs(product - b.ravel()).max() / scale) if scale < np.inf else np.nan
    if not residual <= TOLERANCE:
        raise ResidualError(f"the residual is {residual:.1e}; the limit is {TOLERANCE:.0e}")
    return residual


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
