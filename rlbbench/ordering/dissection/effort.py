"""How hard dissection tries. A separator of weight s brings a few s^3 flops with it."""

from typing import NamedTuple

from rlbbench.ordering.graph import Graph
from rlbbench.tuning import EDGES_PER_NODE, FLOW_PAYBACK, MULTILEVEL_PAYBACK


class Effort(NamedTuple):
    repaid_from: float  # the effort pays where s^3 is over this many times the part's `size_of`
    leaf_nodes: int  # a part is a leaf if it has at most this many nodes,
    leaf_divisor: int  # or at most the whole graph's divided by this


# Separators are levels of a breadth-first search.
QUICK = Effort(repaid_from=0, leaf_nodes=1000, leaf_divisor=12)
# Multilevel tries compete with those.
USUAL = Effort(repaid_from=MULTILEVEL_PAYBACK, leaf_nodes=1000, leaf_divisor=64)
# A maximum flow improves the best of them.
THOROUGH = Effort(repaid_from=FLOW_PAYBACK, leaf_nodes=200, leaf_divisor=256)


def leaf_size(effort: Effort, whole: Graph) -> int:
    """Return the most nodes of a part that is not dissected further."""
    return max(effort.leaf_nodes, whole.n // effort.leaf_divisor)


def size_of(graph: Graph) -> int:
    """Return the size, in edges, to which the time of a dissection is proportional."""
    return len(graph.neighbours) + EDGES_PER_NODE * graph.n


def is_repaid(effort: Effort, graph: Graph, separator_weight: float) -> bool:
    """Say whether such a separator brings enough flops to be worth the effort."""
    return separator_weight**3 > effort.repaid_from * size_of(graph)
