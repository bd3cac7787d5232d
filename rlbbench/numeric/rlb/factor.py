"""Right-looking blocked Cholesky: the paper's Algorithm 1, parallel through the BLAS alone.

Supernode s is a column-major rectangle at values[offset[s]:]: its diagonal block, then its rows. So
its height is its leading dimension. The letters are the paper's: supernode J updates an ancestor P,
and a block B is a run of consecutive rows of J that are all columns of P.
"""

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.kernels.intrinsics import address
from rlbbench.kernels.search import last_at_most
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
from rlbbench.system.arrays import Floats, Int64s, Ints


@inlined
def shape(structure: Structure, s: int) -> tuple[int, int]:
    """Return a supernode's width, and its height with the diagonal block."""
    width = structure.first_column[s + 1] - structure.first_column[s]
    return width, width + structure.row_start[s + 1] - structure.row_start[s]


@inlined
def first_step(structure: Structure, j: int) -> int:
    """Return the step of supernode j's cdiv.

    Steps number the work alike for all methods: each supernode has one for its cdiv, and then one
    for each of its rows below. A block's update has the step of its first row.
    """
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
    """Do one slice of Algorithm 1. Return the column whose pivot is not positive, or -1.

    `span` is (first supernode, first step, end step), as `slices.py` gives it.
    """
    first_supernode = span[0]
    start_step = span[1]
    end_step = span[2]
    for j in range(first_supernode, len(structure.parent)):  # line 1
        step = first_step(structure, j)
        width, height = shape(structure, j)
        if step >= end_step:
            break
        if step >= start_step:
            failed = _cdiv(values, offset[j], width, height, blas)  # line 2
            if failed >= 0:
                return structure.first_column[j] + failed
        above = 0  # of J's rows below its diagonal block, those above B
        for b in range(blocks.start[j], blocks.start[j + 1]):  # lines 3 to 5: ancestors in order
            if start_step <= step + 1 + above < end_step:
                _update(structure, blocks, offset, values, blas, j, b, offset[j] + width + above)
            above += blocks.size[b]
    return -1


@inlined
def _cdiv(values: Floats, start: int, width: int, height: int, blas: Routines) -> int:
    """Factor the supernode J at values[start:]. Return which of its columns failed, or -1."""
    # L[J, J] L[J, J]' = A[J, J]
    diagonal = address(values, start)
    info = dpotrf(blas, width, diagonal, height)
    failed = info - 1 if info else first_bad_pivot(values, start, height + 1, width)
    if failed < 0 and height > width:
        # L[below, J] = A[below, J] L[J, J]'^-1
        below = address(values, start + width)
        dtrsm(blas, RIGHT, TRANSPOSE, height - width, width, diagonal, height, below, height)
    return failed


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
    """Do lines 6 to 8 for block B of J, which starts at values[source]: update P's columns B."""
    width, height = shape(structure, j)
    first_row = blocks.first_row[b]
    size = blocks.size[b]
    p = structure.supernode_of[first_row]
    _, p_height = shape(structure, p)
    place = first_row - structure.first_column[p]  # of B among P's columns, and so among its rows
    target = offset[p] + place * p_height  # where P's columns B start
    l_b = address(values, source)

    # Line 6: L[B, B] -= L[B, J] L[B, J]'
    dsyrk(blas, size, width, l_b, height, address(values, target + place), p_height)

    # Line 7: for each maximal block C below B. It is the blocks c:end, at values[c_source].
    c = b + 1
    c_source = source + size
    while c < blocks.start[j + 1]:
        end = blocks.start[j] + blocks.run_end[c]
        c_size = blocks.first_row[end - 1] + blocks.size[end - 1] - blocks.first_row[c]
        place = _place_of_row(structure, p, blocks.first_row[c], place)

        # Line 8: L[C, B] -= L[C, J] L[B, J]'
        l_c = address(values, c_source)
        updated = address(values, target + place)
        sizes = (c_size, size, width)
        dgemm(blas, (NO, TRANSPOSE), sizes, l_c, height, l_b, height, updated, p_height)

        c = end
        c_source += c_size
        place += c_size


@inlined
def _place_of_row(structure: Structure, s: int, row: int, at_least: int) -> int:
    """Return where one of s's rows lies in its rectangle, searching from the place `at_least`."""
    if row < structure.first_column[s + 1]:
        return row - structure.first_column[s]
    width = structure.first_column[s + 1] - structure.first_column[s]
    low = structure.row_start[s] + max(at_least - width, 0)
    # Rows ascend by one at least, which bounds how far on it can be.
    count = min(structure.row_start[s + 1] - low, row - structure.rows[low] + 1)
    return width + last_at_most(structure.rows, low, count, row) - structure.row_start[s]
