"""One worker's private storage."""

from itertools import accumulate, pairwise, starmap
from typing import NamedTuple

import numpy as np

from rlbbench.kernels.simd import STRIP
from rlbbench.numeric.tasks.factorization.account import NO_ACCOUNT, Account
from rlbbench.numeric.tasks.plan.panels import PANEL_WIDTH, TALLEST_TILE
from rlbbench.system.arrays import (
    Floats,
    Int32s,
    Int64s,
    aligned_empty,
    frozen,
)

STRIPS = PANEL_WIDTH // STRIP + 1
TABLE = (STRIP + 1) * STRIP


class Scratch(NamedTuple):
    packed: Floats  # the right operand, strip after strip, as a BLAS packs it
    columns: Int64s  # where each packed vector starts in the target; then -1
    lanes: Int64s  # where the row for each lane starts, while packing
    tables: Floats  # per strip, for `simd.substitute`
    triangle: Floats  # a strip's own, by columns
    roots: Floats  # these two for each column of the panel: the diagonal of L, and that of A
    diagonal: Floats
    place: Int32s  # for each row of the current tile, by its number in L, its place in the panel
    target_rows: Int32s  # the same for the rows of the current update
    counting: Int32s  # 0, 1, 2...
    account: Account


_COUNTING = frozen(np.arange(PANEL_WIDTH, dtype=np.int32))
_SIZES = (
    STRIPS * STRIP * PANEL_WIDTH,
    max(STRIPS * TABLE, 4 * PANEL_WIDTH),
    STRIP**2,
    PANEL_WIDTH,
    PANEL_WIDTH,
)
_PARTS = list(starmap(slice, pairwise(accumulate(_SIZES, initial=0))))


def new_scratch(n: int, account: Account = NO_ACCOUNT) -> Scratch:
    packed, tables, triangle, roots, diagonal = map(
        aligned_empty(_PARTS[-1].stop).__getitem__, _PARTS
    )
    columns, lanes = np.empty(2 * STRIPS + 2, np.int64), np.empty(STRIP, np.int64)
    place, target_rows = np.empty(n, np.int32), np.empty(TALLEST_TILE, np.int32)
    return Scratch(
        packed,
        columns,
        lanes,
        tables,
        triangle,
        roots,
        diagonal,
        place,
        target_rows,
        _COUNTING,
        account,
    )
