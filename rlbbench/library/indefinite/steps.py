"""The order in which a factorization came to eliminate the columns."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import kernel
from rlbbench.numeric.tasks.pivots import FIRST, ORDER, PIVOTS, TAKEN, Pivots
from rlbbench.system.arrays import Int32s, Int64s


class Steps(NamedTuple):
    """A step for each column: the pivots of each front in turn, and last the dependent columns."""

    position: Int64s  # of each step, as in `tasks/pivots.py`
    column_at: Int32s  # for each position, its column in the analysis's structure
    pivot_count: int  # the steps that are not of dependent columns


def steps_of(pivots: Pivots, n: int) -> Steps:
    steps = Steps(np.empty(n, np.int64), np.arange(len(pivots.origin), dtype=np.int32), 0)
    return steps._replace(pivot_count=_trace(pivots, steps))


@kernel
def _trace(pivots: Pivots, steps: Steps) -> int:
    """Follow the columns through the fronts, as a solve does its unknowns. Count the pivots."""
    n = len(steps.position)
    column_at = steps.column_at
    count = 0
    dependent = 0
    for front in pivots.fronts:
        first = front[FIRST]
        if first >= n:
            for position in range(first, first + front[TAKEN]):
                column_at[position] = column_at[pivots.origin[position]]
        for position in range(first, first + front[PIVOTS]):
            other = position + pivots.swaps[position]
            column_at[position], column_at[other] = column_at[other], column_at[position]
            steps.position[count] = position
            count += 1
        for position in range(first + front[ORDER], first + front[TAKEN]):
            dependent += 1
            steps.position[n - dependent] = position
    return count
