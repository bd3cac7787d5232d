"""Assemble a panel's front, pivot in it, and store what comes of that.

The columns that a front delays are passed to its parent in a piece of the pool, one after the
other. Each has an entry for every delayed column, of which those from its own on are used, and
then one for each of the panel's rows below.
"""

from rlbbench.kernels.decorators import helper, inlined
from rlbbench.kernels.intrinsics import LINE, raw
from rlbbench.numeric.tasks.factorization.scratch import Scratch
from rlbbench.numeric.tasks.pivoting.crowd import find_dependent, is_crowd, table_entries
from rlbbench.numeric.tasks.pivoting.room import (
    GROWN_END,
    NONE,
    POSITIONS_END,
    Room,
    borrow,
    give_back,
    reserve,
)
from rlbbench.numeric.tasks.pivoting.threshold import (
    Shape,
    eliminate,
    entries_of,
    shape_of,
    smallest_pivot,
)
from rlbbench.numeric.tasks.pivots import (
    FIRST,
    ORDER,
    PIVOTS,
    START,
    TAKEN,
    Pivots,
    children_of,
    delayed_by,
)
from rlbbench.numeric.tasks.plan.panels import Panels, rows_of, width_of
from rlbbench.system.arrays import Floats, Ints

NO_ROOM = -1.0  # in place of the size of a pivot


@inlined
def columns_taken_in(pivots: Pivots, p: int) -> int:
    """Return how many columns the children of panel p have delayed."""
    count = 0
    for child in children_of(pivots, p):
        count += delayed_by(pivots, child)
    return count


@inlined
def record_front(
    pivots: Pivots, p: int, start: int, first: int, order: int, count: int, taken: int
) -> None:
    front = pivots.fronts[p]
    front[START] = start
    front[FIRST] = first
    front[ORDER] = order
    front[PIVOTS] = count
    front[TAKEN] = taken


@helper
def factor_front(
    panels: Panels,
    p: int,
    updated: Floats,
    values: Floats,
    pivots: Pivots,
    room: Room,
    scratch: Scratch,
) -> float:
    """Finish panel p, whose entries after all updates are `updated`.

    Return the size of its smallest pivot. After NO_ROOM, the panel must be loaded again.
    """
    height = panels.height[p]
    incoming = columns_taken_in(pivots, p)
    if incoming:
        rows = rows_of(panels, p)
        for i in range(height):
            scratch.place[rows[i]] = i

    table = NONE
    is_dependent = room.pool[:0]
    dependent = 0
    if is_crowd(incoming, height):
        table = borrow(room, table_entries(incoming, height))
        if table == NONE:
            return NO_ROOM
        piece = room.pool[table : table + table_entries(incoming, height)]
        dependent = find_dependent(panels, p, pivots, room, scratch.place, incoming, piece)
        is_dependent = piece[:incoming]

    shape = shape_of(width_of(panels, p) + incoming - dependent, height + incoming - dependent)
    is_small = entries_of(shape) <= len(scratch.front)
    borrowed = NONE if is_small else borrow(room, entries_of(shape))
    smallest = NO_ROOM
    if is_small or borrowed != NONE:
        u = scratch.front if is_small else room.pool[borrowed:]
        load_front(updated, width_of(panels, p), u, shape)
        smallest = _pivot(panels, p, u, shape, is_dependent, values, pivots, room, scratch)

    if borrowed != NONE:
        give_back(room, borrowed, entries_of(shape))
    if table != NONE:
        give_back(room, table, table_entries(incoming, height))
    return min(smallest, 0.0) if dependent else smallest


