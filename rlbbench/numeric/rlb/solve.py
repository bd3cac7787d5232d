"""Supernodal forward and back solves on RLB's storage.

x is n by k in C order, so the column-major BLAS sees x'. Each call therefore does the transpose of
the formula beside it, in which J is a supernode's columns and R its rows below.
"""

import numpy as np

from rlbbench.kernels.decorators import allocating_kernel, inlined
from rlbbench.kernels.intrinsics import address
from rlbbench.numeric.blas.binding import Routines
from rlbbench.numeric.blas.calls import NO, RIGHT, TRANSPOSE, dgemm, dtrsm
from rlbbench.numeric.rlb.factor import shape
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import FloatRows, Floats, Int64s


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
    """Apply L^-1, L'^-1 or both to x, in place."""
    most_rows = 0
    for s in range(len(structure.parent)):
        most_rows = max(most_rows, structure.row_start[s + 1] - structure.row_start[s])
    gathered = np.empty((most_rows, x.shape[1]))  # x[R]
    if forward:
        _forward(structure, offset, values, blas, x, gathered)
    if back:
        _back(structure, offset, values, blas, x, gathered)


@inlined
def _forward(
    structure: Structure,
    offset: Int64s,
    values: Floats,
    blas: Routines,
    x: FloatRows,
    gathered: FloatRows,
) -> None:
    k = x.shape[1]
    x_r = address(gathered, 0)
    for s in range(len(structure.parent)):
        width, height = shape(structure, s)
        x_j = address(x, structure.first_column[s] * k)
        l_jj = address(values, offset[s])
        l_rj = address(values, offset[s] + width)
        # x[J] = L[J, J]^-1 x[J]
        dtrsm(blas, RIGHT, TRANSPOSE, k, width, l_jj, height, x_j, k)
        if height > width:
            # x[R] -= L[R, J] x[J]
            _gather(structure, s, x, gathered)
            dgemm(blas, (NO, TRANSPOSE), (k, height - width, width), x_j, k, l_rj, height, x_r, k)
            _scatter(structure, s, gathered, x)


@inlined
def _back(
    structure: Structure,
    offset: Int64s,
    values: Floats,
    blas: Routines,
    x: FloatRows,
    gathered: FloatRows,
) -> None:
    k = x.shape[1]
    x_r = address(gathered, 0)
    for s in range(len(structure.parent) - 1, -1, -1):
        width, height = shape(structure, s)
        x_j = address(x, structure.first_column[s] * k)
        l_jj = address(values, offset[s])
        l_rj = address(values, offset[s] + width)
        if height > width:
            # x[J] -= L[R, J]' x[R]
            _gather(structure, s, x, gathered)
            dgemm(blas, (NO, NO), (k, width, height - width), x_r, k, l_rj, height, x_j, k)
        # x[J] = L[J, J]'^-1 x[J]
        dtrsm(blas, RIGHT, NO, k, width, l_jj, height, x_j, k)


@inlined
def _gather(structure: Structure, s: int, x: FloatRows, gathered: FloatRows) -> None:
    rows = structure.rows[structure.row_start[s] : structure.row_start[s + 1]]
    for i in range(len(rows)):
        for c in range(x.shape[1]):
            gathered[i, c] = x[rows[i], c]


@inlined
def _scatter(structure: Structure, s: int, gathered: FloatRows, x: FloatRows) -> None:
    rows = structure.rows[structure.row_start[s] : structure.row_start[s + 1]]
    for i in range(len(rows)):
        for c in range(x.shape[1]):
            x[rows[i], c] = gathered[i, c]
