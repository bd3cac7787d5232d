"""Group the tiles into tasks, and put those in the order in which workers take them.

Each tile gathers its own updates, so only one thread ever writes to it and nothing is locked. A
*task* is a range of tiles. Workers take tasks from one list in which every task comes after all
that it waits for, so they cannot deadlock.

A limit on a task's cost parts the tree of panels in two. The *top* is the panels whose subtrees
cost more than that; there a task is a tile, a panel, or a chain of small panels. Below the top, a
task is a run of whole subtrees, which waits for no other task.

Costs are in the flops of `tuning.py`.
"""

import math

import numpy as np

from rlbbench.kernels.decorators import allocating_helper, allocating_kernel, inlined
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
    """Return the cost of applying an update to this many rows of its target."""
    source, first, end = update_of(panels, update)
    return UPDATE_CALL_COST + 2.0 * rows * (end - first) * width_of(panels, source)


@inlined
def load_and_divide_cost(width: int, rows: int) -> float:
    """Return the cost of this many rows of a panel, apart from their updates."""
    return UPDATE_CALL_COST + (LOADED_ENTRY_COST + width) * width * rows


@allocating_kernel
def panel_costs(panels: Panels) -> Floats:
    """Return the cost of each panel, with the updates that it receives."""
    costs = np.empty(len(panels.height))
    for p in range(len(costs)):
        costs[p] = load_and_divide_cost(width_of(panels, p), panels.height[p])
        for update in range(panels.update_start[p], panels.update_start[p + 1]):
            source, first, _ = update_of(panels, update)
            costs[p] += update_cost(panels, update, panels.height[source] - first)
    return costs


def list_tasks(
    panels: Panels, costs: Floats, threads: int, tasks_per_thread: int = FACTOR_TASKS_PER_THREAD
) -> Ints:
    """Return the tasks, as rows of (first tile, end tile).

    The subtrees come before the top. Within either, a costlier path to the root comes first.
    """
    limit = costs.sum() / (tasks_per_thread * threads)
    # With a tile each, one of two threads would idle until the other has the diagonal block.
    whole_panels = threads <= FEW_THREADS
    tasks, is_in_top, cost_to_root = _group(panels, costs, limit, whole_panels)
    return tasks[np.lexsort((-cost_to_root, is_in_top))]


def as_panels(panels: Panels, tasks: Ints) -> Ints:
    """Return the same tasks as rows of (first panel, end panel).

    A panel that several tasks share goes whole to the one with its first tile.
    """
    first_and_last = panels.panel_of_tile[tasks - [0, 1]]
    begins_a_panel = panels.first_tile[first_and_last[:, 0]] == tasks[:, 0]
    return first_and_last[begins_a_panel] + np.array([0, 1])


@allocating_kernel
def _group(
    panels: Panels, costs: Floats, limit: float, whole_panels: bool
) -> tuple[Ints, Ints, Floats]:
    """Return the tasks in postorder, whether each is in the top, and its path's cost to a root."""
    subtree_cost = _subtree_costs(panels, costs)
    path_cost = _path_costs(panels, costs)
    first_tile = panels.first_tile

    most_tasks = len(panels.panel_of_tile)
    tasks = np.empty((most_tasks, 2), np.int64)
    is_in_top = np.zeros(most_tasks, np.bool_)
    cost_to_root = np.empty(most_tasks)
    count = 0  # of the tasks so far

    run_start = 0  # the first panel that is in no task yet
    run_cost = 0.0  # of the whole subtrees from there on
    chain_cost = 0.0  # of the latest task in the top
    for p in range(len(costs)):
        parent = panels.parent[p]
        if subtree_cost[p] > limit:  # p is in the top
            if chain_cost < limit and _continues_chain(panels, costs, subtree_cost, p, limit):
                tasks[count - 1, 1] = first_tile[p + 1]
                cost_to_root[count - 1] = path_cost[p]
                chain_cost += costs[p]
            else:
                tiles_per_task = first_tile[p + 1] - first_tile[p] if whole_panels else 1
                for tile in range(first_tile[p], first_tile[p + 1], tiles_per_task):
                    tasks[count, 0] = tile
                    tasks[count, 1] = tile + tiles_per_task
                    is_in_top[count] = True
                    cost_to_root[count] = path_cost[p]
                    count += 1
                chain_cost = costs[p]
            run_start = p + 1

        elif parent < 0 or subtree_cost[parent] > limit:  # p ends a whole subtree below the top
            run_cost += subtree_cost[p]
            is_enough = 2 * run_cost > limit
            no_subtree_follows = p + 1 == len(costs) or subtree_cost[p + 1] > limit
            if is_enough or no_subtree_follows:
                tasks[count, 0] = first_tile[run_start]
                tasks[count, 1] = first_tile[p + 1]
                cost_to_root[count] = run_cost + path_cost[parent]
                count += 1
                run_start = p + 1
                run_cost = 0.0
    return tasks[:count], is_in_top[:count], cost_to_root[:count]


