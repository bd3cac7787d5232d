"""A posteriori threshold pivoting (Hogg, Duff and Lopez, 2020): divide first, and test afterwards.

A wide panel's pivots are chosen within its diagonal block. Its tiles are then divided as in
Cholesky, each by its own worker and after it has been backed up. If a multiplier comes out too
large, the worker that arrives last starts again from the backup, with `front.py`.
"""

from rlbbench.kernels.atomics import fetch_add
from rlbbench.kernels.decorators import arithmetic, helper, inlined
from rlbbench.kernels.intrinsics import raw
from rlbbench.numeric.tasks.factorization.divide import divide
from rlbbench.numeric.tasks.factorization.scratch import Scratch
from rlbbench.numeric.tasks.pivoting.front import (
    NO_ROOM,
    columns_taken_in,
    factor_front,
    load_front,
    record_front,
    store_columns,
)
from rlbbench.numeric.tasks.pivoting.room import NONE, Room, borrow, give_back
from rlbbench.numeric.tasks.pivoting.threshold import (
    LARGEST_MULTIPLIER,
    eliminate,
    largest_in,
    shape_of,
    smallest_pivot,
)
from rlbbench.numeric.tasks.pivots import Pivots
from rlbbench.numeric.tasks.plan.panels import Panels, tile_extent, width_of
from rlbbench.numeric.tasks.team import Progress, finish
from rlbbench.system.arrays import Floats

NARROWEST = 8  # columns of a panel that is tried this way: those of the widest vector
SWAPPED_ROWS = 16  # at a time, which stay in the level-1 cache
# The fields of an attempt: the piece with the backup or NONE, whether it has failed, and how many
# tiles have been through.
BACKUP, HAS_FAILED, ARRIVED = range(3)
ATTEMPT_FIELDS = 3
UNFINISHED = 1.0  # in place of a size, from a tile that is not its panel's last


@inlined
def block_flag(panels: Panels, p: int) -> int:
    """Return the flag that lets a panel's lower tiles be divided. It lies behind the tiles'."""
    return len(panels.panel_of_tile) + p


@inlined
def pivot_tile(
    panels: Panels,
    tile: int,
    progress: Progress,
    values: Floats,
    pivots: Pivots,
    room: Room,
    scratch: Scratch,
) -> float:
    """Do a tile's part once it has its updates, and return what `factor_front` does.

    No tile counts as finished before its whole panel is.
    """
    p, top, bottom = tile_extent(panels, tile)
    is_whole = top == 0 and bottom == panels.height[p]
    if not is_whole or width_of(panels, p) >= NARROWEST:
        return _attempt(panels, tile, progress, values, pivots, room, scratch)
    smallest = _factor_whole(panels, p, values, pivots, room, scratch)
    if smallest != NO_ROOM:
        finish(progress, tile)
    return smallest


@inlined
def _factor_whole(
    panels: Panels, p: int, values: Floats, pivots: Pivots, room: Room, scratch: Scratch
) -> float:
    """Finish a panel that is not tried tile by tile."""
    panel = values[panels.offset[p] : panels.offset[p + 1]]
    if width_of(panels, p) < NARROWEST and not columns_taken_in(pivots, p):
        smallest = _divide_narrow(panels, p, panel, pivots, room.negligible, scratch.front)
        if smallest:
            return smallest
    return factor_front(panels, p, panel, values, pivots, room, scratch)


@inlined
def _divide_narrow(
    panels: Panels, p: int, panel: Floats, pivots: Pivots, negligible: float, backup: Floats
) -> float:
    """Take the diagonal entries of a narrow panel as they come, and return the smallest's size.

    If one of them will not do, leave the panel as it was and return 0.
    """
    width = width_of(panels, p)
    first = panels.first_column[p]
    if len(panel) > len(backup):
        return 0.0
    entry = raw(panel)
    _copy(panel, backup, 0, len(panel))
    smallest = 1.0
    for j in range(width):
        own = j * width
        for k in range(j):
            # column j -= L[:, k] d[k] L[j, k]
            factor = entry[own + k] * raw(pivots.d.diagonal)[first + k]
            for row in range(own, len(panel), width):
                entry[row + j] -= factor * entry[row + k]
        pivot = entry[own + j]
        inverse = 1.0 / pivot
        is_acceptable = abs(pivot) > negligible
        for row in range(own + width, len(panel), width):
            entry[row + j] *= inverse
            is_acceptable &= abs(entry[row + j]) <= LARGEST_MULTIPLIER
        if not is_acceptable:
            _copy(backup, panel, 0, len(panel))
            return 0.0
        entry[own + j] = 1.0
        raw(pivots.d.diagonal)[first + j] = pivot
        raw(pivots.inverse.diagonal)[first + j] = inverse
        raw(pivots.d.below)[first + j] = raw(pivots.inverse.below)[first + j] = 0.0
        raw(pivots.swaps)[first + j] = 0
        smallest = min(smallest, abs(pivot))
    record_front(pivots, p, panels.offset[p], first, width, width, width)
    return smallest


