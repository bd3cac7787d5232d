"""Register-tiled inner kernels, as wide as the vectors of the CPU that is compiled for.

A tile is ROWS rows of a row-major matrix by one strip: two vectors of LANES adjacent columns each.
A product's tile may have MOST_VECTORS. Each row has an address of its own and each vector a column
of its own, so one kernel serves blocks that are scattered in the target. Pointers come from
`address`; strides count entries.
"""

from typing import Any

from rlbbench.kernels.code.targets import target
from rlbbench.kernels.decorators import intrinsic

LANES = target().lanes
ROWS = 8 if LANES == 8 else 6  # accumulators and operands must fit the registers
STRIP = 2 * LANES
MOST_VECTORS = 3 if LANES == 8 else 2  # AVX-512 has the registers for a third


@intrinsic
def subtract_product(a: Any, b: Any, c: Any, size: Any, columns: Any) -> None:
    """C -= A B on one tile.

    a is (pointer, row stride, stride along the sum), b is (pointer, stride along the sum), c is
    (pointer, pointer to int32 row numbers, row stride), and size is (rows, terms of the sum).
    `columns` says where each vector starts in C, with -1 for those that are missing; any beyond
    MOST_VECTORS are ignored. `a` may go on with a pointer and a stride: what the cache is asked
    for, a line with each term.
    """


@intrinsic
def substitute(c: Any, table: Any, columns: Any) -> None:
    """Solve X T' = C for one strip of some rows, by substitution within the registers.

    c is (pointer, row stride, rows). table is (pointer,) to STRIP + 1 rows of STRIP entries: row i
    holds -T[j, i] / T[i, i] for j > i and zeros elsewhere; the last holds each 1 / T[j, j].
    """
