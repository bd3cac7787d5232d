"""How hard dissection tries. A separator of weight s brings a few s^3 flops with it."""

from typing import NamedTuple

from rlbbench.ordering.graph import Graph
from rlbbench.tuning import EDGES_PER_NODE


class Effort(NamedTuple):
    repaid_from: float  # s^3 over the part's size
    smallest_leaf: int  # a part is a leaf below so many nodes,
    leaves: int  # or this share of them all


QUICK = Effort(0, 1000, 12)  # levels of a breadth-first search
USUAL = Effort(1500, 1000, 64)  # and multilevel tries
THOROUGH = Effort(1e4, 200, 256)  # and a maximum flow


def leaf_size(effort: Effort, whole: Graph) -> int:
    return max(effort.smallest_leaf, whole.n // effort.leaves)


def size_of(graph: Graph) -> int:
    return len(graph.neighbours) + EDGES_PER_NODE * graph.n


def is_repaid(effort: Effort, graph: Graph, separator: float) -> bool:
    return separator**3 > effort.repaid_from * size_of(graph)
