"""One separator: a level of a breadth-first search, or the best multilevel try, or a flow's."""

import numpy as np

from rlbbench.kernels.atomics import acquire
from rlbbench.kernels.decorators import allocating_helper, allocating_kernel, signed
from rlbbench.ordering.dissection.coarsen import Level, coarsen, finest
from rlbbench.ordering.dissection.effort import QUICK, THOROUGH, USUAL, Effort, is_repaid
from rlbbench.ordering.dissection.flow import cut_band
from rlbbench.ordering.dissection.refine import Workspace, new_workspace, refine
from rlbbench.ordering.dissection.sides import SEPARATOR, middle_level, sums_by_side
from rlbbench.ordering.graph import Graph
from rlbbench.system.arrays import Int64s, Ints

# Coarsening.
COARSEST = 60  # nodes
HEAVIEST_RATIO = 3  # a coarse node weighs at most this many times the mean of COARSEST nodes
SHARED_SHRINKING = 20  # the tries share the levels until the nodes are this many times fewer
STALLED_SHARE = 0.85  # coarsening ends where it keeps more of the nodes, as around a hub
SEEDS_PER_TRY = 64  # random seeds, of which each level takes one

# The first separator of a try.
STARTING_NODES = 3  # from each of which a side is grown on the coarsest graph
GROWING_PASSES = 4
GOLDEN_MULTIPLIER = 2654435761  # about 2^32 over the golden ratio: it spreads consecutive numbers

# Refinement.
PASSES = 10
QUICK_PASSES = 4
PATIENCE = 300  # moves without a new best
# On a small level, the patience is this many moves, and one more for every this many nodes.
LEAST_PATIENCE = 10
NODES_PER_PATIENCE = 10
PROMISING = 1.2  # a level of the search is refined if it costs at most this times the best

# On each side, a flow's band has at most WIDE_BAND separators' weight, and a share of the side.
# From a large weight on it is narrower, since a wide one takes five times as long for 2% of flops.
WIDE_BAND = 12
NARROW_BAND = 4
LARGE_BAND = 25_000  # a weight
BAND_SHARE = 0.4


def separate(
    graph: Graph, far_node: int, seed: int, tries: int, effort: Effort, stop: Ints
) -> tuple[Ints, Effort]:
    """Return each node's side or SEPARATOR, and the effort, which grows if the separator repays it.

    The graph is connected, and `far_node` on its rim. `tries` counts the multilevel ones.
    """
    work = new_workspace(graph)
    level_sides = middle_level(graph, far_node)
    passes = QUICK_PASSES if effort == QUICK else 0
    level_cost = refine(graph, level_sides, work, passes, PATIENCE)
    if effort == QUICK:
        _, _, separator_weight = sums_by_side(level_sides, graph.weight)
        if not is_repaid(USUAL, graph, separator_weight):
            return level_sides, QUICK

    heaviest = HEAVIEST_RATIO * int(graph.weight.sum()) // COARSEST + 1
    best_cost, best_sides = _multilevel(finest(graph), heaviest, seed, tries, work, stop)
    if level_cost < PROMISING * best_cost:
        level_cost = refine(graph, level_sides, work, PASSES, PATIENCE)
        if level_cost < best_cost:
            best_cost = level_cost
            best_sides = level_sides
    weight_0, weight_1, separator_weight = sums_by_side(best_sides, graph.weight)
    if effort != THOROUGH and not is_repaid(THOROUGH, graph, separator_weight):
        return best_sides, USUAL

    budgets = (_band_budget(weight_0, separator_weight), _band_budget(weight_1, separator_weight))
    flow_sides = cut_band(graph, best_sides, budgets, stop)
    if not stop[0] and refine(graph, flow_sides, work, PASSES, PATIENCE) < best_cost:
        best_sides = flow_sides
    return best_sides, THOROUGH


def _band_budget(side_weight: int, separator_weight: int) -> int:
    """Return the weight that a flow's band may take of one side."""
    band = min(WIDE_BAND * separator_weight, max(NARROW_BAND * separator_weight, LARGE_BAND))
    return min(band, int(BAND_SHARE * side_weight))


@allocating_kernel
def _multilevel(
    top: Level, heaviest: int, seed: int, tries: int, work: Workspace, stop: Int64s
) -> tuple[float, Ints]:
    """Return the cost and the sides of the best of several multilevel tries.

    The tries share the finer levels, and only the best is refined on those. It is all one kernel,
    since threads that return to Python at each level wait for each other there.
    """
    shared_nodes = max(COARSEST, len(top.graph.weight) // SHARED_SHRINKING)
    shared_levels = _coarsen_to(top, shared_nodes, heaviest, seed, stop)
    best_cost = np.inf
    best_sides = np.empty(0, np.int8)
    for try_seed in range(seed + 1, seed + 1 + tries):
        levels = _coarsen_to(shared_levels[-1], signed(COARSEST), heaviest, try_seed, stop)
        cost, sides = _grow_separator(levels[-1].graph, try_seed, work)
        cost, sides = _uncoarsen(levels, cost, sides, work, stop)
        if cost < best_cost:
            best_cost = cost
            best_sides = sides
    return _uncoarsen(shared_levels, best_cost, best_sides, work, stop)


@allocating_helper
def _coarsen_to(top: Level, most_nodes: int, heaviest: int, seed: int, stop: Ints) -> list[Level]:
    """Return `top` and ever coarser levels, until one is that small or coarsening stalls."""
    levels = [top]
    n = len(top.graph.weight)
    while n > most_nodes and not acquire(stop, 0):
        coarse = coarsen(levels[-1], heaviest, SEEDS_PER_TRY * seed + len(levels))
        if len(coarse.graph.weight) > STALLED_SHARE * n:
            break
        levels.append(coarse)
        n = len(coarse.graph.weight)
    return levels


@allocating_helper
def _grow_separator(graph: Graph, seed: int, work: Workspace) -> tuple[float, Ints]:
    """Return the cost and the sides of the best separator that grows from a few random nodes.

    Each starts as the whole separator, with side 0 empty. The first pass grows that side greedily.
    """
    n = len(graph.weight)
    best_cost = np.inf
    best_sides = np.empty(0, np.int8)
    for k in range(STARTING_NODES):
        random_bits = ((STARTING_NODES * seed + k) * GOLDEN_MULTIPLIER) & 0xFFFFFFFF
        starting_node = (random_bits * n) >> 32
        sides = np.empty(n, np.int8)
        for v in range(n):
            sides[v] = SEPARATOR if v == starting_node else 1
        cost = refine(graph, sides, work, signed(GROWING_PASSES), n)
        if cost < best_cost:
            best_cost = cost
            best_sides = sides
    return best_cost, best_sides


@allocating_helper
def _uncoarsen(
    levels: list[Level], cost: float, sides: Ints, work: Workspace, stop: Ints
) -> tuple[float, Ints]:
    """Carry a separator from the last level to the first, and refine it on each.

    Return its cost and sides there.
    """
    for k in range(len(levels) - 1, 0, -1):
        coarse_of = levels[k].coarse_of
        coarse_sides = sides
        sides = np.empty(len(coarse_of), np.int8)
        for v in range(len(sides)):
            sides[v] = coarse_sides[coarse_of[v]]
        passes = 0 if acquire(stop, 0) else PASSES
        patience = min(PATIENCE, LEAST_PATIENCE + len(sides) // NODES_PER_PATIENCE)
        cost = refine(levels[k - 1].graph, sides, work, passes, patience)
    return cost, sides
