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

BY_DESCENDANTS = 3  # their `ordflag`
ALTERNATING = 1  # their `altflag`
_INTEGER_BYTES = 4
_LARGEST = 2**31 - 1  # of their integers


class Call:
    """One call of a routine, with its arguments converted, so that it can be timed alone."""

    def __init__(self, routine: str, inputs: list[Any], perm: Ints, work: list[int | Ints]) -> None:
        """Prepare the call routine(*inputs, *work). `perm` is the input that receives the result.

        A number in `work` is the length of a working array, which the call allocates.
        """
        self._routine = getattr(load_library(), routine)
        self._perm = perm
        self.workspace_bytes = _INTEGER_BYTES * sum(item for item in work if isinstance(item, int))
        require_memory(self.workspace_bytes, "symPACK's workspace")
        self._inputs = [np.asarray(value, np.int32) for value in inputs]
        self._work = work

    def __call__(self) -> Ints:
        """Call the routine, and return its order, counted from 0."""
        work = [np.empty(item, np.int32) if isinstance(item, int) else item for item in self._work]
        self._routine(*(array.ctypes for array in (*self._inputs, *work)))
        return self._perm - 1


def pr(structure: Structure) -> Call:
    """Prepare the call of their partition refinement."""
    n = structure.n
    supernodes = structure.supernodes
    start, rows = row_lists(structure)
    perm = _identity(n)
    inverse_perm = _identity(n)
    inputs = [
        BY_DESCENDANTS,
        ALTERNATING,
        n,
        len(rows),
        supernodes,
        *_structure_from_one(structure, start, rows),
        perm,
        inverse_perm,
    ]
    work_lengths: list[int | Ints] = [*[n] * 10, supernodes, n + 1, n, n, n, 2 * supernodes]
    return Call(PR_ROUTINE, inputs, perm, work_lengths)


def tsp(structure: Structure) -> Call:
    """Prepare the call of their travelling salesman method."""
    n = structure.n
    supernodes = structure.supernodes
    widest = int(structure.widths.max())
    start, rows = row_lists(structure)
    graph = entry_graph(structure, start, rows)
    scratch_length = 8 * n + 3
    if max(graph.nnz, scratch_length) >= _LARGEST:
        raise MethodError("symPACK-TSP: the structure is too large for its 32-bit integers")
    perm = _identity(n)
    inverse_perm = _identity(n)
    inputs = [
        graph.nnz,
        n,
        len(rows),
        supernodes,
        widest,
        *_structure_from_one(structure, start, rows),
        graph.indptr + 1,
        graph.indices + 1,
        column_tree(structure) + 1,
        perm,
        inverse_perm,
        0,  # their flag for too little scratch, of which they get what they ask
    ]
    skeleton_lengths = [n + 1, n, n, graph.nnz]
    tour_lengths = [n, supernodes, supernodes, supernodes, n, (widest + 1) ** 2, supernodes]
    scratch_size = np.array(scratch_length, np.int32)  # passed as a value, before the scratch
    work = [*skeleton_lengths, *tour_lengths, scratch_size, scratch_length, n]
    return Call(TSP_ROUTINE, inputs, perm, work)


def row_lists(structure: Structure) -> tuple[Ints, Ints]:
    """Return where each supernode's list starts, and the lists: its columns, then its rows."""
    start = offsets(structure.heights)
    if start[-1] >= _LARGEST:
        raise MethodError("symPACK: the structure is too large for its 32-bit integers")
    columns = np.arange(structure.n)
    supernode_of = structure.supernode_of
    is_column = np.zeros(start[-1], bool)  # per place in the lists
    is_column[start[supernode_of] + columns - structure.first_column[supernode_of]] = True
    rows = np.empty(start[-1], np.int32)
    rows[is_column] = columns
    rows[~is_column] = structure.rows
    return start, rows


def entry_graph(structure: Structure, start: Ints, rows: Ints) -> sparse.csc_array:
    """Return the graph that joins each supernode's first column to the rest of its list.

    Their TSP expects a row to enter a supernode at its first column. In A's graph that holds only
    before merging: given A, it leaves two to ten times too many blocks, and no error.
    """
    first_column = np.repeat(structure.first_column[:-1], np.diff(start))  # per place in the lists
    is_edge = rows != first_column
    edges = (rows[is_edge], first_column[is_edge])
    ones = np.ones(len(edges[0]), bool)
    lower = sparse.csc_array((ones, edges), shape=(structure.n, structure.n))
    return lower + lower.T


def column_tree(structure: Structure) -> Ints:
    """Return the parent of each column, or -1 for a root.

    A supernode's columns are a chain, which hangs from the first column of its parent.
    """
    first_column = structure.first_column
    last_column = first_column[1:] - 1
    parent = np.arange(1, structure.n + 1)
    parent[last_column] = np.where(structure.parent < 0, -1, first_column[structure.parent])
    return parent


def _structure_from_one(structure: Structure, start: Ints, rows: Ints) -> list[Ints]:
    """Return the four arrays by which both routines take the supernodes, counted from 1."""
    return [array + 1 for array in (structure.first_column, start, rows, structure.supernode_of)]


def _identity(n: int) -> Ints:
    return np.arange(1, n + 1, dtype=np.int32)
