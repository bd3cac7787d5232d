"""Find the pivots that were too small for the rows below their panel."""

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.numeric.tasks.factorization.indefinite import pivot_size
from rlbbench.numeric.tasks.factorization.rook import STAND_IN
from rlbbench.numeric.tasks.pivots import Pivots
from rlbbench.numeric.tasks.plan.panels import Panels, rows_of, width_of
from rlbbench.system.arrays import Floats, Int32s, Ints

NEGLIGIBLE = 1e-11  # a lost pivot with no larger entry in its column is a zero eigenvalue


def weak_pivots(panels: Panels, values: Floats, pivots: Pivots, limit: float, share: float) -> Ints:
    """For each step, -1 or the row that its column should wait for: the first whose entry is that
    share of the largest. A pivot is weak if its growth is over the limit, or if it is lost and its
    column is not."""
    rows = np.full(len(pivots.swaps), -1, np.int32)
    _find(panels, values, pivots, limit, share, rows)
    return rows


@kernel
def _find(
    panels: Panels, values: Floats, pivots: Pivots, limit: float, share: float, found: Int32s
) -> None:
    for p in range(len(panels.height)):
        first, width, has_grown = panels.first_column[p], width_of(panels, p), False
        for tile in range(panels.first_tile[p], panels.first_tile[p + 1]):
            has_grown |= pivots.growth[tile] > limit
        for j in range(first, first + width):
            if not (has_grown or pivots.is_lost[j]):
                continue
            column = values[panels.offset[p] + j - first : panels.offset[p + 1] : width]
            largest = _largest(column[width:])
            is_weak = largest * largest * pivot_size(pivots, j) > limit
            if is_weak or (pivots.is_lost[j] and largest * STAND_IN > NEGLIGIBLE):
                i = width
                while not abs(column[i]) >= share * largest:
                    i += 1
                found[j] = rows_of(panels, p)[i]


@inlined
def _largest(entries: Floats) -> float:
    largest = 0.0
    for i in range(len(entries)):
        largest = abs(entries[i]) if abs(entries[i]) > largest else largest
    return largest
