"""One worker's private storage."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.simd import STRIP
from rlbbench.numeric.tasks.plan.panels import PANEL_WIDTH, TALLEST_TILE
from rlbbench.system.arrays import (
    Floats,
    Int32s,
    Int64s,
    aligned_empty,
)

STRIPS = PANEL_WIDTH // STRIP + 1
TABLE = (STRIP + 1) * STRIP


class Scratch(NamedTuple):
    packed: Floats  # the right operand, strip after strip, as a BLAS packs it
    columns: Int64s  # where each packed vector starts in the target; then -1
    tables: Floats  # per strip, for `simd.substitute`
    place: Int32s  # for each row of the current tile, by its number in L, its place in the panel
    target_rows: Int32s  # the same for the rows of the current update
    counting: Int32s  # 0, 1, 2...


def new_scratch(n: int) -> Scratch:
    return Scratch(
        aligned_empty(STRIPS * STRIP * PANEL_WIDTH),
        np.empty(2 * STRIPS + 2, np.int64),
        aligned_empty(max(STRIPS * TABLE, 4 * PANEL_WIDTH)),
        np.empty(n, np.int32),
        np.empty(TALLEST_TILE, np.int32),
        np.arange(PANEL_WIDTH, dtype=np.int32),
    )
