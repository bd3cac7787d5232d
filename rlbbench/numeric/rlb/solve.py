"""Supernodal forward and back solves on RLB's storage."""

import numpy as np

from rlbbench.kernels.decorators import (
    allocating_kernel,
    inlined,
)
from rlbbench.kernels.intrinsics import address
from rlbbench.numeric.blas.binding import Routines
from rlbbench.numeric.blas.calls import NO, RIGHT, TRANSPOSE, dgemm, dtrsm
from rlbbench.numeric.rlb.factor import shape
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import (
    FloatRows,
    Floats,
    Int64s,
)


@allocating_kernel
def solve(
    structure: Structure,
    offset: Int64s,
    values: Floats,
    blas: Routines,
    x: FloatRows,
    forward: bool,
    back: bool,
) -> None:
    """Apply L^-1 and L'^-1 in place to x, which is n by k in C order and so x' to the BLAS."""
    k, most = x.shape[1], 0
    for s in range(len(structure.parent)):
        most = max(most, structure.row_start[s + 1] - structure.row_start[s])
    gathered = np.empty((most, k))
    work = address(gathered, 0)
    for s in range(len(structure.parent) if forward else 0):
        width, height = shape(structure, s)
        own, below = address(x, structure.first_column[s] * k), address(values, offset[s] + width)
        dtrsm(blas, RIGHT, TRANSPOSE, k, width, address(values, offset[s]), height, own, k)
        if height > width:
            _copy_rows(structure, s, x, gathered, True)
            dgemm(blas, (NO, TRANSPOSE), (k, height - width, width), own, k, below, height, work, k)
            _copy_rows(structure, s, x, gathered, False)
    for s in range(len(structure.parent) - 1 if back else -1, -1, -1):
        width, height = shape(structure, s)
        own, below = address(x, structure.first_column[s] * k), address(values, offset[s] + width)
        if height > width:
            _copy_rows(structure, s, x, gathered, True)
            dgemm(blas, (NO, NO), (k, width, height - width), work, k, below, height, own, k)
        dtrsm(blas, RIGHT, NO, k, width, address(values, offset[s]), height, own, k)


@inlined
def _copy_rows(structure: Structure, s: int, x: Floats, gathered: Floats, gather: bool) -> None:
    rows = structure.rows[structure.row_start[s] : structure.row_start[s + 1]]
    for i in range(len(rows)):
        for c in range(x.shape[1]):
            if gather:
                gathered[i, c] = x[rows[i], c]
            else:
                x[rows[i], c] = gathered[i, c]
