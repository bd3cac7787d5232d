"""The rows of L for dependent columns, which the factorization does not form.

Such a column z of the matrix is a combination of the others. So with D^+ for D's inverse where it
has one, row z of L is D^+ L^-1 A[:, z]. Only the few entries that are not zero are visited.
"""

import numpy as np
from scipy import sparse

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.library.indefinite.decomposition import NEGLIGIBLE, Decomposition
from rlbbench.matrix.completion import Columns
from rlbbench.system.arrays import Flags, Floats, Int32s, Ints
from rlbbench.system.memory import require_entries


def with_dependent_rows(
    decomposition: Decomposition, lower: sparse.csc_array, inverse_of_d: sparse.csc_array
) -> sparse.csc_array:
    """Complete the L of `sorting.py`."""
    n = decomposition.matrix.n
    kept = decomposition.steps.pivot_count
    if kept == n:
        return lower
    sides = decomposition.matrix.to_scipy()[:, decomposition.perm[kept:]][decomposition.perm[:kept]]
    start = np.zeros(n - kept + 1, np.int64)
    given = (_columns(lower), _columns(sides))
    work = (np.zeros(n), np.zeros(n, bool), np.empty(n, np.int32))
    _solve_forward(*given, *work, (start, np.empty(0, np.int32), np.empty(0)))
    require_entries(6 * int(start[-1]), "a copy of the factor")
    rows = np.empty(start[-1], np.int32)
    values = np.empty(start[-1])
    _solve_forward(*given, *work, (start, rows, values))
    start = np.append(np.zeros(kept, np.int64), start)
    added = inverse_of_d @ sparse.csc_array((values, rows, start), (n, n))
    return sparse.csc_array(lower + added.T).sorted_indices()


def _columns(matrix: sparse.csc_array) -> Columns:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data


@kernel
def _solve_forward(
    lower: Columns, sides: Columns, x: Floats, is_queued: Flags, heap: Int32s, result: Columns
) -> None:
    """result = lower^-1 sides. Entries for which `result` has no room are only counted.

    `heap` holds the rows where x may not be zero, the least on top.
    """
    start, rows, values = lower
    side_start, side_rows, side_values = sides
    result_start, result_rows, result_values = result
    out = 0
    for column in range(len(side_start) - 1):
        queued = 0
        for p in range(side_start[column], side_start[column + 1]):
            x[side_rows[p]] = side_values[p]
            queued = _push(heap, queued, is_queued, side_rows[p])
        while queued:
            j = _pop(heap, queued)
            queued -= 1
            known = x[j]
            x[j] = 0.0
            is_queued[j] = False
            if abs(known) <= NEGLIGIBLE:
                continue
            if out < len(result_rows):
                result_rows[out] = j
                result_values[out] = known
            out += 1
            for p in range(start[j] + 1, start[j + 1]):
                x[rows[p]] -= values[p] * known
                queued = _push(heap, queued, is_queued, rows[p])
        result_start[column + 1] = out


@inlined
def _push(heap: Ints, size: int, is_queued: Flags, row: int) -> int:
    """Add a row unless the heap has it, and return the heap's size."""
    if is_queued[row]:
        return size
    is_queued[row] = True
    at = size
    while at and heap[(at - 1) // 2] > row:
        heap[at] = heap[(at - 1) // 2]
        at = (at - 1) // 2
    heap[at] = row
    return size + 1


@inlined
def _pop(heap: Ints, size: int) -> int:
    """Remove and return the least row."""
    least = heap[0]
    last = heap[size - 1]
    at = 0
    while 2 * at + 1 < size - 1:
        child = 2 * at + 1
        if child + 1 < size - 1 and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= last:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = last
    return least
