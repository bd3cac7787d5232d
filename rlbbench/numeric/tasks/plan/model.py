"""A model of the factorization on many cores, for which memory is as fast as for one,
and a core that waits wakes at once."""

import numpy as np

from rlbbench.kernels.decorators import allocating_kernel, inlined
from rlbbench.numeric.tasks.held import AWAITED, END, TILE, UPDATE, hold, let_go, most_held
from rlbbench.numeric.tasks.plan.panels import (
    Panels,
    rows_within,
    tile_extent,
    tiles_holding,
    update_of,
    width_of,
)
from rlbbench.numeric.tasks.plan.schedule import list_tasks, load_and_divide_cost, panel_costs, update_cost
from rlbbench.system.arrays import Floats, Int64Rows, Ints


def modelled_speedup(
    panels: Panels, threads: int, of_tile: Ints | None = None
) -> tuple[float, float]:
    """Work over the critical path, and work over the schedule's length on that many cores.

    Time is counted in flops. With `of_tile`, each tile takes that measured time instead, shared
    among its steps by their flops.
    """
    tasks, pace = (
        list_tasks(panels, panel_costs(panels), threads),
        np.ones(len(panels.panel_of_tile)),
    )
    cost = _unbounded(panels, tasks, pace)[0]
    if of_tile is not None:
        pace = of_tile / cost
    work = float(cost @ pace)
    return work / _unbounded(panels, tasks, pace)[1], work / _replay(
        panels, tasks, pace, threads, most_held(threads)
    )


@inlined
def _step(panels: Panels, tile: int, u: int, finished: Floats) -> tuple[float, int]:
    """The flops of update u, or of the tile's own work after the last; and the latest of the tiles
    that it needs, or -1."""
    p, top, bottom = tile_extent(panels, tile)
    if u == panels.update_start[p + 1]:
        return load_and_divide_cost(width_of(panels, p), bottom - top), panels.first_tile[p] if top else -1
    span, latest = rows_within(panels, u, tile), -1
    if span[0] == span[1]:
        return 0.0, -1
    source, first, end = update_of(panels, u)
    for low, high in (span, (first, end)):
        for needed in range(*tiles_holding(panels, source, low, high)):
            latest = needed if latest < 0 or finished[needed] > finished[latest] else latest
    return update_cost(panels, u, span[1] - span[0]), latest


@allocating_kernel
def _unbounded(panels: Panels, tasks: Int64Rows, pace: Floats) -> tuple[Floats, float]:
    """Each tile's flops, and the time with a core for each task."""
    flops, finished = np.zeros(len(pace)), np.zeros(len(pace))
    for task in range(len(tasks)):
        now = 0.0
        for tile in range(tasks[task, 0], tasks[task, 1]):
            p = panels.panel_of_tile[tile]
            for u in range(panels.update_start[p], panels.update_start[p + 1] + 1):
                cost, needed = _step(panels, tile, u, finished)
                now = (now if needed < 0 else max(now, finished[needed])) + cost * pace[tile]
                flops[tile] += cost
            finished[tile] = now
    return flops, finished.max()


@allocating_kernel
def _replay(panels: Panels, tasks: Int64Rows, pace: Floats, cores: int, most: int) -> float:
    """As `factor_tasks` goes. The core whose clock is the earliest takes one step."""
    finished, clock = np.full(len(pace), np.inf), np.zeros(cores)
    all_held, counts, task = np.empty((cores, most, 4), np.int64), np.zeros(cores, np.int64), 0
    is_resting = np.zeros(cores, np.bool_)
    while clock.min() < np.inf:
        core, k = clock.argmin(), 0
        now, held, count = clock[core], all_held[core], counts[core]
        while k < count and held[k, AWAITED] >= 0 and finished[held[k, AWAITED]] > now:
            k += 1
        is_resting[core] = False
        if k == count < most and task < len(tasks):
            counts[core], task = hold(held, count, tasks[task, 0], tasks[task, 1]), task + 1
        elif k == count:
            clock[core], is_resting[core] = _first_finished(held, count, finished), True
            continue
        tile = held[k, TILE]
        p = panels.panel_of_tile[tile]
        u = held[k, UPDATE] = max(held[k, UPDATE], panels.update_start[p])
        cost, held[k, AWAITED] = _step(panels, tile, u, finished)
        if held[k, AWAITED] >= 0 and finished[held[k, AWAITED]] > now:
            continue
        clock[core], held[k, UPDATE] = now + cost * pace[tile], u + 1
        if u == panels.update_start[p + 1]:
            finished[tile], held[k, TILE], held[k, UPDATE] = clock[core], tile + 1, -1
            for other in range(cores):
                if is_resting[other]:
                    clock[other] = _first_finished(all_held[other], counts[other], finished)
            if tile + 1 == held[k, END]:
                counts[core] = let_go(held, counts[core], k)
    return finished.max()


@inlined
def _first_finished(held: Int64Rows, count: int, finished: Floats) -> float:
    first = np.inf
    for k in range(count):
        first = min(first, finished[held[k, AWAITED]])
    return first
