"""Cut Algorithm 1 into slices of about equal time.

A cut comes before a cdiv or before a supernode's update of one ancestor. Reordering within
supernodes moves none of these, so one method's slices are the same work under any other.
"""

import numpy as np

from rlbbench.kernels.decorators import allocating_kernel
from rlbbench.numeric.rlb.factor import first_step, shape
from rlbbench.symbolic.blocks import Blocks
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Ints
from rlbbench.tuning import RLB_CALL_SECONDS, RLB_ENTRY_SECONDS, RLB_FLOP_SECONDS


def cut_into_slices(structure: Structure, blocks: Blocks, threads: int, seconds: float) -> Ints:
    """Return a row of (first supernode, first step, end step) for each slice.

    `first_step` says how steps are numbered.
    """
    starts = _slice_starts(structure, blocks, RLB_FLOP_SECONDS / threads, seconds)
    return _with_ends(structure, starts)


def cut_before(structure: Structure, slices: Ints, supernodes: Ints) -> Ints:
    """Cut the slices further, so that one starts with the cdiv of each of these supernodes."""
    steps = structure.row_start[supernodes] + supernodes  # as in `first_step`
    starts = np.vstack((slices[:, :2], np.column_stack((supernodes, steps))))
    return _with_ends(structure, np.unique(starts, axis=0))


def _with_ends(structure: Structure, starts: Ints) -> Ints:
    """Add a column of end steps: each slice ends where the next one starts."""
    ends = np.append(starts[1:, 1], len(structure.rows) + structure.supernodes)
    return np.column_stack((starts, ends))


@allocating_kernel
def _slice_starts(structure: Structure, blocks: Blocks, per_flop: float, seconds: float) -> Ints:
    """Return (supernode, step) for the start of each slice. `per_flop` is in seconds."""
    starts = np.zeros((len(structure.parent) + len(blocks.size), 2), np.int64)
    count = 1  # the first slice starts at (0, 0)
    spent = 0.0  # seconds in the current slice, by the model
    for j in range(len(structure.parent)):
        step = first_step(structure, j)
        width, height = shape(structure, j)
        if spent > seconds:
            starts[count, 0] = j
            starts[count, 1] = step
            count += 1
            spent = 0.0
        # The cdiv: DPOTRF and DTRSM
        spent += 2 * RLB_CALL_SECONDS + per_flop * width * width * (height - 2 * width / 3)

        above = 0  # of the rows below the diagonal block, those above block b
        previous_ancestor = -1
        for b in range(blocks.start[j], blocks.start[j + 1]):
            ancestor = structure.supernode_of[blocks.first_row[b]]
            size = blocks.size[b]
            if ancestor != previous_ancestor and spent > seconds:
                starts[count, 0] = j
                starts[count, 1] = step + 1 + above
                count += 1
                spent = 0.0
            # The update: a DSYRK, and at most a DGEMM for each block below
            updated_entries = size * (height - width - above - size / 2)
            spent += RLB_CALL_SECONDS * (blocks.start[j + 1] - b)
            spent += updated_entries * (RLB_ENTRY_SECONDS + 2 * width * per_flop)
            above += size
            previous_ancestor = ancestor
    return starts[:count]
