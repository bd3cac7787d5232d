"""The recursion. A part's order depends on that part alone, and so not on the threads."""

import threading
from typing import NamedTuple

import numpy as np

from rlbbench.kernels.threads import Tree, run_team
from rlbbench.ordering.dissection.effort import QUICK, Effort
from rlbbench.ordering.dissection.halo import with_halo
from rlbbench.ordering.dissection.peel import peel, unpeeled
from rlbbench.ordering.dissection.refine import SEPARATOR
from rlbbench.ordering.dissection.separator import separate
from rlbbench.ordering.graph import Graph, Levels, breadth_first, induced
from rlbbench.ordering.minimum_degree import minimum_degree
from rlbbench.system.arrays import Ints

NODES_PER_THREAD = 1000  # at least
DEEPEST = 24
TRIES = (4, 4, 3, 2, 1)  # by depth: the first separators decide most of the work


class Part(NamedTuple):
    around: Graph  # the parent's
    within: Ints  # its nodes' numbers there
    nodes: Ints  # and in the whole graph
    first: int  # the place of its first column
    depth: int
    effort: Effort


def dissect(graph: Graph, threads: int, effort: Effort) -> Ints:
    """Where each node's columns start. That is the least effort."""
    is_plain = effort == QUICK and 100 * np.count_nonzero(np.diff(graph.start) <= 2) < graph.n
    place, (first, nodes, rest) = (
        np.empty(graph.n, np.int32),
        (unpeeled if is_plain else peel)(graph),
    )
    taken = _line_up(place, first, graph.weight, 0)
    if rest.n:
        dissection, everything = _Dissection(rest), np.arange(rest.n, dtype=np.int32)
        root = Part(rest, everything, everything, taken, 0, effort)
        tree = Tree(dissection.order, root)

        def stop() -> None:
            dissection.stop.fill(1)
            tree.stop()

        run_team(tree.work, stop, max(1, min(threads, rest.n // NODES_PER_THREAD)))
        place[nodes] = dissection.place
    return place


def _line_up(place: Ints, nodes: Ints, weight: Ints, first: int) -> int:
    """Place these nodes one after another, and return where they end."""
    ends = first + np.cumsum(own := weight.take(nodes))
    place[nodes] = ends - own
    return int(ends[-1]) if len(nodes) else first


class _Dissection:
    def __init__(self, graph: Graph) -> None:
        self.place, self.stop = np.empty(graph.n, np.int32), np.zeros(1, np.int64)
        self._graph, self._own = graph, threading.local()

    def order(self, part: Part) -> list[Part]:
        """Place the part's separator and return its sides, or place all of it."""
        effort = part.effort
        leaf = max(effort.smallest_leaf, self._graph.n // effort.leaves)
        if len(part.nodes) <= leaf or part.depth > DEEPEST:
            return self._order_leaf(part)
        graph = induced(part.around, part.within) if part.depth else part.around
        levels = breadth_first(graph)
        if levels.components > 1:
            side = _share_out_components(levels)
        else:
            tries = TRIES[min(int(np.log2(self._graph.n / graph.n) + 0.5), len(TRIES) - 1)]
            far_node, seed = int(levels.order[-1]), part.first + graph.n
            side, effort = separate(graph, far_node, seed, tries, effort, self.stop)
        *halves, separator = (np.flatnonzero(side == k).astype(np.int32) for k in (0, 1, SEPARATOR))
        if min(map(len, halves)) * 3 <= len(separator):  # no mesh: minimum degree does better
            return self._order_leaf(part)
        children, first = [], part.first
        for half in halves:
            children.append(Part(graph, half, part.nodes.take(half), first, part.depth + 1, effort))
            first += int(graph.weight.take(half).sum())
        _line_up(self.place, part.nodes.take(separator), self._graph.weight, first)
        return children

    def _order_leaf(self, part: Part) -> list[Part]:
        if not hasattr(self._own, "label"):
            self._own.label = np.full(self._graph.n, -1, np.int32)
        leaf = with_halo(self._graph, part.nodes, self._own.label)
        self.place[part.nodes] = part.first + minimum_degree(leaf, len(part.nodes), self.stop)[0]
        return []


def _share_out_components(levels: Levels) -> Ints:
    """Two sides of whole components, and no separator."""
    firsts = np.flatnonzero(levels.level.take(levels.order) == 0)[1:]
    cut = firsts[np.abs(2 * firsts - len(levels.order)).argmin()]
    side = np.zeros(len(levels.order), np.int8)
    side[levels.order[cut:]] = 1
    return side
