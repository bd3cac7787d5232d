"""The simplicial engine."""

from collections.abc import Iterable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from rlbbench.errors import NotPositiveDefiniteError
from rlbbench.kernels.pieces import in_pieces
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.blas.binding import Blas
from rlbbench.numeric.simplicial.columns import (
    Columns,
    factor_columns,
    invert_columns,
    list_updates,
)
from rlbbench.numeric.simplicial.solve import solve_columns
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Floats, Ints
from rlbbench.tuning import PIECES_PER_THREAD, SIMPLICIAL_PIECE_ENTRIES, SIMPLICIAL_SLICE_FLOPS

_NONE = np.zeros(0)


class Simplicial:
    """For a structure in which every column is a supernode. Threads share out its trees."""

    def __init__(self, structure: Structure, blas: Blas | None, threads: int) -> None:
        n, start, rows, perm = structure.n, structure.row_start, structure.rows, structure.perm
        updates = (np.zeros(n + 2, np.int64), np.empty(2 * len(rows), np.int32))
        position, alike = np.empty(n, np.int32), np.zeros(n, np.uint8)
        self._columns = Columns(start, rows, perm, position, *updates, alike)
        flops = list_updates(self._columns)
        self.storage_entries, self._threads = n + len(rows), threads
        self._slices = self._trees = [0, n]  # where they start
        if (
            pieces := min(
                self.storage_entries // SIMPLICIAL_PIECE_ENTRIES, PIECES_PER_THREAD * threads
            )
        ) > 1 and threads > 1:
            ends = 1 + np.flatnonzero(structure.parent < 0)
            shares = np.arange(1, pieces + 1) * self.storage_entries // pieces
            self._trees = [0, *np.unique(ends[(start[ends] + ends).searchsorted(shares)]).tolist()]
            self._slices = self._trees
        if flops > SIMPLICIAL_SLICE_FLOPS:
            work = np.cumsum(np.diff(start).astype(float) ** 2)
            cuts = np.searchsorted(
                work, np.arange(SIMPLICIAL_SLICE_FLOPS, work[-1], SIMPLICIAL_SLICE_FLOPS)
            )
            self._slices = [0, *np.unique(cuts).tolist(), n]

    def allocate(self, numa: str = "auto") -> Floats:
        return np.empty(self.storage_entries)

    def load(self, matrix: SymmetricMatrix, values: Floats) -> None:
        """Each column is loaded when its turn comes."""

    def factor(self, matrix: SymmetricMatrix, values: Floats) -> float:
        arrays: Any = (matrix.column_start, matrix.rows, matrix.values)
        factor = partial(factor_columns, self._columns, arrays, values, np.zeros(self._trees[-1]))
        results: Iterable[tuple[int, float]]
        if len(self._slices) == 2:
            results = (factor(*self._slices),)
        elif self._slices is self._trees:
            results = in_pieces(factor, self._trees, self._threads)
        else:
            results = (factor(*span) for span in pairwise(self._slices))
        least = 1.0
        for failed, share in results:
            if failed >= 0:
                raise NotPositiveDefiniteError(int(self._columns.perm[failed]))
            least = min(least, share)
        return least

    def solve(self, values: Floats, b: Floats, forward: bool = True, back: bool = True) -> Floats:
        x = np.empty(b.size) if forward else b.flatten()
        sides = (b.ravel() if forward else _NONE, x, np.empty(b.size) if back else _NONE)
        if len(self._trees) == 2:
            solve_columns(self._columns, values, sides, b.shape[1], 0, len(b))
        else:
            solve = partial(solve_columns, self._columns, values, sides, b.shape[1])
            in_pieces(solve, self._trees, self._threads)
        return (sides[2] if back else x).reshape(b.shape)

    def invert(self, values: Floats) -> Floats:
        """The inverse on the pattern of L, in the same layout."""
        inverse = self.allocate()
        for first, end in reversed(list(pairwise(self._slices))):
            invert_columns(self._columns, values, inverse, first, end)
        return inverse

    def column_layout(self) -> tuple[Ints, Ints]:
        n = len(self._columns.perm)
        return self._columns.start[:-1] + np.arange(n), np.ones(n, np.int64)
