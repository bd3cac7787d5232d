"""The solves of `block.py` for one right-hand side, as tasks of one team."""

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.simd import LANES
from rlbbench.kernels.vectors import load_first, store
from rlbbench.numeric.tasks.pivots import interchange
from rlbbench.numeric.tasks.plan.panels import PANEL_WIDTH, Panels, owner_of_rows, rows_of, width_of
from rlbbench.numeric.tasks.plan.slots import PIECE, Slots
from rlbbench.numeric.tasks.solves.panel import (
    back_triangle,
    forward_triangle,
    subtract_rows,
    subtract_transposed,
)
from rlbbench.numeric.tasks.team import Progress, abandoned, finish, take_task, wait_for
from rlbbench.system.arrays import Floats, Int32s

WORK = PANEL_WIDTH + LANES  # entries, for each worker


@kernel
def solve_vector(
    panels: Panels,
    slots: Slots,
    progress: Progress,
    values: Floats,
    swaps: Int32s,
    vectors: tuple[Floats, Floats, Floats],
    work: Floats,
) -> None:
    """`vectors` are b, x with its slots, and the solution: x = L^-1 P b, then P' L'^-1 x.

    Without b or without the solution, that half is left out.
    """
    (b, x, solution), count = vectors, len(slots.tasks)
    while True:
        turn = take_task(progress) + (0 if len(b) else count)
        if turn >= count + (count if len(solution) else 0):
            return
        task = min(turn, 2 * count - 1 - turn)
        low, high, flag = slots.tasks[task, 0], slots.tasks[task, 1], len(panels.height) + task
        # Whole trees are solved for one by one, back and forth while they are in the cache.
        is_closed = len(b) > 0 and len(solution) > 0 and _is_closed(slots, task)
        forward, back = turn < count, (turn < count) == is_closed
        if len(b) and not (forward or wait_for(progress, flag, 0)):
            return
        while low < high and (forward or back):
            end = low + 1 if is_closed else high
            while end < high and panels.parent[end - 1] >= 0:
                end += 1
            span, low = (low, end), end
            if forward and not _forward(
                panels, slots, task, span, progress, values, swaps, b, x, work
            ):
                return
            if back and not _back(panels, span, progress, values, swaps, x, solution, work):
                return
        finish(progress, flag)


@inlined
def _is_closed(slots: Slots, task: int) -> bool:
    """Whether it has nothing to do with other tasks."""
    return (
        slots.first_slot[task] == slots.first_slot[task + 1]
        and slots.due_start[task] == slots.due_start[task + 1]
    )


@inlined
def _forward(
    panels: Panels,
    slots: Slots,
    task: int,
    span: tuple[int, int],
    progress: Progress,
    values: Floats,
    swaps: Int32s,
    b: Floats,
    x: Floats,
    work: Floats,
) -> bool:
    """False if the work is abandoned."""
    (low, high), n, entry = span, len(b), raw(x)
    flags = len(panels.height) + len(slots.tasks)
    slot, end = slots.first_slot[task], slots.first_slot[task + 1]
    for j in range(panels.first_column[low], panels.first_column[high]):
        entry[j] = raw(b)[raw(panels.perm)[j]]
    for j in range(n + slot, n + end):
        entry[j] = 0.0
    for due in slots.due[slots.due_start[task] : slots.due_start[task + 1]]:
        if not wait_for(progress, flags + due // PIECE, 0):
            return False
        entry[raw(slots.row_of_slot)[due]] += entry[n + due]
    for p in range(low, high):
        if abandoned(progress, 0):
            return False
        width, own, height = width_of(panels, p), raw(panels.first_column)[p], raw(panels.height)[p]
        where = (raw(panels.offset)[p], width, own)
        targets = slots.targets[raw(slots.target_start)[p] :]
        interchange(swaps, own, own + width, x, 1, False)
        forward_triangle(values, where, targets, x, work)
        is_alone, top = high == low + 1 and slot < end, width  # then the next task can start early
        while top < height:
            bottom = min(top + PIECE, height) if is_alone else height
            subtract_rows(values, where, width, targets, top, bottom, x)
            top = bottom
            if is_alone:
                finish(progress, flags + slot // PIECE)
                slot += PIECE
    for piece in range(slot // PIECE, end // PIECE):
        finish(progress, flags + piece)
    return True


@inlined
def _back(
    panels: Panels,
    span: tuple[int, int],
    progress: Progress,
    values: Floats,
    swaps: Int32s,
    x: Floats,
    solution: Floats,
    work: Floats,
) -> bool:
    """A finished parent means that all ancestors are finished."""
    low, high = span
    for p in range(high - 1, low - 1, -1):
        if abandoned(progress, 0):
            return False
        rows, width, own = rows_of(panels, p), width_of(panels, p), raw(panels.first_column)[p]
        where, bottom = (raw(panels.offset)[p], width, own), len(rows)
        is_free = raw(panels.parent)[p] < high
        for k in range(0, width, LANES):
            store(work, k, load_first(x, own + k, width - k))
        while bottom > width:  # the rows that are known first
            top = width if is_free else max(width, bottom - PIECE)
            if not (is_free or wait_for(progress, owner_of_rows(panels, p, top), 0)):
                return False
            subtract_transposed(values, where, width, rows, top, bottom, x, work)
            bottom = top
        back_triangle(values, where, rows, x, work)
        interchange(swaps, own, own + width, x, 1, True)
        finish(progress, p)
    for j in range(panels.first_column[low], panels.first_column[high]):
        raw(solution)[raw(panels.perm)[j]] = raw(x)[j]
    return True
