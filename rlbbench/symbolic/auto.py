"""The ordering "auto": try dearer orderings only while the factorization can pay for them.

It goes by counts alone, so the choice is the same on any machine and for any number of threads.
"""

from typing import Any

from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.ordering.choice import by_degree, by_dissection, fill_reducing_order
from rlbbench.ordering.compress import MOST_ENTRIES, compress
from rlbbench.symbolic.elimination import Elimination, eliminate, eliminate_as_given

ONCE, OFTEN = 1, 30  # how many factorizations an ordering is for
LITTLE_FILL = 0.2  # of the entries in one triangle
# Dissection takes as long as so many flops for each edge, a node counting as some edges.
EDGE_COST, NODE_EDGES = 1.5e4, 6
SAVING = 0.5  # the share of minimum degree's flops that dissection is expected to save
ESTIMATE_EXCESS = 1.3  # by which minimum degree may overrate its own flops


def choose_elimination(
    matrix: SymmetricMatrix, ordering: Any, uses: int, threads: int, interruptible: bool = False
) -> tuple[str, Elimination]:
    """The name of the ordering that was taken, and its elimination."""
    name = ordering.lower() if isinstance(ordering, str) else "given"
    if name == "auto":
        if given := eliminate_as_given(matrix, int(LITTLE_FILL * len(matrix.rows) / 2)):
            return "natural", given
        if len(matrix.rows) <= MOST_ENTRIES:
            return _degree_or_dissection(matrix, uses, threads)
        name = ordering = "metis"
    return name, eliminate(matrix, fill_reducing_order(matrix, ordering, interruptible, threads))


def _degree_or_dissection(
    matrix: SymmetricMatrix, uses: int, threads: int
) -> tuple[str, Elimination]:
    compressed = compress(matrix)
    graph, (perm, estimate) = compressed.graph, by_degree(compressed)
    greedy = eliminate(matrix, perm) if compressed.dense else None  # the estimate leaves those out
    estimate = greedy.flops if greedy else estimate
    if uses * SAVING * estimate <= EDGE_COST * (len(graph.neighbours) + NODE_EDGES * graph.n):
        return "amd", greedy or eliminate(matrix, perm)
    dissected = eliminate(matrix, by_dissection(compressed, threads))
    if ESTIMATE_EXCESS * dissected.flops < estimate:
        return "nd", dissected
    greedy = greedy or eliminate(matrix, perm)
    return ("nd", dissected) if dissected.flops < greedy.flops else ("amd", greedy)
