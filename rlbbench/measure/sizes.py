"""The sizes from which a matrix's memory and time follow. Workers and the campaign share this."""

from typing import NamedTuple

MEMORY_SHARE = 0.95  # of what is free, that factors may take where there is a choice
VECTORS = 8  # of length n, beside the factors: right-hand side, solution, permutations
BLAS_BYTES = 2**25  # for its buffers
PEER_BYTES_PER_ENTRY = 24  # of A: an estimate of a peer's workspace and its copies of A


class Sizes(NamedTuple):
    """Of one matrix after one analysis."""

    n: int
    entries: int  # that are stored, in both triangles
    flops: int
    whole_bytes: int  # of one factor in rlb
    window_bytes: int  # of one factorization in a window
    distance_bytes: int  # of TSP's distance matrix
    reordering_bytes: int  # of one method's structure and plan

    @property
    def matrix_bytes(self) -> int:
        """In memory, and in the cache: a value and a row for each entry, and the column starts."""
        return 12 * self.entries + 8 * self.n


def bytes_beside_factors(n: int, entries: int) -> int:
    """The memory that factoring may add: vectors, stand-in values and the BLAS's buffers."""
    return 8 * VECTORS * n + 8 * entries + BLAS_BYTES
