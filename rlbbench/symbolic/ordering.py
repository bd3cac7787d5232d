"""Fill-reducing orderings.

Every permutation in this package maps new to old: position k holds column perm[k].
"""

from typing import Any

import numpy as np
import pymetis

from rlbbench.arrays import Ints
from rlbbench.errors import UsageError
from rlbbench.jit import kernel
from rlbbench.matrices.symmetric import SymmetricMatrix

METIS_SEED = 1


def fill_reducing_order(matrix: SymmetricMatrix, ordering: Any = "metis") -> Ints:
    """The permutation for "metis" or "natural", or a checked copy of the one given."""
    if not isinstance(ordering, str):
        if not is_permutation(given := np.asarray(ordering), matrix.n):
            raise UsageError(f"the ordering is not a permutation of 0..{matrix.n - 1}")
        return given.astype(np.int32)
    if ordering.lower() not in ("metis", "natural"):
        raise UsageError(f"unknown ordering {ordering!r}; use 'metis', 'natural' or a permutation")
    if ordering.lower() == "natural" or len(matrix.rows) == matrix.n:  # METIS needs an edge
        return np.arange(matrix.n, dtype=np.int32)
    index = pymetis.zero_copy_dtype()
    neighbours = np.empty(len(matrix.rows) - matrix.n, index)
    _drop_diagonal(matrix.column_start, matrix.rows, neighbours)
    starts = (matrix.column_start - np.arange(matrix.n + 1)).astype(index)
    perm, _ = pymetis.nested_dissection(
        pymetis.CSRAdjacency(starts, neighbours), options=pymetis.Options(seed=METIS_SEED)
    )
    return np.asarray(perm, dtype=np.int32)


def is_permutation(perm: Ints, n: int) -> bool:
    if perm.shape != (n,) or perm.dtype.kind not in "iu" or perm.min() < 0 or perm.max() >= n:
        return False
    seen = np.zeros(n, bool)
    seen[perm] = True
    return bool(seen.all())


def inverse(perm: Ints) -> Ints:
    position = np.empty(len(perm), np.int32)
    position[perm] = np.arange(len(perm), dtype=np.int32)
    return position


@kernel
def _drop_diagonal(start: Ints, rows: Ints, neighbours: Ints) -> None:
    out = 0
    for j in range(len(start) - 1):
        for p in range(start[j], start[j + 1]):
            if rows[p] != j:
                neighbours[out] = rows[p]
                out += 1
