"""Blocks: runs of consecutive rows of one supernode that lie within another."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Ints


class BlockCounts(NamedTuple):
    blocks: int  # the sum of bc(K, J) over all pairs
    weighted_blocks: int  # the same, each times the width of J
    blas_calls: int  # the DSYRK and DGEMM calls of Algorithm 1


class Blocks(NamedTuple):
    """Supernode s has blocks start[s]:start[s + 1], from the top down."""

    start: Ints
    first_row: Ints
    size: Ints
    run_end: Ints  # the first later block that does not continue this one's rows, less start[s]


def count_blocks(structure: Structure) -> BlockCounts:
    blocks, calls = _count(structure)
    return BlockCounts(int(blocks.sum()), int(blocks @ structure.widths), int(calls))


@inlined
def _opens_block(structure: Structure, s: int, p: int) -> tuple[bool, bool]:
    """Whether rows[p] opens a block, and whether it opens a maximal block."""
    row = structure.rows[p]
    gap = p == structure.row_start[s] or structure.rows[p - 1] != row - 1
    return gap or structure.supernode_of[row - 1] != structure.supernode_of[row], gap


@kernel
def _count(structure: Structure) -> tuple[Ints, int]:
    blocks = np.zeros(len(structure.parent), np.int64)
    calls = 0
    for s in range(len(blocks)):
        for p in range(structure.row_start[s], structure.row_start[s + 1]):
            opens, gap = _opens_block(structure, s, p)
            if opens:
                # Its DSYRK, and a DGEMM with every block above it, or, if it only continues a
                # maximal block, with the one block just above.
                calls += 1 + (blocks[s] if gap else 1)
                blocks[s] += 1
    return blocks, calls


@kernel
def find_blocks(structure: Structure) -> Blocks:
    counts, _ = _count(structure)
    start = np.zeros(len(counts) + 1, np.int64)
    start[1:] = np.cumsum(counts)
    first_row, size = np.empty(start[-1], np.int32), np.zeros(start[-1], np.int32)
    run_end = np.empty(start[-1], np.int32)
    for s in range(len(counts)):
        b = start[s] - 1
        for p in range(structure.row_start[s], structure.row_start[s + 1]):
            if _opens_block(structure, s, p)[0]:
                b += 1
                first_row[b] = structure.rows[p]
            size[b] += 1
        for b in range(start[s + 1] - 1, start[s] - 1, -1):
            continued = b + 1 < start[s + 1] and first_row[b] + size[b] == first_row[b + 1]
            run_end[b] = run_end[b + 1] if continued else b + 1 - start[s]
    return Blocks(start, first_row, size, run_end)
