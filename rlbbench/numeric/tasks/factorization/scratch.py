"""One worker's private storage."""

from itertools import accumulate, pairwise, starmap
from typing import NamedTuple

import numpy as np

from rlbbench.kernels.simd import STRIP
from rlbbench.numeric.tasks.factorization.account import NO_ACCOUNT, Account
from rlbbench.numeric.tasks.held import new_held
from rlbbench.numeric.tasks.plan.panels import PANEL_WIDTH, TALLEST_TILE
from rlbbench.system.arrays import Floats, Int32s, Int64Rows, Int64s, aligned_empty, frozen

STRIPS = PANEL_WIDTH // STRIP + 1
TABLE = (STRIP + 1) * STRIP
FRONT_ENTRIES = 2**16  # enough for the widest diagonal block with its work columns


class Scratch(NamedTuple):
    packed: Floats  # the right operand, a tile's width at a time, as a BLAS packs it
    columns: Int64s  # where each packed vector starts in the target; then -1
    lanes: Int64s  # where the row for each lane starts, while packing
    tables: Floats  # per strip, for `simd.substitute`
    triangle: Floats  # a strip's own, by columns
    roots: Floats  # the diagonal of the current panel
    diagonal: Floats  # A's, in the order of L; all workers share it
    place: Int32s  # for each row of the current tile, by its number in L, its place in the panel
    target_rows: Int32s  # the same for the rows of the current update
    counting: Int32s  # 0, 1, 2...
    front: Floats  # for L D L': room for a diagonal block or a small front
    held: Int64Rows
    account: Account


_COUNTING = frozen(np.arange(PANEL_WIDTH, dtype=np.int32))
_SIZES = (STRIPS * STRIP * PANEL_WIDTH, max(STRIPS * TABLE, 4 * PANEL_WIDTH), STRIP**2, PANEL_WIDTH)
_PARTS = list(starmap(slice, pairwise(accumulate(_SIZES, initial=0))))
_NO_FRONT = np.zeros(0)


def new_scratch(
    diagonal: Floats, threads: int, account: Account = NO_ACCOUNT, is_pivoted: bool = False
) -> Scratch:
    room = aligned_empty(_PARTS[-1].stop)
    packed, tables, triangle, roots = (room[part] for part in _PARTS)
    return Scratch(
        packed=packed,
        columns=np.empty(2 * STRIPS + 2, np.int64),
        lanes=np.empty(STRIP, np.int64),
        tables=tables,
        triangle=triangle,
        roots=roots,
        diagonal=diagonal,
        place=np.empty(len(diagonal), np.int32),
        target_rows=np.empty(TALLEST_TILE, np.int32),
        counting=_COUNTING,
        front=aligned_empty(FRONT_ENTRIES) if is_pivoted else _NO_FRONT,
        held=new_held(threads),
        account=account,
    )
