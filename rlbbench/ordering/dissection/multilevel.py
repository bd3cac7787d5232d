"""A separator that is found on a coarse graph, and refined on each finer one."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.atomics import acquire
from rlbbench.kernels.decorators import allocating_helper, allocating_kernel, signed
from rlbbench.kernels.pieces import map_on_threads
from rlbbench.ordering.dissection.coarsen import Level, coarsen, coarsen_in_pieces, finest
from rlbbench.ordering.dissection.refine import PASSES, PATIENCE, Workspace, new_workspace, refine
from rlbbench.ordering.dissection.sides import SEPARATOR, Cut
from rlbbench.ordering.graph import Graph, total_weight
from rlbbench.ordering.ranges import MOST_PIECES, piece_count
from rlbbench.system.arrays import Int8s, Int32s, Int64s, Ints

# Coarsening.
COARSEST = 60  # nodes
HEAVIEST_RATIO = 3  # a coarse node weighs at most this many times the mean of COARSEST nodes
SHARED_SHRINKING = 60  # the tries share the levels until the nodes are this many times fewer
STALLED_SHARE = 0.85  # coarsening ends where it keeps more of the nodes, as around a hub
SEEDS_PER_TRY = 64  # random seeds, of which each level takes one

# The first separator of a try.
STARTING_NODES = 3  # from each of which a side is grown on the coarsest graph
GROWING_PASSES = 4
GOLDEN_MULTIPLIER = 2654435761  # about 2^32 over the golden ratio: it spreads consecutive numbers

# On a small level, refinement's patience is this many moves, and one more for this many nodes.
LEAST_PATIENCE = 10
NODES_PER_PATIENCE = 10


class Search(NamedTuple):
    """How one separator is sought."""

    seed: int
    tries: int  # multilevel ones
    threads: int
    stop: Ints  # once its entry is set, the search returns early with nothing of use


def multilevel(graph: Graph, search: Search) -> Cut:
    """Return the best of several tries.

    The finer levels are made once, and only the best try is refined on them.
    """
    heaviest = HEAVIEST_RATIO * total_weight(graph) // COARSEST + 1
    levels = _shared_levels(graph, heaviest, search)
    coarsest = levels[-1]

    def make_try(number: int) -> Cut:
        work = new_workspace(coarsest.graph)
        return Cut(*_try(coarsest, heaviest, search.seed + 1 + number, work, search.stop))

    cuts = map_on_threads(make_try, range(search.tries), search.threads)
    cost, sides = min(cuts, key=lambda cut: cut.cost)
    work = new_workspace(graph)
    for k in range(len(levels) - 1, 0, -1):
        cost, sides = _uncoarsen(levels[k - 1].graph, levels[k].coarse_of, sides, work, search.stop)
    return Cut(cost, sides)


def _shared_levels(graph: Graph, heaviest: int, search: Search) -> list[Level]:
    """Return the graph and the coarser levels that are made once for all the tries.

    With one try, stop once a level is too small for threads: `_try` then coarsens the rest in one
    call, without the GIL.
    """
    levels = [finest(graph)]
    most_nodes = max(COARSEST, graph.n // SHARED_SHRINKING)
    while graph.n > most_nodes and not search.stop[0]:
        if search.tries == 1 and piece_count(len(graph.neighbours), MOST_PIECES) == 1:
            break
        seed = SEEDS_PER_TRY * search.seed + len(levels)
        coarse = coarsen_in_pieces(levels[-1], heaviest, seed, search.threads)
        if coarse.graph.n > STALLED_SHARE * graph.n:
            break
        levels.append(coarse)
        graph = coarse.graph
    return levels


@allocating_kernel
def _try(top: Level, heaviest: int, seed: int, work: Workspace, stop: Int64s) -> tuple[float, Ints]:
    """Coarsen all the way, grow a separator, and carry it back. Return its cost and sides."""
    levels = _coarsen_to(top, signed(COARSEST), heaviest, seed, stop)
    cost, sides = _grow_separator(levels[-1].graph, seed, work)
    for k in range(len(levels) - 1, 0, -1):
        cost, sides = _uncoarsen(levels[k - 1].graph, levels[k].coarse_of, sides, work, stop)
    return cost, sides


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


@allocating_kernel
def _uncoarsen(
    graph: Graph, coarse_of: Int32s, coarse_sides: Int8s, work: Workspace, stop: Int64s
) -> tuple[float, Ints]:
    """Carry a separator to the next finer graph and refine it. Return its cost and sides there."""
    sides = np.empty(len(coarse_of), np.int8)
    for v in range(len(sides)):
        sides[v] = coarse_sides[coarse_of[v]]
    passes = 0 if acquire(stop, 0) else PASSES
    patience = min(PATIENCE, LEAST_PATIENCE + len(sides) // NODES_PER_PATIENCE)
    return refine(graph, sides, work, passes, patience), sides
