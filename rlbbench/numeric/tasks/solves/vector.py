"""The solves of `block.py` for one right-hand side, as tasks of one team."""

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.simd import LANES
from rlbbench.kernels.vectors import load_first, store
from rlbbench.numeric.tasks.pivots import Pivots, front_of, has_pivots, multiply, storage_of
from rlbbench.numeric.tasks.plan.panels import Panels, owner_of_rows, rows_of, width_of
from rlbbench.numeric.tasks.plan.slots import PIECE, Slots
from rlbbench.numeric.tasks.solves.fronts import (
    enter_front,
    leave_front,
    row_of_position,
    wait_for_delayed,
)
from rlbbench.numeric.tasks.solves.panel import (
    back_triangle,
    forward_triangle,
    subtract_rows,
    subtract_transposed,
)
from rlbbench.numeric.tasks.team import Progress, abandoned, finish, take_task, wait_for
from rlbbench.system.arrays import Floats


def work_entries(pivots: Pivots) -> int:
    """Return the length of each worker's `work`."""
    return len(pivots.counting) + LANES * LANES


@kernel
def solve_vector(
    panels: Panels,
    slots: Slots,
    progress: Progress,
    values: Floats,
    pivots: Pivots,
    vectors: tuple[Floats, Floats, Floats],
    work: Floats,
) -> None:
    """`vectors` are b, x with its slots, and the solution: x = L^-1 P b, then P' L'^-1 x.

    Without b or without the solution, that half is left out. With pivots, the second half starts
    with D^-1, x has the positions of the grown fronts behind its slots, and `progress` ends with a
    flag for each panel that is set once its delayed unknowns are ready.
    """
    # With a constant, the copy for L L' is compiled without the tests for pivots.
    if has_pivots(pivots):
        _solve_tasks(panels, slots, progress, values, pivots, vectors, work, True)
    else:
        _solve_tasks(panels, slots, progress, values, pivots, vectors, work, False)


@inlined
def _solve_tasks(
    panels: Panels,
    slots: Slots,
    progress: Progress,
    values: Floats,
    pivots: Pivots,
    vectors: tuple[Floats, Floats, Floats],
    work: Floats,
    is_pivoted: bool,
) -> None:
    gap = len(slots.row_of_slot) if is_pivoted else 0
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
                panels, slots, task, span, progress, values, pivots, b, x, work, is_pivoted
            ):
                return
            if back and not _back(
                panels, span, progress, values, pivots, x, gap, solution, work, is_pivoted
            ):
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
    pivots: Pivots,
    b: Floats,
    x: Floats,
    work: Floats,
    is_pivoted: bool,
) -> bool:
    """False if the work is abandoned."""
    (low, high), n, entry = span, len(b), raw(x)
    flags = len(panels.height) + len(slots.tasks)
    gap = len(slots.row_of_slot) if is_pivoted else 0
    delayed_flags = len(progress.done) - len(panels.height)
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
        width, height = width_of(panels, p), raw(panels.height)[p]
        start, first, order, count = front_of(panels, pivots, p, is_pivoted)
        block = storage_of(panels, values, pivots, first, is_pivoted)
        own = row_of_position(panels, first, gap)
        targets = slots.targets[raw(slots.target_start)[p] :]
        if is_pivoted:
            if not wait_for_delayed(panels, pivots, p, progress, delayed_flags):
                return False
            enter_front(panels, pivots, p, x, 1, gap)
            if count:
                forward_triangle(block, (start, count, 0), pivots.counting, x[own:], work)
        else:
            forward_triangle(values, (start, width, own), targets, x, work)
        if 0 < count < order:
            subtract_rows(block, (start, count, 0), count, pivots.counting, count, order, x[own:])
        if count < order:
            finish(progress, delayed_flags + p)
        where = (start + (order - width) * count, count, own)
        is_alone, top = high == low + 1 and slot < end, width  # then the next task can start early
        while top < height:
            bottom = min(top + PIECE, height) if is_alone else height
            if count:
                subtract_rows(block, where, count, targets, top, bottom, x)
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
    pivots: Pivots,
    x: Floats,
    gap: int,
    solution: Floats,
    work: Floats,
    is_pivoted: bool,
) -> bool:
    """A finished parent means that all ancestors are finished."""
    low, high = span
    for p in range(high - 1, low - 1, -1):
        if abandoned(progress, 0):
            return False
        rows, width = rows_of(panels, p), width_of(panels, p)
        start, first, order, count = front_of(panels, pivots, p, is_pivoted)
        block = storage_of(panels, values, pivots, first, is_pivoted)
        own = row_of_position(panels, first, gap)
        is_free = raw(panels.parent)[p] < high
        if is_pivoted:
            multiply(pivots.inverse, first, count, x, own, 1)
        for k in range(0, count, LANES):
            store(work, k, load_first(x, own + k, count - k))
        where = (start + (order - width) * count, count, own)
        bottom = len(rows)
        while bottom > width:  # the rows that are known first
            top = width if is_free else max(width, bottom - PIECE)
            if not (is_free or wait_for(progress, owner_of_rows(panels, p, top), 0)):
                return False
            if count:
                subtract_transposed(block, where, count, rows, top, bottom, x, work)
            bottom = top
        where = (start, count, 0)
        if 0 < count < order:
            subtract_transposed(block, where, count, pivots.counting, count, order, x[own:], work)
        if not is_pivoted:
            back_triangle(values, (start, width, own), rows, x, work)
        elif count:
            back_triangle(block, where, pivots.counting, x[own:], work)
        if is_pivoted:
            leave_front(panels, pivots, p, x, 1, gap)
        finish(progress, p)
    for j in range(panels.first_column[low], panels.first_column[high]):
        raw(solution)[raw(panels.perm)[j]] = raw(x)[j]
    return True
