"""From an elimination to supernodes and their row structure.

A grouping of the columns is given as `top`: for each column, the last one of its supernode.
"""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.kernels.decorators import kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.ordering.permutations import inverse
from rlbbench.symbolic.elimination import Elimination, eliminate
from rlbbench.symbolic.merge import merge_supernodes
from rlbbench.symbolic.structure import Structure
from rlbbench.symbolic.tree import Neighbours
from rlbbench.system.arrays import Int32s, Int64s, Ints
from rlbbench.system.memory import require_memory


class Symbolic(NamedTuple):
    structure: Structure
    nnz_l: int  # entries of L with the diagonal, before merging
    flops: int  # sum of squared column counts, before merging


def symbolic_factorization(matrix: SymmetricMatrix, perm: Ints, merge: float = 12.5) -> Symbolic:
    """`merge` is the percentage by which merging supernodes may add to nnz(L); 0 turns it off."""
    check_merge(merge)
    elimination = eliminate(matrix, perm)
    structure = build_structure(elimination, merged_tops(elimination, merge))
    return Symbolic(structure, elimination.nnz_l, elimination.flops)


def check_merge(merge: Any) -> None:
    if not isinstance(merge, Real) or not 0 <= float(merge) < float("inf"):
        raise UsageError(f"merge must be a percentage of 0 or more, not {merge!r}")


def offsets(sizes: Ints) -> Ints:
    """Where each of consecutive pieces starts, and where the last one ends."""
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.add.accumulate(sizes, dtype=np.int64, out=starts[1:])
    return starts


def merged_tops(elimination: Elimination, merge: float) -> Ints:
    """The paper's supernodes: the fundamental ones, merged within a budget."""
    order, position = elimination.postorder, inverse(elimination.postorder)
    parent, counts = elimination.parent[order], elimination.counts[order].astype(np.int64)
    parent = np.where(parent < 0, -1, position[parent])
    children = np.bincount(parent + 1, minlength=len(order) + 1)[1:]
    starts = np.ones(len(order), bool)  # a column joins its only child if it has the child's rows
    starts[1:] = (children[1:] != 1) | (counts[:-1] != counts[1:] + 1)
    supernode_of = np.cumsum(starts, dtype=np.int32) - 1
    width = np.bincount(supernode_of)
    last = np.cumsum(width) - 1
    if merge > 0:
        tree = np.where(parent[last] < 0, -1, supernode_of[parent[last]]).astype(np.int32)
        budget = min(int(elimination.nnz_l * merge / 100), 2**62)
        last = last[merge_supernodes(tree, width, counts[last] - 1, budget)[0]]
    return order[last][supernode_of[position]]


def build_structure(elimination: Elimination, top: Ints) -> Structure:
    """Supernodes are in the postorder of their tops, and so are the columns within each."""
    n, tree = len(top), (elimination.postorder, elimination.parent, elimination.counts)
    owner, order, supernode_of = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)
    count = _number_tops(elimination.postorder, top, owner)
    first_column, parent = np.zeros(count + 1, np.int32), np.empty(count, np.int32)
    row_start = np.zeros(count + 1, np.int64)
    _lay_out(tree, top, owner, first_column, parent, row_start, order, supernode_of)
    if row_start[-1] > 2**26:
        require_memory(4 * int(row_start[-1]), "the row structure")
    rows, visited = np.empty(row_start[-1], np.int32), np.empty(count, np.int32)
    _list_rows(elimination.neighbours, order, owner, parent, row_start[:-1].copy(), visited, rows)
    perm = elimination.perm.take(order)
    return Structure(first_column, parent, row_start, rows, supernode_of, perm).read_only()


def column_structure(elimination: Elimination) -> Structure:
    """With every column a supernode, in fewer passes and less memory than `build_structure`."""
    n, order = len(elimination.perm), elimination.postorder
    if (entries := elimination.nnz_l - n) > 2**26:
        require_memory(4 * entries, "the row structure")
    counting, row_start = np.arange(n + 1, dtype=np.int32), np.empty(n + 1, np.int64)
    parent, rows, perm = np.empty(n, np.int32), np.empty(entries, np.int32), np.empty(n, np.int32)
    structure = Structure(counting, parent, row_start, rows, counting[:n], perm)
    tree = (elimination.perm, order, elimination.parent, elimination.counts)
    _list_columns(elimination.neighbours, tree, structure, np.empty(2 * n, np.int32))
    return structure.read_only()


@kernel
def _list_columns(
    neighbours: Neighbours,
    tree: tuple[Int32s, Int32s, Int32s, Int32s],
    made: Structure,
    work: Int32s,
) -> None:
    """`row_start` is shifted by one while it serves as the cursor."""
    (perm, order, above, counts), n, total = tree, len(made.perm), 0
    place, made.row_start[0] = work[:n], 0
    for k in range(n):
        raw(place)[order[k]] = k
    for k in range(n):
        j = order[k]
        made.perm[k], made.row_start[k + 1] = raw(perm)[j], total
        made.parent[k] = raw(place)[raw(above)[j]] if raw(above)[j] >= 0 else -1
        total += raw(counts)[j] - 1
    _list_rows(neighbours, order, place, made.parent, made.row_start[1:], work[n:], made.rows)


@kernel
def _number_tops(postorder: Int32s, top: Int32s, owner: Int32s) -> int:
    count = 0
    for k in range(len(top)):
        j = postorder[k]
        raw(owner)[j] = count
        count += raw(top)[j] == j
    return count


@kernel
def _lay_out(
    tree: tuple[Int32s, Int32s, Int32s],
    top: Int32s,
    owners: Int32s,
    first_columns: Int32s,
    parent: Int32s,
    row_start: Int64s,
    order: Int32s,
    supernode_of: Int32s,
) -> None:
    """Taking nodes out of a postorder, their children going to their parents, leaves one."""
    postorder, above, count = raw(tree[0]), raw(tree[1]), raw(tree[2])
    owner, first_column = raw(owners), raw(first_columns)
    for j in range(len(top)):
        s = owner[j] = owner[top[j]]
        first_column[s] += 1
        raw(parent)[s], raw(row_start)[s + 1] = above[j], count[j] - 1  # the top's stay
    for s in range(len(parent)):
        first_column[s + 1] += first_column[s]  # for now, where it ends
        row_start[s + 1] += row_start[s]
        parent[s] = owner[parent[s]] if parent[s] >= 0 else -1
    for k in range(len(top) - 1, -1, -1):
        s = owner[postorder[k]]
        at = first_column[s] = first_column[s] - 1
        raw(order)[at], raw(supernode_of)[at] = postorder[k], s


@kernel
def _list_rows(
    neighbours: Neighbours,
    order: Int32s,
    owners: Int32s,
    parent: Int32s,
    ends: Int64s,
    visited: Int32s,
    rows: Int32s,
) -> None:
    """Walk each row subtree in turn, which appends to every supernode in ascending order."""
    owner, end, visited_by = raw(owners), raw(ends), raw(visited)
    for i in range(len(order)):
        j = order[i]
        visited_by[owner[j]] = i
        for p in range(raw(neighbours.start)[j], raw(neighbours.split)[j]):
            s = signed(owner[raw(neighbours.listed)[p]])
            while visited_by[s] != i:
                visited_by[s], raw(rows)[end[s]] = i, i
                end[s] += 1
                s = signed(raw(parent)[s])
