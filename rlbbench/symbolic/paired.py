"""Keep each pair of columns in one supernode, and in one panel of it.

`mate` gives each of the matrix's columns its partner in a 2 x 2 pivot, or -1.
"""

import numpy as np

from rlbbench.kernels.decorators import kernel, signed
from rlbbench.ordering.permutations import inverse
from rlbbench.symbolic.counts import entries_and_flops
from rlbbench.symbolic.elimination import Elimination
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Flags, Int32s, Ints


def with_pairs(elimination: Elimination, mate: Ints) -> tuple[Elimination, Flags]:
    """Give the first column of each pair the rows of the second, which is its parent.

    Return the elimination with those counts, and flags that mark the first columns.
    """
    perm = elimination.perm
    parent = elimination.parent
    is_first = (parent >= 0) & (perm[parent] == mate[perm])
    counts = elimination.counts.copy()
    counts[is_first] = counts[parent[is_first]] + 1
    nnz_l, flops = entries_and_flops(counts)
    return elimination._replace(counts=counts, nnz_l=nnz_l, flops=flops), is_first


def aligned_pairs(structure: Structure, order: Ints, mate: Ints, widest: int) -> Ints:
    """Return the `order` within supernodes, changed so that no panel's edge parts a pair.

    Only supernodes that are wider than `widest` are cut into panels, and panels have even widths.
    So in those supernodes each pair is put at an even place.
    """
    mate_in_matrix = mate[structure.perm]
    position = inverse(structure.perm)
    mate_in_factor = np.where(mate_in_matrix < 0, -1, position[mate_in_matrix]).astype(np.int32)
    seen = np.zeros(len(order), bool)
    aligned = order.copy()
    _align(structure, order, mate_in_factor, widest, seen, aligned)
    return aligned


@kernel
def _align(
    structure: Structure, order: Int32s, mate: Int32s, widest: int, seen: Flags, aligned: Int32s
) -> None:
    """Rewrite the wide supernodes in `aligned`, two columns at a time.

    A pair goes where its later column was. A single column waits for the next single one.
    """
    for s in range(len(structure.parent)):
        first = signed(structure.first_column[s])
        end = structure.first_column[s + 1]
        if end - first <= widest:
            continue
        out = first
        waiting = -1
        for k in range(first, end):
            j = signed(order[k])
            partner = signed(mate[j])
            seen[j] = True
            is_single = partner < 0 or structure.supernode_of[partner] != s
            if is_single:
                partner = waiting
                waiting = j if waiting < 0 else -1
            if partner >= 0 and seen[partner]:
                aligned[out] = partner
                aligned[out + 1] = j
                out += 2
        if waiting >= 0:
            aligned[out] = waiting
