"""One separator: a level of a breadth-first search, or the best multilevel try, or a flow's."""

import numpy as np

from rlbbench.kernels.atomics import acquire
from rlbbench.kernels.decorators import allocating_helper, allocating_kernel, signed
from rlbbench.ordering.dissection.coarsen import Level, coarsen, finest
from rlbbench.ordering.dissection.effort import QUICK, THOROUGH, USUAL, Effort, is_repaid
from rlbbench.ordering.dissection.flow import cut_band
from rlbbench.ordering.dissection.refine import SEPARATOR, Workspace, new_workspace, refine
from rlbbench.ordering.dissection.sides import middle_level, sums_by_side
from rlbbench.ordering.graph import Graph
from rlbbench.system.arrays import Int64s, Ints

COARSEST = 60  # nodes
SHARED_SHRINKING = 20  # the tries share the levels down to this fraction of the nodes
SEEDS = 3  # from which a side is grown on the coarsest graph
PASSES, PATIENCE = 10, 300
PROMISING = 1.2  # a level of the search is refined if it costs at most this times the best
# On each side, a flow's band has at most so many separators' weight, and this share of the side.
# From a large weight on it is narrower, since a wide one takes five times as long for 2% of flops.
WIDE_BAND, NARROW_BAND, LARGE_BAND, BAND_SHARE = 12, 4, 25_000, 0.4


def separate(
    graph: Graph, far_node: int, seed: int, tries: int, effort: Effort, stop: Ints
) -> tuple[Ints, Effort]:
    """Each node's side, or SEPARATOR; and the effort, which grows if the separator repays that.

    The graph is connected, and `far_node` on its rim.
    """
    work, side = new_workspace(graph), middle_level(graph, far_node)
    cost = refine(graph, side, work, 4 * (effort == QUICK), PATIENCE)
    if effort == QUICK and not is_repaid(USUAL, graph, sums_by_side(side, graph.weight)[SEPARATOR]):
        return side, QUICK
    heaviest = 3 * int(graph.weight.sum()) // COARSEST + 1
    least, best = _multilevel(finest(graph), heaviest, seed, tries, work, stop)
    if cost < PROMISING * least and (cost := refine(graph, side, work, PASSES, PATIENCE)) < least:
        least, best = cost, side
    *halves, separator = sums_by_side(best, graph.weight)
    if effort != THOROUGH and not is_repaid(THOROUGH, graph, separator):
        return best, USUAL
    band = min(WIDE_BAND * separator, max(NARROW_BAND * separator, LARGE_BAND))
    one, other = (min(band, int(BAND_SHARE * half)) for half in halves)
    side = cut_band(graph, best, (one, other), stop)
    is_better = not stop[0] and refine(graph, side, work, PASSES, PATIENCE) < least
    return side if is_better else best, THOROUGH


@allocating_kernel
def _multilevel(
    top: Level, heaviest: int, seed: int, tries: int, work: Workspace, stop: Int64s
) -> tuple[float, Ints]:
    """One kernel, since threads that return to Python at each level wait for each other there."""
    enough = max(COARSEST, len(top.graph.weight) // SHARED_SHRINKING)
    shared, least, best = _descend(top, enough, heaviest, seed, stop), np.inf, np.empty(0, np.int8)
    for attempt in range(seed + 1, seed + 1 + tries):
        own = _descend(shared[-1], signed(COARSEST), heaviest, attempt, stop)
        cost, side = _grow(own[-1].graph, attempt, work)
        cost, side = _ascend(own, cost, side, work, stop)
        if cost < least:
            least, best = cost, side
    return _ascend(shared, least, best, work, stop)


@allocating_helper
def _descend(top: Level, enough: int, heaviest: int, seed: int, stop: Ints) -> list[Level]:
    levels, n = [top], len(top.graph.weight)
    while n > enough and not acquire(stop, 0):
        coarse = coarsen(levels[-1], heaviest, 64 * seed + len(levels))
        if len(coarse.graph.weight) > 0.85 * n:  # as around a hub
            break
        levels.append(coarse)
        n = len(coarse.graph.weight)
    return levels


@allocating_helper
def _grow(graph: Graph, seed: int, work: Workspace) -> tuple[float, Ints]:
    """From a separator of one node, the first pass grows a side greedily."""
    n, least, best = len(graph.weight), np.inf, np.empty(0, np.int8)
    for k in range(SEEDS):
        side, first = (
            np.empty(n, np.int8),
            (((SEEDS * seed + k) * 2654435761) & 0xFFFFFFFF) * n >> 32,
        )
        for v in range(n):
            side[v] = SEPARATOR if v == first else 1
        cost = refine(graph, side, work, signed(4), n)
        if cost < least:
            least, best = cost, side
    return least, best


@allocating_helper
def _ascend(
    levels: list[Level], cost: float, side: Ints, work: Workspace, stop: Ints
) -> tuple[float, Ints]:
    for k in range(len(levels) - 1, 0, -1):
        coarse_of, coarse = levels[k].coarse_of, side
        side = np.empty(len(coarse_of), np.int8)
        for v in range(len(side)):
            side[v] = coarse[coarse_of[v]]
        passes, patience = 0 if acquire(stop, 0) else PASSES, min(PATIENCE, 10 + len(side) // 10)
        cost = refine(levels[k - 1].graph, side, work, passes, patience)
    return cost, side
