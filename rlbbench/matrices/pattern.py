"""Compare a matrix's pattern with one that was analyzed."""

import numpy as np

from rlbbench.arrays import Ints
from rlbbench.errors import PatternError
from rlbbench.matrices.symmetric import SymmetricMatrix


def require_same_pattern(matrix: SymmetricMatrix, column_start: Ints, rows: Ints) -> None:
    n = len(column_start) - 1
    if matrix.n != n:
        raise PatternError(f"the matrix has order {matrix.n}, but order {n} was analyzed")
    if not np.array_equal(matrix.column_start, column_start):
        column = int(np.argmax(matrix.column_start != column_start)) - 1
    elif not np.array_equal(matrix.rows, rows):
        column = int(np.searchsorted(column_start, np.argmax(matrix.rows != rows), "right")) - 1
    else:
        return
    raise PatternError(
        f"column {column} has another pattern than was analyzed; stored zeros count as entries"
    )
