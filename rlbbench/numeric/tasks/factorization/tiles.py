"""What each worker does: take a task, and load, update and finish its tiles."""

import numpy as np

from rlbbench.kernels.atomics import fetch_min
from rlbbench.kernels.decorators import (
    inlined,
    kernel,
    signed,
)
from rlbbench.numeric.blas.binding import Routines
from rlbbench.numeric.tasks.factorization.divide import divide
from rlbbench.numeric.tasks.factorization.indefinite import divide_indefinite
from rlbbench.numeric.tasks.factorization.scratch import Scratch
from rlbbench.numeric.tasks.factorization.update import apply_update
from rlbbench.numeric.tasks.pivots import Pivots
from rlbbench.numeric.tasks.plan.panels import (
    Panels,
    rows_of,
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
    Ints,
)


@kernel
def factor_tasks(
    panels: Panels,
    tasks: Int64Rows,
    progress: Progress,
    matrix: tuple[Int64s, Int32s, Floats],
    values: Floats,
    pivots: Pivots,
    scratch: Scratch,
    blas: Routines,
) -> None:
    """A bad pivot abandons only later columns, so the column reported is always the first."""
    while True:
        task = take_task(progress)
        if task >= len(tasks):
            return
        for tile in range(tasks[task, 0], tasks[task, 1]):
            p, top, bottom = tile_extent(panels, tile)
            column = panels.first_column[p]
            if abandoned(progress, column):
                break
            _load(panels, tile, matrix, values, scratch.place)
            if not _gather_updates(panels, tile, progress, values, pivots, scratch, blas):
                break
            if top and not wait_for(progress, panels.first_tile[p], panels.first_column[p + 1] - 1):
                break
            failed, start = -1, panels.offset[p]
            if len(pivots.swaps):
                divide_indefinite(panels, tile, values, pivots, scratch)
            else:
                failed = divide(values, start, width_of(panels, p), top, bottom, scratch)
            if failed >= 0:
                fetch_min(progress.control, LIMIT, column + failed)
                break
            finish(progress, tile)


@inlined
def _load(
    panels: Panels, tile: int, matrix: tuple[Ints, Ints, Floats], values: Floats, place: Ints
) -> None:
    """The tile's first touch, by the thread that goes on to use it while it is in cache."""
    start, indices, entries = matrix
    p, top, bottom = tile_extent(panels, tile)
    rows, width, base = rows_of(panels, p), width_of(panels, p), panels.offset[p]
    for i in range(top, bottom):
        place[np.uint32(rows[np.uint64(i)])] = i
    own = values[base + top * width : base + bottom * width]
    for k in range(len(own)):
        own[k] = 0.0
    for j in range(width):
        old = np.uint32(panels.perm[panels.first_column[p] + j])
        lowest, highest = rows[max(top, j)], rows[bottom - 1]
        for q in range(np.uint64(start[old]), np.uint64(start[old + 1])):
            row = panels.position[np.uint32(indices[q])]
            if lowest <= row <= highest:
                values[np.uint64(base + place[np.uint32(row)] * width + j)] = entries[q]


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
    for u in range(panels.update_start[p], panels.update_start[p + 1]):
        span = rows_within(panels, u, tile)
        if span[0] == span[1]:
            continue
        source, first, end = update_of(panels, u)
        for low, high in (span, (first, end)):
            for needed in range(*tiles_holding(panels, source, low, high)):
                if not wait_for(progress, needed, panels.first_column[p]):
                    return False
        apply_update(panels, u, p, span, values, pivots, scratch, blas)
    return True
