"""The ordering "auto": try dearer orderings only while the factorization can pay for them.

It goes by counts alone, so the choice is the same on any machine and for any number of threads.
"""

from functools import partial
from typing import Any

import numpy as np

from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.ordering.choice import by_degree, by_dissection, fill_reducing_order
from rlbbench.ordering.compress import MOST_ENTRIES, Compressed, compress
from rlbbench.ordering.dissection.effort import QUICK, THOROUGH, USUAL, Effort, size_of
from rlbbench.ordering.hubs import HUB_RATIO
from rlbbench.ordering.pairs import brought_together
from rlbbench.symbolic.elimination import Elimination, eliminate, eliminate_as_given
from rlbbench.system.arrays import Ints
from rlbbench.tuning import (
    DEGREE_ESTIMATE_EXCESS,
    DISSECTION_EDGE_COST,
    DISSECTION_SAVING,
    LARGE_MESH,
    LITTLE_FILL,
    NEGLIGIBLE_FILL,
    ONCE,
)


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
        fill = int(LITTLE_FILL * len(matrix.rows) / 2) + NEGLIGIBLE_FILL * (uses == ONCE)
        if mate is None and (given := eliminate_as_given(matrix, fill)):
            return "natural", given
        if len(matrix.rows) <= MOST_ENTRIES:
            return _degree_or_dissection(compress(matrix, mate), uses, threads, mate)
        name = ordering = "metis"
    perm = fill_reducing_order(matrix, ordering, interruptible, threads, mate, _effort(uses))
    return name, _eliminate(matrix, perm, mate, threads)


def _effort(uses: int) -> Effort:
    return USUAL if uses == ONCE else THOROUGH


def _is_large_mesh(compressed: Compressed) -> bool:
    """Around hubs, dissection can be many times worse than minimum degree."""
    graph = compressed.graph
    if graph.n < LARGE_MESH or compressed.dense_count:
        return False
    return np.diff(graph.start).max() * graph.n < HUB_RATIO * len(graph.neighbours)


def _eliminate(matrix: SymmetricMatrix, perm: Ints, mate: Ints | None, threads: int) -> Elimination:
    return eliminate(matrix, perm if mate is None else brought_together(perm, mate), None, threads)


def _degree_or_dissection(
    compressed: Compressed, uses: int, threads: int, mate: Ints | None
) -> tuple[str, Elimination]:
    matrix, apart = compressed.matrix, mate if compressed.dense_count else None
    eliminated = partial(_eliminate, matrix, mate=apart, threads=threads)
    if mate is None and 1.5 * (compressed.graph.n + compressed.dense_count) < matrix.n:
        eliminated = partial(eliminate, matrix, leader_of=compressed.leader_of, threads=threads)
    if uses == ONCE and _is_large_mesh(compressed):
        return "nd", eliminated(by_dissection(compressed, threads, QUICK))
    perm, estimate = by_degree(compressed)
    greedy = eliminated(perm) if compressed.dense_count else None  # the estimate leaves those out
    estimate = greedy.flops if greedy else estimate
    if uses * DISSECTION_SAVING * estimate <= DISSECTION_EDGE_COST * size_of(compressed.graph):
        return "amd", greedy or eliminated(perm)
    dissected = eliminated(by_dissection(compressed, threads, _effort(uses)))
    if DEGREE_ESTIMATE_EXCESS * dissected.flops < estimate:
        return "nd", dissected
    greedy = greedy or eliminated(perm)
    return ("nd", dissected) if dissected.flops < greedy.flops else ("amd", greedy)
