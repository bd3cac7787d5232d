"""One separator: the best of several multilevel tries and a level of a breadth-first search."""

import numpy as np

from rlbbench.arrays import Ints
from rlbbench.ordering.dissection.coarsen import Level, coarsen, finest
from rlbbench.ordering.dissection.refine import SEPARATOR, Workspace, new_workspace, refine
from rlbbench.ordering.graph import Graph, breadth_first

COARSEST = 60  # nodes
SHARED_SHRINKING = 20  # the tries share the levels down to this fraction of the nodes
SEEDS = 3  # from which a side is grown on the coarsest graph
PASSES, PATIENCE = 10, 300
JOINING = 0.5
PROMISING = 1.2  # a level of the search is refined if it costs at most this times the best


def separate(graph: Graph, far_node: int, seed: int, tries: int, stop: Ints) -> Ints:
    """Each node's side, or SEPARATOR. The graph is connected, and `far_node` on its rim."""
    work, heaviest = new_workspace(graph), 3 * int(graph.weight.sum()) // COARSEST + 1
    enough = max(COARSEST, graph.n // SHARED_SHRINKING)
    shared = _descend(finest(graph), enough, heaviest, seed, stop)
    found = []
    for attempt in range(seed + 1, seed + 1 + tries):
        own = _descend(shared[-1], COARSEST, heaviest, attempt, stop)
        found.append(_ascend(own, *_grow(own[-1].graph, attempt, work), work, stop))
    cost, side = _ascend(shared, *min(found, key=_by_cost), work, stop)
    level = _middle_level(graph, far_node)
    promising = refine(graph, level, work, 0, 0) < PROMISING * cost
    return level if promising and refine(graph, level, work, PASSES, PATIENCE) < cost else side


def _by_cost(found: tuple[float, Ints]) -> float:
    return found[0]


def _descend(top: Level, enough: int, heaviest: int, seed: int, stop: Ints) -> list[Level]:
    levels = [top]
    while levels[-1].graph.n > enough and not stop[0]:
        coarse = coarsen(levels[-1], heaviest, 64 * seed + len(levels), JOINING)
        if coarse.graph.n > 0.85 * levels[-1].graph.n:  # as around a hub
            break
        levels.append(coarse)
    return levels


def _grow(graph: Graph, seed: int, work: Workspace) -> tuple[float, Ints]:
    """From a separator of one node, the first pass grows a side greedily."""
    found = []
    for k in range(SEEDS):
        side = np.ones(graph.n, np.int8)
        side[(SEEDS * seed + k) * 2654435761 % 2**32 * graph.n >> 32] = SEPARATOR
        found.append((refine(graph, side, work, 4, graph.n), side))
    return min(found, key=_by_cost)


def _ascend(
    levels: list[Level], cost: float, side: Ints, work: Workspace, stop: Ints
) -> tuple[float, Ints]:
    for coarse, fine in zip(levels[:0:-1], levels[-2::-1], strict=True):
        side, patience = side.take(coarse.coarse_of), min(PATIENCE, 10 + fine.graph.n // 10)
        cost = refine(fine.graph, side, work, 0 if stop[0] else PASSES, patience)
    return cost, side


def _middle_level(graph: Graph, root: int) -> Ints:
    """On a regular grid this is a diagonal plane, which is smaller than a straight one."""
    order, level, _ = breadth_first(graph, root)
    middle = level[order[graph.n // 2]]
    return (level > middle).view(np.int8) + np.int8(SEPARATOR) * (level == middle)
