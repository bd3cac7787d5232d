"""Keep each pair of columns in one supernode, and in one panel of it."""

import numpy as np

from rlbbench.kernels.decorators import kernel, signed
from rlbbench.ordering.permutations import inverse
from rlbbench.symbolic.counts import entries_and_flops
from rlbbench.symbolic.elimination import Elimination
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Flags, Int32s, Ints


def with_pairs(elimination: Elimination, mate: Ints) -> tuple[Elimination, Flags]:
    """The first column of a pair gets the rows of the second. The flags mark those first ones."""
    perm, parent, counts = elimination.perm, elimination.parent, elimination.counts.copy()
    is_first = (parent >= 0) & (perm[parent] == mate[perm])
    counts[is_first] = counts[parent[is_first]] + 1
    nnz_l, flops = entries_and_flops(counts)
    return elimination._replace(counts=counts, nnz_l=nnz_l, flops=flops), is_first


def aligned_pairs(structure: Structure, order: Ints, mate: Ints, widest: int) -> Ints:
    """The order within supernodes, but with each pair at an even place in those that are wider
    than `widest`. Panels have even widths."""
    own_mate = mate[structure.perm]
    own_mate = np.where(own_mate < 0, -1, inverse(structure.perm)[own_mate]).astype(np.int32)
    result = order.copy()
    _align(structure, order, own_mate, widest, np.zeros(len(order), bool), result)
    return result


@kernel
def _align(
    structure: Structure, order: Int32s, mate: Int32s, widest: int, seen: Flags, result: Int32s
) -> None:
    """A pair goes where its later column was. Single columns go two at a time."""
    for s in range(len(structure.parent)):
        out, end, waiting = signed(structure.first_column[s]), structure.first_column[s + 1], -1
        for k in range(out, end if end - out > widest else 0):
            j, other = signed(order[k]), signed(mate[order[k]])
            seen[j] = True
            if other < 0 or structure.supernode_of[other] != s:
                other, waiting = waiting, j if waiting < 0 else -1
            if other >= 0 and seen[other]:
                result[out], result[out + 1], out = other, j, out + 2
        if waiting >= 0:
            result[out] = waiting
