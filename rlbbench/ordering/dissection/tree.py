"""The recursion. A part's order depends on that part alone, and so not on the threads."""

import threading
from math import inf
from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.threads import TaskTree, run_team
from rlbbench.ordering.dissection.effort import QUICK, Effort, leaf_size
from rlbbench.ordering.dissection.halo import with_halo
from rlbbench.ordering.dissection.multilevel import Search
from rlbbench.ordering.dissection.peel import WORTH_PEELING, peel, unpeeled
from rlbbench.ordering.dissection.separator import separate
from rlbbench.ordering.dissection.sides import split, sums_by_side
from rlbbench.ordering.graph import Graph, degree_summary, induced
from rlbbench.ordering.minimum_degree import minimum_degree
from rlbbench.system.arrays import Int32s, Ints

LEAST_NODES_PER_THREAD = 1000
DEEPEST = 24  # a deeper part is a leaf, whatever its size
# Multilevel tries for the whole graph, a half of it, a quarter, and so on: the first separators
# decide most of the work.
TRIES = (4, 4, 3, 2, 1)
# A part is no mesh if its separator has this many times the nodes of its smaller side.
WIDEST_SEPARATOR = 3


class Part(NamedTuple):
    """Nodes that are still to be ordered, and get consecutive columns."""

    parent_graph: Graph
    nodes_in_parent: Ints
    nodes: Ints  # their numbers in the whole graph
    first_column: int
    depth: int
    effort: Effort
    threads: int  # that its passes may use; as many members of the team are idle meanwhile


class CostlySeparatorError(Exception):
    """A separator's own flops show that the dissection cannot pay."""


def dissect(graph: Graph, threads: int, effort: Effort, most_flops: float = inf) -> Ints:
    """Order by nested dissection, and return where each node's columns start.

    `effort` is the least that is spent on any separator. If one, as a dense block, has more than
    `most_flops`, raise CostlySeparatorError.
    """
    if effort == QUICK and _has_few_chains(graph):
        removed, kept, rest = unpeeled(graph)
    else:
        removed, kept, rest = peel(graph)
    place = np.empty(graph.n, np.int32)
    first_column = _place_in_turn(place, removed, graph.weight, 0)
    if rest.n == 0:
        return place

    dissection = _Dissection(rest, most_flops)
    # If nothing was peeled, `kept` is this range already.
    all_nodes = kept if rest is graph else np.arange(rest.n, dtype=np.int32)
    team = max(1, min(threads, rest.n // LEAST_NODES_PER_THREAD))
    root = Part(rest, all_nodes, all_nodes, first_column, depth=0, effort=effort, threads=team)
    tree = TaskTree(dissection.order_part, root)

    def stop() -> None:
        dissection.stop.fill(1)
        tree.stop()

    run_team(tree.work, stop, team)
    if rest is graph:
        return dissection.place
    place[kept] = dissection.place
    return place


def _has_few_chains(graph: Graph) -> bool:
    """Say whether the nodes of degree 2 or less are too few to be worth peeling."""
    _, chain_nodes = degree_summary(graph, 2)
    return WORTH_PEELING * chain_nodes < graph.n


@kernel
def _place_in_turn(place: Int32s, nodes: Int32s, weight: Int32s, column: int) -> int:
    """Place these nodes one after another from `column` on, and return where they end."""
    for v in nodes:
        place[v] = column
        column += weight[v]
    return column


class _Dissection:
    """What the threads share while they order the parts of one graph."""

    def __init__(self, graph: Graph, most_flops: float) -> None:
        self.place = np.empty(graph.n, np.int32)  # the result: each node's first column
        self.stop = np.zeros(1, np.int64)  # the kernels return early once this is set
        self._graph = graph
        self._most_flops = most_flops
        self._per_thread = threading.local()

    def order_part(self, part: Part) -> list[Part]:
        """Place the part's separator and return its two sides, or place all of it and return []."""
        if len(part.nodes) <= leaf_size(part.effort, self._graph) or part.depth > DEEPEST:
            self._order_leaf(part)
            return []
        graph = part.parent_graph
        if part.depth > 0:
            graph = induced(graph, part.nodes_in_parent, part.threads)
        sides, effort = self._bisect(part, graph)
        (local_0, nodes_0), (local_1, nodes_1), (_, separator) = split(sides, part.nodes)
        if WIDEST_SEPARATOR * min(len(nodes_0), len(nodes_1)) <= len(separator):
            self._order_leaf(part)  # minimum degree does better
            return []

        # Side 0 comes first, then side 1, and then the separator.
        weight_0, weight_1, separator_weight = sums_by_side(sides, graph.weight)
        if separator_weight**3 / 3 > self._most_flops:
            raise CostlySeparatorError
        first_0 = part.first_column
        first_1 = first_0 + weight_0
        _place_in_turn(self.place, separator, self._graph.weight, first_1 + weight_1)
        threads_0 = max(1, round(part.threads * len(nodes_0) / graph.n))
        threads_1 = max(1, part.threads - threads_0)
        return [
            Part(graph, local_0, nodes_0, first_0, part.depth + 1, effort, threads_0),
            Part(graph, local_1, nodes_1, first_1, part.depth + 1, effort, threads_1),
        ]

    def _bisect(self, part: Part, graph: Graph) -> tuple[Ints, Effort]:
        """Return the sides of the part's `graph`, and the effort that they are to get in turn."""
        halvings = int(np.log2(self._graph.n / graph.n) + 0.5)
        tries = TRIES[min(halvings, len(TRIES) - 1)]
        seed = part.first_column + graph.n
        return separate(graph, part.effort, Search(seed, tries, part.threads, self.stop))

    def _order_leaf(self, part: Part) -> None:
        """Place all of the part, by minimum degree."""
        if not hasattr(self._per_thread, "label"):
            self._per_thread.label = np.full(self._graph.n, -1, np.int32)
        leaf = with_halo(self._graph, part.nodes, self._per_thread.label)
        place_in_leaf, _ = minimum_degree(leaf, len(part.nodes), self.stop)
        self.place.put(part.nodes, part.first_column + place_in_leaf)
