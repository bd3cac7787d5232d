"""Ng and Peyton's own PR and TSP, from symPACK, on our supernodes.

Their arrays count from 1, and a supernode's list of rows begins with its own columns. Both routines
compose their result into a permutation and its inverse, which start here as the identity.
"""

from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.errors import MethodError
from rlbbench.reorder.sympack_library import PR_ROUTINE, TSP_ROUTINE, load_library
from rlbbench.symbolic.structure import Structure
from rlbbench.symbolic.supernodes import offsets
from rlbbench.system.arrays import Ints
from rlbbench.system.memory import require_memory

BY_DESCENDANTS, ALTERNATING = 3, 1  # their `ordflag` and `altflag`
_LARGEST = 2**31 - 1  # their integers have four bytes


class Call:
    """One call of a routine, with its arguments converted, so that it can be timed alone."""

    def __init__(self, routine: str, given: list[Any], perm: Ints, work: list[int | Ints]) -> None:
        """A number in `work` is the length of a working array, which the call allocates."""
        self._routine, self._perm = getattr(load_library(), routine), perm
        self.workspace_bytes = 4 * sum(each for each in work if isinstance(each, int))
        require_memory(self.workspace_bytes, "symPACK's workspace")
        self._given, self._work = [np.asarray(each, np.int32) for each in given], work

    def __call__(self) -> Ints:
        work = [np.empty(each, np.int32) if isinstance(each, int) else each for each in self._work]
        self._routine(*(array.ctypes for array in (*self._given, *work)))
        return self._perm - 1


def pr(structure: Structure) -> Call:
    n, supernodes = structure.n, structure.supernodes
    start, rows = row_lists(structure)
    perm = _identity(n)
    sizes = (BY_DESCENDANTS, ALTERNATING, n, len(rows), supernodes)
    given = [*sizes, *_supernodes(structure, start, rows), perm, _identity(n)]
    return Call(PR_ROUTINE, given, perm, [*[n] * 10, supernodes, n + 1, n, n, n, 2 * supernodes])


def tsp(structure: Structure) -> Call:
    n, supernodes, widest = structure.n, structure.supernodes, int(structure.widths.max())
    start, rows = row_lists(structure)
    graph, perm, scratch = entry_graph(structure, start, rows), _identity(n), 8 * n + 3
    if max(graph.nnz, scratch) >= _LARGEST:
        raise MethodError("symPACK-TSP: the structure is too large for its 32-bit integers")
    given = [graph.nnz, n, len(rows), supernodes, widest, *_supernodes(structure, start, rows)]
    given += [graph.indptr + 1, graph.indices + 1, column_tree(structure) + 1, perm, _identity(n)]
    given.append(0)  # their flag for too little scratch, of which they get what they ask
    skeleton = [n + 1, n, n, graph.nnz]
    tours = [n, supernodes, supernodes, supernodes, n, (widest + 1) ** 2, supernodes]
    return Call(
        TSP_ROUTINE, given, perm, [*skeleton, *tours, np.array(scratch, np.int32), scratch, n]
    )


def row_lists(structure: Structure) -> tuple[Ints, Ints]:
    """Where each supernode's list starts, and the lists: its columns, then its rows."""
    start, owner = offsets(structure.heights), structure.supernode_of
    if start[-1] >= _LARGEST:
        raise MethodError("symPACK: the structure is too large for its 32-bit integers")
    columns = np.arange(structure.n)
    is_column = np.zeros(start[-1], bool)
    is_column[start[owner] + columns - structure.first_column[owner]] = True
    rows = np.empty(start[-1], np.int32)
    rows[is_column], rows[~is_column] = columns, structure.rows
    return start, rows


def entry_graph(structure: Structure, start: Ints, rows: Ints) -> Any:
    """The graph that joins each supernode's first column to the rest of its list.

    Their TSP expects a row to enter a supernode at its first column. In A's graph that holds only
    before merging: given A, it leaves two to ten times too many blocks, and no error.
    """
    first = np.repeat(structure.first_column[:-1], np.diff(start))
    edges = (rows[rows != first], first[rows != first])
    lower = sparse.csc_array((np.ones(len(edges[0]), bool), edges), shape=(structure.n,) * 2)
    return lower + lower.T


def column_tree(structure: Structure) -> Ints:
    """Each supernode's columns as a chain, which hangs from its parent's first; -1 for a root."""
    parent, first = np.arange(1, structure.n + 1), structure.first_column
    parent[first[1:] - 1] = np.where(structure.parent < 0, -1, first[structure.parent])
    return parent


def _supernodes(structure: Structure, start: Ints, rows: Ints) -> list[Ints]:
    return [each + 1 for each in (structure.first_column, start, rows, structure.supernode_of)]


def _identity(n: int) -> Ints:
    return np.arange(1, n + 1, dtype=np.int32)
