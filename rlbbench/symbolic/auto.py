"""The ordering "auto": try dearer orderings only while the factorization can pay for them.

It goes by counts alone, so the choice is the same on any machine and for any number of threads.
"""

from math import inf

from numpy.typing import ArrayLike

from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.ordering.choice import (
    by_degree,
    by_dissection,
    by_dissection_if_cheap,
    fill_reducing_order,
)
from rlbbench.ordering.compress import MOST_ENTRIES, Compressed, compress_on_threads
from rlbbench.ordering.dissection.effort import QUICK, THOROUGH, USUAL, Effort, size_of
from rlbbench.ordering.graph import degree_summary
from rlbbench.ordering.hubs import HUB_RATIO
from rlbbench.ordering.pairs import brought_together
from rlbbench.symbolic.elimination import (
    Elimination,
    eliminate,
    eliminate_in_natural_order,
    most_natural_fill,
)
from rlbbench.system.arrays import Ints
from rlbbench.tuning import (
    DEGREE_ESTIMATE_EXCESS,
    DISSECTION_EDGE_COST,
    DISSECTION_SAVING,
    LARGE_MESH,
    ONCE,
    ROWS_PER_LEADER,
)


def choose_elimination(
    matrix: SymmetricMatrix,
    ordering: str | ArrayLike,
    uses: int,
    threads: int,
    interruptible: bool = False,
    mate: Ints | None = None,
) -> tuple[str, Elimination]:
    """Order the matrix, and return the name of the ordering that was taken and its elimination.

    `uses` is how many factorizations the ordering is to serve: any whole number from 1 on. The
    flops count this many times, and a single use takes short cuts. Mates follow each other.
    """
    name = ordering.lower() if isinstance(ordering, str) else "given"
    if name == "auto":
        if mate is None:
            most_fill = most_natural_fill(len(matrix.rows), uses)
            natural = eliminate_in_natural_order(matrix, most_fill, threads)
            if natural is not None:
                return "natural", natural
        if len(matrix.rows) <= MOST_ENTRIES:
            compressed = compress_on_threads(matrix, mate, threads)
            return _degree_or_dissection(compressed, uses, threads, mate)
        name = ordering = "metis"
    perm = fill_reducing_order(matrix, ordering, interruptible, threads, mate, _effort(uses))
    if mate is not None:
        perm = brought_together(perm, mate)
    return name, eliminate(matrix, perm, threads=threads)


def _effort(uses: int) -> Effort:
    return USUAL if uses == ONCE else THOROUGH


def _degree_or_dissection(
    compressed: Compressed, uses: int, threads: int, mate: Ints | None
) -> tuple[str, Elimination]:
    """Run minimum degree, and dissection too if that may pay. Return the one with fewer flops."""
    if uses == ONCE and _is_large_mesh(compressed):
        nd_perm = by_dissection(compressed, threads, QUICK)
        return "nd", _eliminate_compressed(compressed, nd_perm, mate, threads)

    amd_perm, amd_flops = by_degree(compressed)
    amd = None  # its elimination, which is put off while the estimate of its flops will do
    if compressed.dense_count > 0:  # the estimate leaves those rows out
        amd = _eliminate_compressed(compressed, amd_perm, mate, threads)
        amd_flops = amd.flops

    nd = None
    expected_saving = uses * DISSECTION_SAVING * amd_flops
    if expected_saving > DISSECTION_EDGE_COST * size_of(compressed.graph):
        # For a single use, it is not worth finishing once the expected saving is out of reach.
        most_flops = (1 - DISSECTION_SAVING) * amd_flops if uses == ONCE else inf
        cheap_perm = by_dissection_if_cheap(compressed, threads, _effort(uses), most_flops)
        if cheap_perm is not None:
            nd = _eliminate_compressed(compressed, cheap_perm, mate, threads)
            if DEGREE_ESTIMATE_EXCESS * nd.flops < amd_flops:
                return "nd", nd

    if amd is None:
        amd = _eliminate_compressed(compressed, amd_perm, mate, threads)
    if nd is not None and nd.flops < amd.flops:
        return "nd", nd
    return "amd", amd


def _is_large_mesh(compressed: Compressed) -> bool:
    """Say whether the graph is large and has neither hubs nor dense rows.

    Around hubs, dissection can be many times worse than minimum degree.
    """
    graph = compressed.graph
    if graph.n < LARGE_MESH or compressed.dense_count > 0:
        return False
    largest_degree, _ = degree_summary(graph, 0)
    return largest_degree * graph.n < HUB_RATIO * len(graph.neighbours)


def _eliminate_compressed(
    compressed: Compressed, perm: Ints, mate: Ints | None, threads: int
) -> Elimination:
    """Return the elimination for a permutation that came from the compressed graph."""
    matrix = compressed.matrix
    leader_of = None
    if mate is None:
        if ROWS_PER_LEADER * (compressed.graph.n + compressed.dense_count) < matrix.n:
            leader_of = compressed.leader_of
    elif compressed.dense_count > 0:  # other pairs were one node, and so are together already
        perm = brought_together(perm, mate)
    return eliminate(matrix, perm, leader_of, threads)
