"""A model of the factorization on many cores.

In it, memory is as fast for many cores as for one, and a core that waits wakes at once.

A tile goes through *steps*: one for each update to its panel, with that update's number, and a
last one, with the next number, for loading and dividing. `pace` has each tile's time per flop.
"""

import numpy as np

from rlbbench.kernels.decorators import allocating_kernel, inlined
from rlbbench.numeric.tasks.open_tasks import (
    AWAITED_FLAG,
    END_TILE,
    NEXT_UPDATE,
    NO_FLAG,
    NOT_LOADED,
    TASK_FIELDS,
    TILE,
    close_task,
    most_open_tasks,
    open_task,
)
from rlbbench.numeric.tasks.plan.panels import (
    Panels,
    rows_within,
    tile_extent,
    tiles_holding,
    update_of,
    width_of,
)
from rlbbench.numeric.tasks.plan.schedule import (
    list_tasks,
    load_and_divide_cost,
    panel_costs,
    update_cost,
)
from rlbbench.system.arrays import Floats, Int64Rows, Ints


def modelled_speedup(
    panels: Panels, threads: int, of_tile: Ints | None = None
) -> tuple[float, float]:
    """Return the work over the critical path, and over the schedule's length on that many cores.

    Time is counted in flops. With `of_tile`, each tile takes that measured time instead, shared
    among its steps by their flops.
    """
    tasks = list_tasks(panels, panel_costs(panels), threads)
    pace = np.ones(len(panels.panel_of_tile))
    flops, _ = _run_on_unlimited_cores(panels, tasks, pace)
    if of_tile is not None:
        pace = of_tile / flops
    work = float(flops @ pace)
    _, critical_path = _run_on_unlimited_cores(panels, tasks, pace)
    schedule_length = _run_on_cores(panels, tasks, pace, threads, most_open_tasks(threads))
    return work / critical_path, work / schedule_length


@inlined
def _cost_and_need(panels: Panels, tile: int, step: int, finish_time: Floats) -> tuple[float, int]:
    """Return a step's flops, and the last to finish of the tiles that it needs, or NO_FLAG."""
    p, top, bottom = tile_extent(panels, tile)
    if step == panels.update_start[p + 1]:
        diagonal_tile = NO_FLAG if top == 0 else panels.first_tile[p]
        return load_and_divide_cost(width_of(panels, p), bottom - top), diagonal_tile

    span = rows_within(panels, step, tile)
    if span[0] == span[1]:
        return 0.0, NO_FLAG
    source, first, end = update_of(panels, step)
    latest = NO_FLAG
    for low, high in (span, (first, end)):  # the left operand's rows, and the right one's
        first_tile, end_tile = tiles_holding(panels, source, low, high)
        for needed in range(first_tile, end_tile):
            if latest == NO_FLAG or finish_time[needed] > finish_time[latest]:
                latest = needed
    return update_cost(panels, step, span[1] - span[0]), latest


@allocating_kernel
def _run_on_unlimited_cores(panels: Panels, tasks: Int64Rows, pace: Floats) -> tuple[Floats, float]:
    """Return each tile's flops, and the time that all takes with a core for each task."""
    flops = np.zeros(len(pace))
    finish_time = np.zeros(len(pace))
    for task in range(len(tasks)):
        now = 0.0
        for tile in range(tasks[task, 0], tasks[task, 1]):
            p = panels.panel_of_tile[tile]
            for step in range(panels.update_start[p], panels.update_start[p + 1] + 1):
                cost, needed = _cost_and_need(panels, tile, step, finish_time)
                if needed != NO_FLAG:
                    now = max(now, finish_time[needed])
                now += cost * pace[tile]
                flops[tile] += cost
            finish_time[tile] = now
    return flops, finish_time.max()


@allocating_kernel
def _run_on_cores(
    panels: Panels, tasks: Int64Rows, pace: Floats, cores: int, most_open: int
) -> float:
    """Return the time that all takes on this many cores, which choose as `factor_tasks` does.

    In each round, the core whose clock is the earliest takes one step.
    """
    finish_time = np.full(len(pace), np.inf)  # of each tile; infinite until its last step starts
    # For each core
    clock = np.zeros(cores)  # when it can next act; infinite while that is not known, or never
    tables = np.empty((cores, most_open, TASK_FIELDS), np.int64)  # of its open tasks
    counts = np.zeros(cores, np.int64)  # of its open tasks
    is_waiting = np.zeros(cores, np.bool_)

    next_task = 0
    while clock.min() < np.inf:
        core = clock.argmin()
        now = clock[core]
        open_tasks = tables[core]
        count = counts[core]
        is_waiting[core] = False

        # Resume an open task, or else open another, or else wait.
        k = 0
        while k < count and _must_wait(open_tasks[k, AWAITED_FLAG], now, finish_time):
            k += 1
        if k == count:
            if count == most_open or next_task == len(tasks):
                clock[core] = _waking_time(open_tasks, count, finish_time)
                is_waiting[core] = True
                continue
            counts[core] = open_task(open_tasks, count, tasks[next_task, 0], tasks[next_task, 1])
            next_task += 1

        # Take the task's next step, if what that needs is finished.
        tile = open_tasks[k, TILE]
        p = panels.panel_of_tile[tile]
        if open_tasks[k, NEXT_UPDATE] == NOT_LOADED:
            open_tasks[k, NEXT_UPDATE] = panels.update_start[p]
        step = open_tasks[k, NEXT_UPDATE]
        cost, needed = _cost_and_need(panels, tile, step, finish_time)
        open_tasks[k, AWAITED_FLAG] = needed
        if _must_wait(needed, now, finish_time):
            continue
        clock[core] = now + cost * pace[tile]
        if step < panels.update_start[p + 1]:
            open_tasks[k, NEXT_UPDATE] = step + 1
            continue

        # That step finishes the tile, which may wake other cores.
        finish_time[tile] = clock[core]
        for other in range(cores):
            if is_waiting[other]:
                clock[other] = _waking_time(tables[other], counts[other], finish_time)
        open_tasks[k, TILE] = tile + 1
        open_tasks[k, NEXT_UPDATE] = NOT_LOADED
        if tile + 1 == open_tasks[k, END_TILE]:
            counts[core] = close_task(open_tasks, counts[core], k)
    return finish_time.max()


@inlined
def _must_wait(needed: int, now: float, finish_time: Floats) -> bool:
    return needed != NO_FLAG and finish_time[needed] > now


@inlined
def _waking_time(open_tasks: Int64Rows, count: int, finish_time: Floats) -> float:
    """Return when the first of a waiting core's tasks can go on."""
    earliest = np.inf
    for k in range(count):
        earliest = min(earliest, finish_time[open_tasks[k, AWAITED_FLAG]])
    return earliest
