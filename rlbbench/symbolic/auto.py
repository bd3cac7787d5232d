"""The ordering "auto": try dearer orderings only while the factorization can pay for them.

It goes by counts alone, so the choice is the same on any machine and for any number of threads.
"""

from functools import partial
from typing import Any

from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.ordering.choice import by_degree, by_dissection, fill_reducing_order
from rlbbench.ordering.compress import MOST_ENTRIES, Compressed, compress
from rlbbench.ordering.pairs import brought_together
from rlbbench.symbolic.elimination import Elimination, eliminate, eliminate_as_given
from rlbbench.system.arrays import Ints

ONCE, OFTEN = 1, 30  # how many factorizations an ordering is for
LITTLE_FILL = 0.2  # of the entries in one triangle
# Dissection takes as long as so many flops for each edge, a node counting as some edges.
EDGE_COST, NODE_EDGES = 1.5e4, 6
SAVING = 0.5  # the share of minimum degree's flops that dissection is expected to save
ESTIMATE_EXCESS = 1.3  # by which minimum degree may overrate its own flops


def choose_elimination(
    matrix: SymmetricMatrix,
    ordering: Any,
    uses: int,
    threads: int,
    interruptible: bool = False,
    mate: Ints | None = None,
) -> tuple[str, Elimination]:
    """The name of the ordering that was taken, and its elimination. Mates follow each other."""
    name = ordering.lower() if isinstance(ordering, str) else "given"
    if name == "auto":
        fill = int(LITTLE_FILL * len(matrix.rows) / 2)
        if mate is None and (given := eliminate_as_given(matrix, fill)):
            return "natural", given
        if len(matrix.rows) <= MOST_ENTRIES:
            return _degree_or_dissection(compress(matrix, mate), uses, threads, mate)
        name = ordering = "metis"
    perm = fill_reducing_order(matrix, ordering, interruptible, threads, mate)
    return name, _eliminate(matrix, perm, mate)


def _eliminate(matrix: SymmetricMatrix, perm: Ints, mate: Ints | None) -> Elimination:
    return eliminate(matrix, perm if mate is None else brought_together(perm, mate))


def _degree_or_dissection(
    compressed: Compressed, uses: int, threads: int, mate: Ints | None
) -> tuple[str, Elimination]:
    eliminated = partial(_eliminate, compressed.matrix, mate=mate if compressed.dense else None)
    graph, (perm, estimate) = compressed.graph, by_degree(compressed)
    greedy = eliminated(perm) if compressed.dense else None  # the estimate leaves those out
    estimate = greedy.flops if greedy else estimate
    if uses * SAVING * estimate <= EDGE_COST * (len(graph.neighbours) + NODE_EDGES * graph.n):
        return "amd", greedy or eliminated(perm)
    dissected = eliminated(by_dissection(compressed, threads))
    if ESTIMATE_EXCESS * dissected.flops < estimate:
        return "nd", dissected
    greedy = greedy or eliminated(perm)
    return ("nd", dissected) if dissected.flops < greedy.flops else ("amd", greedy)
