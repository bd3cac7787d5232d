"""Right-looking blocked Cholesky: the paper's Algorithm 1, parallel through the BLAS alone.

Supernode s is a column-major rectangle at values[offset[s]:]: its diagonal block, then its rows.
"""

from typing import Any

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.kernels.intrinsics import address
from rlbbench.kernels.search import last_at_most
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.blas.binding import Routines
from rlbbench.numeric.blas.calls import (
    NO,
    RIGHT,
    TRANSPOSE,
    dgemm,
    dpotrf,
    dsyrk,
    dtrsm,
    first_bad_pivot,
)
from rlbbench.symbolic.blocks import Blocks
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import (
    Floats,
    Int32s,
    Int64s,
    Ints,
)


@inlined
def shape(structure: Structure, s: int) -> tuple[int, int]:
    width = structure.first_column[s + 1] - structure.first_column[s]
    return width, width + structure.row_start[s + 1] - structure.row_start[s]


@inlined
def first_step(structure: Structure, j: int) -> int:
    """Steps number the work alike for all methods: each supernode's cdiv, then its rows."""
    return structure.row_start[j] + j


@kernel
def factor_span(
    structure: Structure,
    blocks: Blocks,
    offset: Int64s,
    values: Floats,
    blas: Routines,
    span: Int64s,
) -> int:
    """One slice of Algorithm 1, as `slices.py` gives it. Returns the column that failed, or -1."""
    for j in range(span[0], len(structure.parent)):  # line 1
        step, (width, height) = first_step(structure, j), shape(structure, j)
        if step >= span[2]:
            break
        if step >= span[1]:
            failed = _cdiv(values, offset[j], width, height, blas)  # line 2
            if failed >= 0:
                return structure.first_column[j] + failed
        above = 0  # of J's rows, those above block B
        for b in range(blocks.start[j], blocks.start[j + 1]):  # lines 3 to 5: ancestors in order
            if span[1] <= step + 1 + above < span[2]:
                _update(structure, blocks, offset, values, blas, j, b, offset[j] + width + above)
            above += blocks.size[b]
    return -1


@inlined
def _update(
    structure: Structure,
    blocks: Blocks,
    offset: Ints,
    values: Floats,
    blas: Routines,
    j: int,
    b: int,
    source: int,
) -> None:
    """Lines 6 to 8 for block B of J, which starts at values[source] and lies in the ancestor P."""
    (width, height), row, size = shape(structure, j), blocks.first_row[b], blocks.size[b]
    p = structure.supernode_of[row]
    lead = shape(structure, p)[1]
    at = row - structure.first_column[p]  # B's place among P's columns, and so its rows
    target, l_b = offset[p] + at * lead, address(values, source)
    dsyrk(blas, size, width, l_b, height, address(values, target + at), lead)  # line 6
    below, lower = b + 1, source + size
    while below < blocks.start[j + 1]:  # line 7
        end = blocks.start[j] + blocks.run_end[below]
        rows = blocks.first_row[end - 1] + blocks.size[end - 1] - blocks.first_row[below]
        at = _place_of_row(structure, p, blocks.first_row[below], at)
        l_lower, updated = address(values, lower), address(values, target + at)
        sizes = (rows, size, width)
        dgemm(blas, (NO, TRANSPOSE), sizes, l_lower, height, l_b, height, updated, lead)
        below, lower, at = end, lower + rows, at + rows


@inlined
def _cdiv(values: Floats, start: int, width: int, height: int, blas: Routines) -> int:
    diagonal = address(values, start)
    info = dpotrf(blas, width, diagonal, height)
    failed = info - 1 if info else first_bad_pivot(values, start, height + 1, width)
    if failed < 0 and height > width:
        below = address(values, start + width)
        dtrsm(blas, RIGHT, TRANSPOSE, height - width, width, diagonal, height, below, height)
    return failed


@inlined
def _place_of_row(structure: Structure, s: int, row: int, at_least: int) -> int:
    """Where a row that s has lies in its rectangle."""
    if row < structure.first_column[s + 1]:
        return row - structure.first_column[s]
    width = structure.first_column[s + 1] - structure.first_column[s]
    low = structure.row_start[s] + max(at_least - width, 0)
    size = min(structure.row_start[s + 1] - low, row - structure.rows[low] + 1)
    return width + last_at_most(structure.rows, low, size, row) - structure.row_start[s]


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

    `position` is the inverse of perm, and `place` is workspace of length n.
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
        first, (width, height) = structure.first_column[s], shape(structure, s)
        for k in range(width):
            place[first + k] = k
        for k in range(width, height):
            place[structure.rows[structure.row_start[s] + k - width]] = k
        for k in range(width):
            old = structure.perm[first + k]
            for p in range(start[old], start[old + 1]):
                if position[rows[p]] >= first + k:
                    values[offset[s] + k * height + place[position[rows[p]]]] = entries[p]
