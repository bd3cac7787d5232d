"""The pattern that the dense rows have among themselves once all others are eliminated."""

import numpy as np
from scipy import sparse

from rlbbench.matrix.intake import canonical
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.ordering.compress import Compressed
from rlbbench.ordering.graph import breadth_first
from rlbbench.system.arrays import Ints

EFFORT = 10  # products, for each entry of the dense rows


def schur_pattern(compressed: Compressed, dense: Ints) -> SymmetricMatrix | None:
    """Each component of the rest joins the dense rows that it touches. None if that joins them all.

    Of very many components, those that touch the most rows stand for all.
    """
    rows = _rows(compressed.matrix, dense)
    among = rows[:, dense]
    if among.nnz == len(dense) ** 2:
        return None
    rest = np.flatnonzero(compressed.leader_of >= 0)
    members = (np.ones(len(rest), bool), (rest, _components(compressed)[rest]))
    touches = sparse.csc_array(rows @ sparse.csr_array(members, shape=(rows.shape[1],) * 2))
    sizes = np.diff(touches.indptr).astype(np.int64)
    if sizes.max() == len(dense):
        return None
    largest = np.argsort(-sizes, kind="stable")
    work = np.cumsum(sizes[largest] ** 2)
    kept = touches[:, largest[: 1 + np.searchsorted(work, EFFORT * rows.nnz)]]
    return canonical(among + kept @ kept.T, pattern=True)


def _rows(matrix: SymmetricMatrix, chosen: Ints) -> sparse.csr_array:
    lists = [matrix.rows[matrix.column_start[j] : matrix.column_start[j + 1]] for j in chosen]
    start = np.cumsum([0, *map(len, lists)])
    arrays = (np.ones(start[-1], bool), np.concatenate(lists), start)
    return sparse.csr_array(arrays, shape=(len(chosen), matrix.n))


def _components(compressed: Compressed) -> Ints:
    """For each row that is not dense."""
    order, level, _ = breadth_first(compressed.graph)
    of_leader = np.zeros(len(compressed.leader_of), np.int32)
    of_leader[compressed.leaders[order]] = np.cumsum(level[order] == 0) - 1
    return of_leader[compressed.leader_of]
