"""The recursion. A part's order depends on that part alone, and so not on the threads."""

import threading
from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.threads import Tree, run_team
from rlbbench.ordering.dissection.effort import QUICK, Effort, leaf_size
from rlbbench.ordering.dissection.halo import with_halo
from rlbbench.ordering.dissection.peel import peel, unpeeled
from rlbbench.ordering.dissection.separator import separate
from rlbbench.ordering.dissection.sides import share_out_components, split, sums_by_side
from rlbbench.ordering.graph import Graph, breadth_first, induced
from rlbbench.ordering.minimum_degree import minimum_degree
from rlbbench.system.arrays import Int32s, Ints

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


@kernel
def _line_up(place: Int32s, nodes: Int32s, weight: Int32s, first: int) -> int:
    """Place these nodes one after another, and return where they end."""
    for v in nodes:
        place[v], first = first, first + weight[v]
    return first


class _Dissection:
    def __init__(self, graph: Graph) -> None:
        self.place, self.stop = np.empty(graph.n, np.int32), np.zeros(1, np.int64)
        self._graph, self._own = graph, threading.local()

    def order(self, part: Part) -> list[Part]:
        """Place the part's separator and return its sides, or place all of it."""
        effort = part.effort
        if len(part.nodes) <= leaf_size(effort, self._graph) or part.depth > DEEPEST:
            return self._order_leaf(part)
        graph = induced(part.around, part.within) if part.depth else part.around
        levels = breadth_first(graph)
        if levels.components > 1:
            side = share_out_components(levels)
        else:
            tries = TRIES[min(int(np.log2(self._graph.n / graph.n) + 0.5), len(TRIES) - 1)]
            far_node, seed = int(levels.order[-1]), part.first + graph.n
            side, effort = separate(graph, far_node, seed, tries, effort, self.stop)
        *halves, (_, separator) = split(side, part.nodes)
        if min(len(within) for within, _ in halves) * 3 <= len(separator):
            return self._order_leaf(part)  # no mesh: minimum degree does better
        children, first = [], part.first
        for half, weight in zip(halves, sums_by_side(side, graph.weight), strict=False):
            children.append(Part(graph, *half, first, part.depth + 1, effort))
            first += weight
        _line_up(self.place, separator, self._graph.weight, first)
        return children

    def _order_leaf(self, part: Part) -> list[Part]:
        if not hasattr(self._own, "label"):
            self._own.label = np.full(self._graph.n, -1, np.int32)
        leaf = with_halo(self._graph, part.nodes, self._own.label)
        self.place.put(part.nodes, part.first + minimum_degree(leaf, len(part.nodes), self.stop)[0])
        return []