@inlined
def _pivot(
    panels: Panels,
    p: int,
    u: Floats,
    shape: Shape,
    is_dependent: Floats,
    values: Floats,
    pivots: Pivots,
    room: Room,
    scratch: Scratch,
) -> float:
    """Add the delayed columns to the panel's own in `u`, eliminate, and store the front."""
    incoming = columns_taken_in(pivots, p)
    positions = width_of(panels, p) + incoming
    first = panels.first_column[p]
    if incoming:
        first = reserve(room.counters, POSITIONS_END, positions, len(pivots.origin))
        if first == NONE:
            return NO_ROOM
        _take_in(panels, p, pivots, room, first, is_dependent, u, shape, scratch.place)
    count = eliminate(u, shape, pivots, first, room.negligible, scratch.counting)

    start = panels.offset[p]
    storage = values
    if incoming:
        start = reserve(room.counters, GROWN_END, shape.height * count, len(pivots.grown))
        storage = pivots.grown
    if start == NONE or not _pass_on(u, shape, count, room, p):
        return NO_ROOM
    store_columns(u, shape, count, storage[start:])
    record_front(pivots, p, start, first, shape.order, count, positions)
    if incoming:
        _free_passed(panels, p, pivots, room)
    return smallest_pivot(pivots, first, count)


@inlined
def load_front(panel: Floats, width: int, u: Floats, shape: Shape) -> None:
    """Transpose a panel into `u`, with zeros in the rows and columns of delayed columns."""
    order, height, stride = shape
    for k in range(entries_of(shape)):
        raw(u)[k] = 0.0
    for i in range(width):
        for j in range(i + 1):
            raw(u)[j * stride + i] = raw(panel)[i * width + j]
    for top in range(order, height, LINE):
        bottom = min(top + LINE, height)
        for j in range(width):
            for i in range(top, bottom):
                raw(u)[j * stride + i] = raw(panel)[(i - order + width) * width + j]


@inlined
def store_columns(u: Floats, shape: Shape, count: int, block: Floats) -> None:
    """Transpose the first `count` columns of `u` into a row-major block."""
    _, height, stride = shape
    for top in range(0, height, LINE):
        bottom = min(top + LINE, height)
        for j in range(count):
            for i in range(top, bottom):
                raw(block)[i * count + j] = raw(u)[j * stride + i]


@inlined
def _take_in(
    panels: Panels,
    p: int,
    pivots: Pivots,
    room: Room,
    first: int,
    is_dependent: Floats,
    u: Floats,
    shape: Shape,
    place: Ints,
) -> None:
    """Put the children's delayed columns behind the panel's own, and note where each is from.

    `is_dependent` is empty unless they are a crowd.
    """
    order, _, stride = shape
    width = width_of(panels, p)
    for j in range(width):
        pivots.origin[first + j] = panels.first_column[p] + j
    column = width  # of the front
    next_dependent = order
    seen = 0  # the delayed columns of earlier children
    for child in children_of(pivots, p):
        delayed = delayed_by(pivots, child)
        rows = rows_of(panels, child)[width_of(panels, child) :]
        for j in range(delayed):
            position = pivots.fronts[child, FIRST] + pivots.fronts[child, PIVOTS] + j
            if len(is_dependent) and is_dependent[seen + j]:
                pivots.origin[first + next_dependent] = position
                next_dependent += 1
                continue
            pivots.origin[first + column] = position
            entries = room.pool[room.passed[child] + j * (delayed + len(rows)) :]
            out = column * stride + column
            for i in range(j, delayed):
                if not (len(is_dependent) and is_dependent[seen + i]):
                    u[out] = entries[i]
                    out += 1
            for i in range(len(rows)):
                row = place[rows[i]]
                if row < width:
                    u[row * stride + column] = entries[delayed + i]
                else:
                    u[column * stride + order + row - width] = entries[delayed + i]
            column += 1
        seen += delayed


@inlined
def _pass_on(u: Floats, shape: Shape, count: int, room: Room, p: int) -> bool:
    """Keep the columns from `count` on for the parent. Return False if there is no room."""
    order, height, stride = shape
    if count == order:
        return True
    length = height - count
    out = borrow(room, (order - count) * length)
    room.passed[p] = out
    if out == NONE:
        return False
    for j in range(count, order):
        for i in range(length):
            raw(room.pool)[out + i] = raw(u)[j * stride + count + i]
        out += length
    return True


@inlined
def _free_passed(panels: Panels, p: int, pivots: Pivots, room: Room) -> None:
    for child in children_of(pivots, p):
        delayed = delayed_by(pivots, child)
        if delayed:
            length = delayed + panels.height[child] - width_of(panels, child)
            give_back(room, room.passed[child], delayed * length)
