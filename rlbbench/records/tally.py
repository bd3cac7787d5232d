"""RLB's calls of the BLAS, counted and timed in bins: what `explain` measures and then shows.

A call works on a block of m rows and n columns, with a source supernode that is k columns wide.
Its bin is [routine, class of m, class of n, class of k].
"""

from typing import NamedTuple

from rlbbench.system.arrays import Floats, Ints

KINDS = ("DPOTRF", "DTRSM", "DSYRK", "DGEMM")
DPOTRF, DTRSM, DSYRK, DGEMM = range(len(KINDS))
SIDE_STARTS = (1, 8, 64)  # the least m or n of each class
WIDTH_STARTS = (1, 8, 32, 128, 512)  # the least k of each class
BINS = (len(KINDS), len(SIDE_STARTS), len(SIDE_STARTS), len(WIDTH_STARTS))


class Tally(NamedTuple):
    """One factorization. The arrays have the shape BINS, and no time includes the time stamps."""

    calls: Ints
    flops: Floats
    packed_entries: Ints  # k (m + n) for each DSYRK and DGEMM
    seconds: Floats  # within the calls
    between_s: float  # outside them, where RLB finds each block's place in its ancestor
    stamps_s: float  # what the time stamps cost, which was taken off the other times

    @property
    def total_s(self) -> float:
        return float(self.seconds.sum()) + self.between_s


class Timed(NamedTuple):
    """One method's factorizations, round by round."""

    method: str
    rounds: list[Tally]


class Comparison(NamedTuple):
    """Two methods that factored one matrix in lockstep, and passed every check."""

    matrix: str
    blas: str
    threads: int
    first: Timed
    second: Timed
    is_busy: bool  # whether other processes used the cores meanwhile
