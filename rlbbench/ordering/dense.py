"""The pattern that the dense rows have among themselves once all others are eliminated."""

import numpy as np
from scipy import sparse

from rlbbench.matrix.intake import canonical
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.ordering.compress import Compressed
from rlbbench.ordering.graph import breadth_first
from rlbbench.system.arrays import Ints

PRODUCTS_PER_ENTRY = 10  # the work allowed for the pattern, for each entry of the dense rows


def schur_pattern(compressed: Compressed, dense_rows: Ints) -> SymmetricMatrix | None:
    """Return the pattern of the Schur complement on the dense rows, or None if it is plainly full.

    Each component of the rest joins the dense rows that it touches into a clique. Of very many
    components, those that touch the most rows stand for all.
    """
    n = compressed.matrix.n
    rows = _pattern_of_rows(compressed.matrix, dense_rows)
    dense_block = rows[:, dense_rows]
    if dense_block.nnz == len(dense_rows) ** 2:
        return None

    # membership[i, c] says that row i is in component c, and touches[d, c] that d is next to c.
    sparse_rows = np.flatnonzero(compressed.leader_of >= 0)
    component = _component_of_rows(compressed)[sparse_rows]
    ones = np.ones(len(sparse_rows), bool)
    membership = sparse.csr_array((ones, (sparse_rows, component)), shape=(n, n))
    touches = sparse.csc_array(rows @ membership)
    clique_sizes = np.diff(touches.indptr).astype(np.int64)
    if clique_sizes.max() == len(dense_rows):
        return None

    largest_first = np.argsort(-clique_sizes, kind="stable")
    products = np.cumsum(clique_sizes[largest_first] ** 2)
    affordable = 1 + np.searchsorted(products, PRODUCTS_PER_ENTRY * rows.nnz)
    cliques = touches[:, largest_first[:affordable]]
    return canonical(dense_block + cliques @ cliques.T, pattern=True)


def _pattern_of_rows(matrix: SymmetricMatrix, chosen: Ints) -> sparse.csr_array:
    lists = [matrix.rows[matrix.column_start[j] : matrix.column_start[j + 1]] for j in chosen]
    start = np.cumsum([0, *map(len, lists)])
    ones = np.ones(start[-1], bool)
    return sparse.csr_array((ones, np.concatenate(lists), start), shape=(len(chosen), matrix.n))


def _component_of_rows(compressed: Compressed) -> Ints:
    """Return the number of each row's component. It means nothing for a dense row."""
    order, level, _ = breadth_first(compressed.graph)
    starts_component = level[order] == 0
    component_of_leader = np.zeros(len(compressed.leader_of), np.int32)
    component_of_leader[compressed.leaders[order]] = np.cumsum(starts_component) - 1
    return component_of_leader[compressed.leader_of]
