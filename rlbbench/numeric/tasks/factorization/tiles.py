"""What each worker does: take a task, and load, update and finish its tiles."""

from rlbbench.kernels.atomics import fetch_min
from rlbbench.kernels.decorators import inlined, kernel, signed
from rlbbench.kernels.intrinsics import LINE, prefetch, raw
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
from rlbbench.numeric.tasks.factorization.load import Listed, load_tile, mark_rows
from rlbbench.numeric.tasks.factorization.scratch import Scratch
from rlbbench.numeric.tasks.factorization.update import apply_update
from rlbbench.numeric.tasks.held import AWAITED, END, TILE, UPDATE, first_ready, hold, let_go, rest
from rlbbench.numeric.tasks.pivoting.front import NO_ROOM
from rlbbench.numeric.tasks.pivoting.optimistic import block_flag, pivot_tile
from rlbbench.numeric.tasks.pivoting.room import Room
from rlbbench.numeric.tasks.pivots import Pivots, children_of, has_pivots
from rlbbench.numeric.tasks.plan.panels import (
    Panels,
    rows_within,
    tile_extent,
    tiles_holding,
    update_of,
    width_of,
)
from rlbbench.numeric.tasks.team import LIMIT, Progress, abandoned, finish, is_done, take_task
from rlbbench.system.arrays import Floats, Int32s, Int64Rows, Int64s

UPDATES_AHEAD = 3  # of the one at hand, the one that the cache is asked for
MOST_LINES = 8  # cache lines that are asked for in a row


@kernel
def factor_tasks(
    panels: Panels,
    tasks: Int64Rows,
    progress: Progress,
    matrix: tuple[Int64s, Int32s, Floats],
    listed: Listed,
    values: Floats,
    pivots: Pivots,
    room: Room,
    scratch: Scratch,
    blas: Routines,
) -> float:
    """Returns the least share of a diagonal entry that this worker's pivots have kept.

    A bad pivot abandons only later columns, so the column reported is always the first.

    For L D L' it returns the size of the smallest pivot. If the room runs out, all work is
    abandoned, and a later call goes on with the panels that are not finished.
    """
    held, count, least = scratch.held, 0, 1.0
    while True:
        k = first_ready(progress, held, count)
        task = take_task(progress) if k == count and count < len(held) else len(tasks)
        if task < len(tasks):
            count = hold(held, count, tasks[task, 0], tasks[task, 1])
        elif count == 0:
            return least
        elif k == count:
            charge(scratch.account, INDEXING)
            rest(progress, held, count)
            charge(scratch.account, WAITING)
            k = first_ready(progress, held, count) % count  # or the oldest, which may be abandoned
        tile, end = held[k, TILE], held[k, END]
        while tile < end:
            p, top, bottom = tile_extent(panels, tile)
            column, width, start = panels.first_column[p], width_of(panels, p), panels.offset[p]
            if abandoned(progress, column + width - 1):
                tile = end
                break
            if has_pivots(pivots) and is_done(progress, tile):
                tile += 1
                continue
            charge_tile(scratch.account, tile, -1, INDEXING)
            mark_rows(panels, tile, scratch.place)
            if held[k, UPDATE] < 0:
                load_tile(panels, tile, matrix, listed, values, scratch)
                held[k, UPDATE] = panels.update_start[p]
                charge(scratch.account, LOADING)
            if not _gather_updates(panels, tile, k, progress, values, pivots, scratch, blas):
                charge_tile(scratch.account, tile, 1, INDEXING)
                break
            if has_pivots(pivots):
                smallest = pivot_tile(panels, tile, progress, values, pivots, room, scratch)
                if smallest == NO_ROOM:
                    fetch_min(progress.control, LIMIT, -1)
                    continue
                least = min(least, smallest)
                tile += 1
                held[k, UPDATE] = -1
                continue
            failed = divide(values, start, width, top, bottom, scratch)
            if failed >= 0:
                fetch_min(progress.control, LIMIT, column + failed)
                continue
            finish(progress, tile)
            for j in range(0 if top else width):
                root = raw(values)[start + j * (width + 1)]
                least = min(least, root * root / raw(scratch.diagonal)[column + j])
            charge_tile(scratch.account, tile, 1, BELOW)
            tile, held[k, UPDATE] = tile + 1, -1
        held[k, TILE] = tile
        if tile == end:
            count = let_go(held, count, k)


@inlined
def _gather_updates(
    panels: Panels,
    tile: int,
    k: int,
    progress: Progress,
    values: Floats,
    pivots: Pivots,
    scratch: Scratch,
    blas: Routines,
) -> bool:
    """For the k-th held task. False if that must wait, or give way to an older one."""
    p, held = signed(panels.panel_of_tile[tile]), scratch.held
    is_whole = panels.height[p] <= panels.tile_height
    for u in range(held[k, UPDATE], panels.update_start[p + 1]):
        _look_ahead(panels, u, progress, values)
        source, first, _ = update_of(panels, u)
        span = (first, raw(panels.height)[source]) if is_whole else rows_within(panels, u, tile)
        if span[0] == span[1]:
            continue
        lacking = _lacking(panels, u, span, progress)
        if lacking >= 0 or first_ready(progress, held, k) < k:
            held[k, UPDATE], held[k, AWAITED] = u, lacking
            return False
        apply_update(panels, u, p, span, values, pivots, scratch, blas)
    held[k, UPDATE] = panels.update_start[p + 1]
    held[k, AWAITED] = _awaited_to_divide(panels, p, tile, progress, pivots)
    return held[k, AWAITED] < 0


@inlined
def _awaited_to_divide(
    panels: Panels, p: int, tile: int, progress: Progress, pivots: Pivots
) -> int:
    """Return a flag that an updated tile must still wait for, or -1.

    A lower tile needs its panel's diagonal block. With pivoting, that block needs the columns
    that the panel's children delay.
    """
    if tile != panels.first_tile[p]:
        flag = block_flag(panels, p) if has_pivots(pivots) else panels.first_tile[p]
        return -1 if is_done(progress, flag) else flag
    if has_pivots(pivots):
        for child in children_of(pivots, p):
            if not is_done(progress, panels.first_tile[child]):
                return panels.first_tile[child]
    return -1


@inlined
def _lacking(panels: Panels, update: int, span: tuple[int, int], progress: Progress) -> int:
    """A tile that the update needs and that is not finished, or -1."""
    source, first, end = update_of(panels, update)
    for low, high in (span, (first, end)):
        for needed in range(*tiles_holding(panels, source, low, high)):
            if not is_done(progress, needed):
                return needed
    return -1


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
