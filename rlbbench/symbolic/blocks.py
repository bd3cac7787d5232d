"""Blocks: runs of consecutive rows of one supernode that lie within another.

A maximal block is such a run that may cross from one supernode into the next. Algorithm 1 is the
paper's right-looking blocked factorization, RLB.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import allocating_kernel, inlined
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Int32s, Int64s, Ints


class BlockCounts(NamedTuple):
    blocks: int  # the sum over all pairs of bc(K, J), the blocks of supernode J that lie within K
    weighted_blocks: int  # the same, each times the width of J
    blas_calls: int  # the DSYRK and DGEMM calls of Algorithm 1


class Blocks(NamedTuple):
    """Supernode s has blocks start[s]:start[s + 1], from the top down."""

    start: Int64s
    first_row: Int32s  # for each block
    size: Int32s  # its number of rows
    run_end: Int32s  # the first later block that does not continue this one's rows, less start[s]


def count_blocks(structure: Structure) -> BlockCounts:
    blocks, calls = _count(structure)
    return BlockCounts(int(blocks.sum()), int(blocks @ structure.widths), int(calls))


@inlined
def _opens_block(structure: Structure, s: int, p: int) -> tuple[bool, bool]:
    """Say whether rows[p] opens a block of supernode s, and whether it opens a maximal one."""
    row = structure.rows[p]
    follows_gap = p == structure.row_start[s] or structure.rows[p - 1] != row - 1
    opens = follows_gap or structure.supernode_of[row - 1] != structure.supernode_of[row]
    return opens, follows_gap


@allocating_kernel
def _count(structure: Structure) -> tuple[Ints, int]:
    """Return the number of blocks in each supernode, and the number of BLAS calls in all."""
    blocks = np.zeros(len(structure.parent), np.int64)
    calls = 0
    for s in range(len(blocks)):
        for p in range(structure.row_start[s], structure.row_start[s + 1]):
            opens, follows_gap = _opens_block(structure, s, p)
            if opens:
                # Its DSYRK, and a DGEMM with every block above it, or, if it only continues a
                # maximal block, with the one block just above.
                calls += 1 + (blocks[s] if follows_gap else 1)
                blocks[s] += 1
    return blocks, calls


def count_packed_entries(structure: Structure) -> int:
    """Count the entries that a BLAS copies into its buffers for the updates of Algorithm 1.

    That is k (m + n) for a DGEMM of m x n x k, and 2 k n for a DSYRK of order n. In both, k is the
    width of the supernode that makes the update.
    """
    return int(_count_packed_rows(structure) @ structure.widths)


@allocating_kernel
def _count_packed_rows(structure: Structure) -> Ints:
    """Return for each supernode the sum of m + n over its DGEMMs and of 2 n over its DSYRKs."""
    packed = np.zeros(len(structure.parent), np.int64)
    for s in range(len(packed)):
        top = structure.row_start[s]
        block_top = top  # where the latest block starts
        blocks_above = -1
        for p in range(top, structure.row_start[s + 1]):
            opens, follows_gap = _opens_block(structure, s, p)
            if opens:
                # The n of the DGEMMs that start here: one with every block above, or, if this
                # block only continues a maximal block, one with the block just above.
                packed[s] += p - top if follows_gap else p - block_top
                block_top = p
                blocks_above += 1
            # The row counts twice in its block's DSYRK, and in the m of a DGEMM per block above.
            packed[s] += 2 + blocks_above
    return packed


def find_blocks(structure: Structure) -> Blocks:
    """List the blocks of every supernode."""
    return Blocks(*_find(structure))


@allocating_kernel
def _find(structure: Structure) -> tuple[Ints, Ints, Ints, Ints]:
    """Return the fields of `Blocks`."""
    counts, _ = _count(structure)
    start = np.zeros(len(counts) + 1, np.int64)
    for s in range(len(counts)):
        start[s + 1] = start[s] + counts[s]
    first_row = np.empty(start[-1], np.int32)
    size = np.zeros(start[-1], np.int32)
    run_end = np.empty(start[-1], np.int32)
    for s in range(len(counts)):
        # Cut the rows into blocks, from the top down.
        b = start[s] - 1
        for p in range(structure.row_start[s], structure.row_start[s + 1]):
            opens, _ = _opens_block(structure, s, p)
            if opens:
                b += 1
                first_row[b] = structure.rows[p]
            size[b] += 1
        # Find where each maximal block ends, from the bottom up.
        for b in range(start[s + 1] - 1, start[s] - 1, -1):
            is_continued = b + 1 < start[s + 1] and first_row[b] + size[b] == first_row[b + 1]
            run_end[b] = run_end[b + 1] if is_continued else b + 1 - start[s]
    return start, first_row, size, run_end
