"""The sizes from which a matrix's memory and time follow. Workers and the campaign share this."""

from typing import NamedTuple

FLOAT_BYTES = 8
MEMORY_SHARE = 0.95  # of what is free, that factors may take where there is a choice
VECTORS = 8  # of length n, beside the factors: right-hand side, solution, permutations
BLAS_BYTES = 2**25  # for its buffers
PEER_BYTES_PER_ENTRY = 24  # of A: an estimate of a peer's workspace and its copies of A


class Sizes(NamedTuple):
    """The sizes of one matrix after one analysis."""

    n: int
    entries: int  # that are stored, in both triangles
    flops: int
    whole_bytes: int  # of one factor in rlb
    window_bytes: int  # of one factorization in a window
    distance_bytes: int  # of TSP's distance matrix
    reordering_bytes: int  # of one method's structure and plan

    @property
    def matrix_bytes(self) -> int:
        """Return its size in memory, and in the cache."""
        # A value and a 32-bit row for each entry, and a 64-bit start for each column.
        return (FLOAT_BYTES + 4) * self.entries + 8 * self.n


def bytes_beside_factors(n: int, entries: int) -> int:
    """Return the memory that factoring may add: vectors, stand-in values and the BLAS's buffers."""
    return FLOAT_BYTES * (VECTORS * n + entries) + BLAS_BYTES
