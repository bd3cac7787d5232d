"""Copy the matrix into RLB's storage, where each supernode is a column-major rectangle."""

from typing import Any

from rlbbench.kernels.decorators import kernel
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.rlb.factor import shape
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Floats, Int32s, Int64s


def load(
    structure: Structure,
    offset: Int64s,
    supernodes: Int32s,
    matrix: SymmetricMatrix,
    position: Int32s,
    place: Int32s,
    values: Floats,
) -> None:
    """Put these supernodes' columns of the permuted lower triangle into zeroed storage.

    `position` is the inverse of perm. `place` is workspace of length n, for where each row lies in
    the current supernode's rectangle.
    """
    arrays: Any = (matrix.column_start, matrix.rows, matrix.values)
    _load(structure, offset, supernodes, arrays, position, place, values)


@kernel
def _load(
    structure: Structure,
    offset: Int64s,
    supernodes: Int32s,
    matrix: tuple[Int64s, Int32s, Floats],
    position: Int32s,
    place: Int32s,
    values: Floats,
) -> None:
    start, rows, entries = matrix
    for s in supernodes:
        first = structure.first_column[s]
        width, height = shape(structure, s)
        for k in range(width):
            place[first + k] = k
        for k in range(width, height):
            place[structure.rows[structure.row_start[s] + k - width]] = k
        for k in range(width):
            column = structure.perm[first + k]  # in the matrix's own order
            for p in range(start[column], start[column + 1]):
                row = position[rows[p]]
                if row >= first + k:
                    values[offset[s] + k * height + place[row]] = entries[p]