@allocating_helper
def _subtree_costs(panels: Panels, costs: Floats) -> Floats:
    """Return the cost of each panel with all its descendants."""
    subtree_cost = costs.copy()
    for p in range(len(costs)):
        if panels.parent[p] >= 0:
            subtree_cost[panels.parent[p]] += subtree_cost[p]
    return subtree_cost


@allocating_helper
def _path_costs(panels: Panels, costs: Floats) -> Floats:
    """Return the cost of each panel with all its ancestors, and then 0 for a root's parent, -1."""
    path_cost = np.zeros(len(costs) + 1)
    for p in range(len(costs) - 1, -1, -1):
        path_cost[p] = costs[p] + path_cost[panels.parent[p]]
    return path_cost


@inlined
def _continues_chain(
    panels: Panels, costs: Floats, subtree_cost: Floats, p: int, limit: float
) -> bool:
    """Return whether p may join the task of its last child, if that is in the top too.

    Handing a chain of small panels back and forth between threads is slow.
    """
    child = p - 1
    if child < 0 or panels.parent[child] != p or subtree_cost[child] <= limit:
        return False
    have_one_tile_each = panels.first_tile[p + 1] - panels.first_tile[child] == 2
    return have_one_tile_each and max(costs[child], costs[p]) < HANDOVER_COST


def count_useful_threads(panels: Panels, tasks: Ints, costs: Floats) -> int:
    """Return how many threads the tasks can keep busy: the work over its critical path.

    A thread beyond that would only wait, and on a busy machine make the others wait for it.
    """
    critical_path = _critical_path(panels, tasks, costs)
    if critical_path == 0:  # an empty matrix
        return 0
    return math.ceil(costs.sum() / critical_path - LEAST_THREAD_GAIN)


@allocating_kernel
def _critical_path(panels: Panels, tasks: Int64Rows, costs: Floats) -> float:
    """Estimate when the last task ends, if each has a core of its own and starts at time 0.

    This does not look at each update, as `model.py` does. A panel's first tile waits only for the
    panel's children, and its lower tiles only for the diagonal block.
    """
    # For each panel, when its next tile stops waiting. A root's parent, -1, is the spare last one.
    ready = np.zeros(len(costs) + 1)
    latest_end = 0.0
    for task in range(len(tasks)):
        first_panel, top, _ = tile_extent(panels, tasks[task, 0])
        last_panel, _, bottom = tile_extent(panels, tasks[task, 1] - 1)
        now = 0.0
        for p in range(first_panel, last_panel + 1):
            rows = bottom - top if first_panel == last_panel else panels.height[p]
            cost = costs[p] * rows / panels.height[p]
            cost_after_wait = cost
            if p == first_panel and panels.update_start[p + 1] > panels.update_start[p]:
                cost_after_wait = min(cost, _cost_of_last_steps(panels, p, top, rows))
            now = max(now + cost, ready[p] + cost_after_wait)

            if top == 0:
                ready[p] = now
            parent = panels.parent[p]
            ready[parent] = max(ready[parent], now)
        latest_end = max(latest_end, now)
    return latest_end


@inlined
def _cost_of_last_steps(panels: Panels, p: int, top: int, rows: int) -> float:
    """Return the cost of what a task cannot do on its first panel while it waits.

    A first tile can take all updates but the last meanwhile, and a lower tile all of them.
    """
    cost = load_and_divide_cost(width_of(panels, p), rows)
    if top == 0:
        cost += update_cost(panels, panels.update_start[p + 1] - 1, rows)
    return cost