@helper
def _attempt(
    panels: Panels,
    tile: int,
    progress: Progress,
    values: Floats,
    pivots: Pivots,
    room: Room,
    scratch: Scratch,
) -> float:
    """Do one tile's part of a panel that is wide or has several tiles.

    The first tile factors the diagonal block, unless the panel takes in columns, is narrow or is a
    root; then there is no backup, and the tiles only count themselves. Each tile divides its rows.
    The last to arrive accepts the result, or factors the whole front.
    """
    p, top, bottom = tile_extent(panels, tile)
    width = width_of(panels, p)
    first = panels.first_column[p]
    panel = values[panels.offset[p] : panels.offset[p + 1]]
    attempt = room.attempts[p]
    if top == 0:
        attempt[BACKUP] = NONE
        attempt[HAS_FAILED] = attempt[ARRIVED] = 0
        if NARROWEST <= width < panels.height[p] and not columns_taken_in(pivots, p):
            attempt[BACKUP] = borrow(room, len(panel))
            if attempt[BACKUP] == NONE:
                return NO_ROOM
            _copy(panel, room.pool[attempt[BACKUP] :], 0, width * width)
            if not _factor_block(panel, width, first, pivots, room, scratch):
                attempt[HAS_FAILED] = 1
        finish(progress, block_flag(panels, p))

    top = max(top, width)
    if attempt[BACKUP] != NONE and top < bottom:
        _copy(panel, room.pool[attempt[BACKUP] :], top * width, bottom * width)
        if not _divide_rows(panel, width, top, bottom, first, pivots, scratch):
            attempt[HAS_FAILED] = 1
    arrived = fetch_add(attempt, ARRIVED, 1) + 1
    if arrived < panels.first_tile[p + 1] - panels.first_tile[p]:
        return UNFINISHED

    if attempt[BACKUP] == NONE:
        smallest = _factor_whole(panels, p, values, pivots, room, scratch)
    elif attempt[HAS_FAILED]:
        backup = room.pool[attempt[BACKUP] :]
        smallest = factor_front(panels, p, backup, values, pivots, room, scratch)
    else:
        record_front(pivots, p, panels.offset[p], first, width, width, width)
        smallest = smallest_pivot(pivots, first, width)
    if attempt[BACKUP] != NONE:
        give_back(room, attempt[BACKUP], len(panel))
    if smallest != NO_ROOM:
        for each in range(panels.first_tile[p], panels.first_tile[p + 1]):
            finish(progress, each)
    return smallest


@inlined
def _copy(source: Floats, target: Floats, start: int, end: int) -> None:
    for k in range(start, end):
        raw(target)[k] = raw(source)[k]


@inlined
def _factor_block(
    panel: Floats, width: int, first: int, pivots: Pivots, room: Room, scratch: Scratch
) -> bool:
    """Factor the diagonal block in place. Return False at a zero pivot, which needs its column."""
    shape = shape_of(width, width)
    load_front(panel, width, scratch.front, shape)
    eliminate(scratch.front, shape, pivots, first, room.negligible, scratch.counting)
    store_columns(scratch.front, shape, width, panel)
    return smallest_pivot(pivots, first, width) > 0


@inlined
def _divide_rows(
    panel: Floats, width: int, top: int, bottom: int, first: int, pivots: Pivots, scratch: Scratch
) -> bool:
    """Turn the rows B into B P L'^-1 D^-1. Return whether no multiplier is too large."""
    rows = panel[top * width : bottom * width]
    _exchange_columns(rows, width, first, pivots)
    divide(panel, 0, width, top, bottom, scratch)
    _scale(rows, width, first, pivots, scratch.tables)
    return largest_in(rows, 0, len(rows)) <= LARGEST_MULTIPLIER


@inlined
def _exchange_columns(rows: Floats, width: int, first: int, pivots: Pivots) -> None:
    entry = raw(rows)
    for top in range(0, len(rows), SWAPPED_ROWS * width):
        bottom = min(top + SWAPPED_ROWS * width, len(rows))
        for j in range(width):
            apart = raw(pivots.swaps)[first + j]
            if apart:
                for at in range(top + j, bottom, width):
                    entry[at], entry[at + apart] = entry[at + apart], entry[at]


@arithmetic
def _scale(rows: Floats, width: int, first: int, pivots: Pivots, work: Floats) -> None:
    """Multiply each row by D^-1."""
    entry = raw(rows)
    diagonal = raw(pivots.inverse.diagonal[first:])
    below = raw(pivots.inverse.below[first:])
    if not largest_in(pivots.inverse.below, first, first + width):
        for at in range(0, len(rows), width):
            for j in range(width):
                entry[at + j] *= diagonal[j]
        return
    above = raw(work)
    copy = raw(work[width:])  # of a row, between two zeros
    above[0] = copy[0] = copy[width + 1] = 0.0
    for j in range(1, width):
        above[j] = below[j - 1]
    for at in range(0, len(rows), width):
        for j in range(width):
            copy[j + 1] = entry[at + j]
        for j in range(width):
            entry[at + j] = above[j] * copy[j] + diagonal[j] * copy[j + 1] + below[j] * copy[j + 2]
