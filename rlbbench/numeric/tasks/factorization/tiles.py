"""What each worker does: take a task, and load, update and finish its tiles."""

from rlbbench.kernels.atomics import fetch_min
from rlbbench.kernels.decorators import (
    inlined,
    kernel,
    signed,
)
from rlbbench.kernels.intrinsics import prefetch, raw
from rlbbench.numeric.blas.binding import Routines
from rlbbench.numeric.tasks.factorization.account import (
    BELOW,
    INDEXING,
    LOADING,
    WAITING,
    charge,
    charge_tile,
)
from rlbbench.numeric.tasks.factorization.divide import divide
from rlbbench.numeric.tasks.factorization.indefinite import divide_indefinite
from rlbbench.numeric.tasks.factorization.load import Listed, load_tile
from rlbbench.numeric.tasks.factorization.scratch import Scratch
from rlbbench.numeric.tasks.factorization.update import apply_update
from rlbbench.numeric.tasks.pivots import Pivots
from rlbbench.numeric.tasks.plan.panels import (
    Panels,
    rows_within,
    tile_extent,
    tiles_holding,
    update_of,
    width_of,
)
from rlbbench.numeric.tasks.team import LIMIT, Progress, abandoned, finish, take_task, wait_for
from rlbbench.system.arrays import (
    Floats,
    Int32s,
    Int64Rows,
    Int64s,
)

UPDATES_AHEAD = 3  # of the one at hand, the one that the cache is asked for
LINE, MOST_LINES = 8, 8  # the entries of a cache line, and how many are asked for in a row


@kernel
def factor_tasks(
    panels: Panels,
    tasks: Int64Rows,
    progress: Progress,
    matrix: tuple[Int64s, Int32s, Floats],
    listed: Listed,
    values: Floats,
    pivots: Pivots,
    scratch: Scratch,
    blas: Routines,
) -> float:
    """Returns the least share of a diagonal entry that this worker's pivots have kept.

    A bad pivot abandons only later columns, so the column reported is always the first.
    """
    least = 1.0
    while True:
        task = take_task(progress)
        if task >= len(tasks):
            return least
        for tile in range(tasks[task, 0], tasks[task, 1]):
            p, top, bottom = tile_extent(panels, tile)
            column, width = panels.first_column[p], width_of(panels, p)
            if abandoned(progress, column):
                break
            charge(scratch.account, INDEXING)
            charge_tile(scratch.account, tile, -1)
            load_tile(panels, tile, matrix, listed, values, scratch)
            charge(scratch.account, LOADING)
            if not _gather_updates(panels, tile, progress, values, pivots, scratch, blas):
                break
            if top and not wait_for(progress, panels.first_tile[p], column + width - 1):
                break
            charge(scratch.account, WAITING)
            failed, start = -1, panels.offset[p]
            if len(pivots.swaps):
                divide_indefinite(panels, tile, values, pivots, scratch)
            else:
                failed = divide(values, start, width, top, bottom, scratch)
            if failed >= 0:
                fetch_min(progress.control, LIMIT, column + failed)
                break
            finish(progress, tile)
            for j in range(0 if top else width):
                root = raw(values)[start + j * (width + 1)]
                least = min(least, root * root / raw(scratch.diagonal)[j])
            charge(scratch.account, BELOW)
            charge_tile(scratch.account, tile, 1)


@inlined
def _gather_updates(
    panels: Panels,
    tile: int,
    progress: Progress,
    values: Floats,
    pivots: Pivots,
    scratch: Scratch,
    blas: Routines,
) -> bool:
    p = signed(panels.panel_of_tile[tile])
    is_whole = panels.height[p] <= panels.tile_height
    for u in range(panels.update_start[p], panels.update_start[p + 1]):
        _look_ahead(panels, u, progress, values)
        source, first, end = update_of(panels, u)
        span = (first, raw(panels.height)[source]) if is_whole else rows_within(panels, u, tile)
        if span[0] == span[1]:
            continue
        charge(scratch.account, INDEXING)
        for low, high in (span, (first, end)):
            for needed in range(*tiles_holding(panels, source, low, high)):
                if not wait_for(progress, needed, panels.first_column[p]):
                    return False
        charge(scratch.account, WAITING)
        apply_update(panels, u, p, span, values, pivots, scratch, blas)
    return True


@inlined
def _look_ahead(panels: Panels, update: int, progress: Progress, values: Floats) -> None:
    """Sources lie all over the factor. Ask for a later one's place, and an earlier one's rows."""
    last = len(panels.updates) - 1
    source = update_of(panels, min(update + 2 * UPDATES_AHEAD, last))[0]
    for table in (
        panels.first_column,
        panels.height,
        panels.offset,
        panels.index_start,
        panels.first_tile,
    ):
        prefetch(table, source)
    source, first, _ = update_of(panels, min(update + UPDATES_AHEAD, last))
    start = raw(panels.offset)[source] + first * width_of(panels, source)
    prefetch(panels.row_list, raw(panels.index_start)[source] + first)
    prefetch(progress.done, raw(panels.first_tile)[source])
    for line in range(MOST_LINES):
        prefetch(values, min(start + LINE * line, raw(panels.offset)[source + 1] - 1))
