"""The order in which workers take tiles.

Each tile gathers its own updates, so only one thread ever writes to it and nothing is locked. A
task is a run of small subtrees, or a tile or panel nearer the root. Workers take tasks from one
list in which every task comes after all that it waits for, so they cannot deadlock.
"""

import math

import numpy as np

from rlbbench.kernels.decorators import allocating_kernel, inlined
from rlbbench.numeric.tasks.plan.panels import FEW_THREADS, Panels, tile_extent, update_of, width_of
from rlbbench.system.arrays import Floats, Int64Rows, Ints
from rlbbench.tuning import (
    FACTOR_TASKS_PER_THREAD,
    HANDOVER_COST,
    LEAST_THREAD_GAIN,
    LOADED_ENTRY_COST,
    UPDATE_CALL_COST,
)


@inlined
def update_cost(panels: Panels, update: int, rows: int) -> float:
    source, first, end = update_of(panels, update)
    return UPDATE_CALL_COST + 2.0 * rows * (end - first) * width_of(panels, source)


@inlined
def own_cost(width: int, rows: int) -> float:
    return UPDATE_CALL_COST + (LOADED_ENTRY_COST + width) * width * rows


@allocating_kernel
def panel_costs(panels: Panels) -> Floats:
    cost = np.empty(len(panels.height))
    for p in range(len(cost)):
        cost[p] = own_cost(width_of(panels, p), panels.height[p])
        for u in range(panels.update_start[p], panels.update_start[p + 1]):
            rows = panels.height[panels.updates[u, 0]] - panels.updates[u, 1]
            cost[p] += update_cost(panels, u, rows)
    return cost


def list_tasks(
    panels: Panels, cost: Floats, threads: int, each: int = FACTOR_TASKS_PER_THREAD
) -> Ints:
    """Rows of (first tile, end tile): subtrees, then the rest, each farthest from a root first."""
    limit = cost.sum() / (each * threads)
    # With a tile each, one of two threads would idle until the other has the diagonal block.
    tasks, in_top, to_root = _group(panels, cost, limit, threads <= FEW_THREADS)
    return tasks[np.lexsort((-to_root, in_top))]


def as_panels(panels: Panels, tasks: Ints) -> Ints:
    """The same tasks as (first panel, end panel), with a panel's tiles together."""
    owners = panels.panel_of_tile[tasks - [0, 1]]
    return owners[panels.first_tile[owners[:, 0]] == tasks[:, 0]] + np.array([0, 1])


@allocating_kernel
def _group(
    panels: Panels, cost: Floats, limit: float, whole_panels: bool
) -> tuple[Ints, Ints, Floats]:
    count = len(cost)
    subtree, path = cost.copy(), np.zeros(count + 1)  # path[-1] is above the roots
    for p in range(count):
        if panels.parent[p] >= 0:
            subtree[panels.parent[p]] += subtree[p]
    for p in range(count - 1, -1, -1):
        path[p] = cost[p] + path[panels.parent[p]]
    tiles = len(panels.panel_of_tile)
    tasks, in_top, to_root = (
        np.empty((tiles, 2), np.int64),
        np.zeros(tiles, np.bool_),
        np.empty(tiles),
    )
    made = first = 0
    gathered = chain = 0.0
    for p in range(count):
        if subtree[p] > limit and _continues_chain(panels, cost, subtree, p, limit, chain):
            tasks[made - 1, 1], to_root[made - 1] = panels.first_tile[p + 1], path[p]
            first, chain = p + 1, chain + cost[p]
        elif subtree[p] > limit:
            step = panels.first_tile[p + 1] - panels.first_tile[p] if whole_panels else 1
            for tile in range(panels.first_tile[p], panels.first_tile[p + 1], step):
                tasks[made, 0], tasks[made, 1] = tile, tile + step
                in_top[made], to_root[made] = True, path[p]
                made += 1
            first, chain = p + 1, cost[p]
        elif panels.parent[p] < 0 or subtree[panels.parent[p]] > limit:  # a whole subtree ends
            gathered += subtree[p]
            if 2 * gathered > limit or p + 1 == count or subtree[p + 1] > limit:
                tasks[made, 0], tasks[made, 1] = panels.first_tile[first], panels.first_tile[p + 1]
                to_root[made] = gathered + path[panels.parent[p]]
                made, first, gathered = made + 1, p + 1, 0.0
    return tasks[:made], in_top[:made], to_root[:made]


@inlined
def _continues_chain(
    panels: Panels, cost: Floats, subtree: Floats, p: int, limit: float, chain: float
) -> bool:
    """Whether p joins its child's task: handing a chain of small panels back and forth is slow."""
    after_child = p > 0 and panels.parent[p - 1] == p and subtree[p - 1] > limit
    is_one_tile = after_child and panels.first_tile[p + 1] - panels.first_tile[p - 1] == 2
    return is_one_tile and max(cost[p - 1], cost[p]) < HANDOVER_COST and chain < limit


def threads_fed(panels: Panels, tasks: Ints, cost: Floats) -> int:
    """The work over its critical path. A thread beyond that would only wait, and on a busy machine
    make the others wait for it."""
    return math.ceil(cost.sum() / (_critical_path(panels, tasks, cost) or 1.0) - LEAST_THREAD_GAIN)


@allocating_kernel
def _critical_path(panels: Panels, tasks: Int64Rows, cost: Floats) -> float:
    """Roughly, and without a look at each update: a task's first panel can take all updates but one
    before its children are finished, and its lower tiles wait only for the diagonal block."""
    ready, longest = np.zeros(len(cost) + 1), 0.0  # [-1] is above the roots
    for task in range(len(tasks)):
        first, top, _ = tile_extent(panels, tasks[task, 0])
        last, _, bottom = tile_extent(panels, tasks[task, 1] - 1)
        now = 0.0
        for p in range(first, last + 1):
            rows = bottom - top if first == last else panels.height[p]
            whole = rest = cost[p] * rows / panels.height[p]
            if p == first and panels.update_start[p + 1] > panels.update_start[p]:
                latest = 0.0 if top else update_cost(panels, panels.update_start[p + 1] - 1, rows)
                rest = min(whole, latest + own_cost(width_of(panels, p), rows))
            now = max(now + whole, ready[p] + rest)
            ready[p] = ready[p] if top else now
            ready[panels.parent[p]] = max(ready[panels.parent[p]], now)
        longest = max(longest, now)
    return longest
