"""The rlb engine."""

import math
import time

import numpy as np

from rlbbench.errors import NotPositiveDefiniteError
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.blas.binding import Blas
from rlbbench.numeric.rlb.factor import factor_span
from rlbbench.numeric.rlb.load import load
from rlbbench.numeric.rlb.slices import cut_before, cut_into_slices
from rlbbench.numeric.rlb.solve import solve
from rlbbench.numeric.rlb.window_layout import WindowLayout
from rlbbench.ordering.permutations import inverse
from rlbbench.symbolic.blocks import find_blocks
from rlbbench.symbolic.structure import Structure
from rlbbench.symbolic.supernodes import offsets
from rlbbench.system.arrays import Floats, Ints
from rlbbench.system.numa import factor_storage

LONGEST_SLICE = 0.1  # seconds between two returns to Python, where Ctrl-C is seen
ZEROED_AT_ONCE = 2**26  # entries between two such returns, while loading


class Rlb:
    """An `Engine` that works in slices (`slices.py`), so that a caller can pause between them."""

    def __init__(self, structure: Structure, blas: Blas, threads: int) -> None:
        self.structure = structure
        self.blas = blas
        self.threads = threads
        self.blocks = find_blocks(structure)
        self.offset = offsets(structure.widths * structure.heights)  # of each supernode's values
        self.storage_entries = int(self.offset[-1])
        self._slices = self.slices(LONGEST_SLICE)

    def twin(self) -> "Rlb":
        """Copy the plan, with arrays of its own exactly where another method's plan has them."""
        rows = self.structure.rows.copy()
        perm = self.structure.perm.copy()
        structure = self.structure._replace(rows=rows, perm=perm).read_only()
        return Rlb(structure, self.blas, self.threads)

    def slices(self, seconds: float, layout: WindowLayout | None = None) -> Ints:
        """Cut the work into slices of about this many seconds, and at the stages of a window."""
        slices = cut_into_slices(self.structure, self.blocks, self.threads, seconds)
        if layout is None:
            return slices
        return cut_before(self.structure, slices, layout.stage_start[:-1])

    def allocate(self, numa: str = "auto") -> Floats:
        return factor_storage(self.storage_entries, numa)

    def load(self, matrix: SymmetricMatrix, values: Floats) -> None:
        for start in range(0, self.storage_entries, ZEROED_AT_ONCE):
            values[start : min(start + ZEROED_AT_ONCE, self.storage_entries)] = 0
        structure = self.structure
        supernodes = np.arange(structure.supernodes, dtype=np.int32)
        place = np.empty(structure.n, np.int32)
        load(structure, self.offset, supernodes, matrix, inverse(structure.perm), place, values)

    def factor(self, matrix: SymmetricMatrix, values: Floats) -> float:
        self.factor_within(values, math.inf)
        return 0.0  # the pivots are not compared with the matrix's diagonal

    def factor_within(self, values: Floats, seconds: float) -> bool:
        """Factor, but give up between two slices once the time is over. Return True if done."""
        deadline = time.perf_counter() + seconds
        with self.blas.threads(self.threads):
            for span in self._slices:
                if time.perf_counter() > deadline:
                    return False
                self.factor_slice(values, span)
        return True

    def factor_slice(self, values: Floats, span: Ints, offset: Ints | None = None) -> None:
        """Do one slice. The caller has set the BLAS's threads.

        `offset` says where the supernodes lie, if not where they do in a whole factor.
        """
        if offset is None:
            offset = self.offset
        failed = factor_span(self.structure, self.blocks, offset, values, self.blas.routines, span)
        if failed >= 0:
            raise NotPositiveDefiniteError(int(self.structure.perm[failed]))

    def solve(self, values: Floats, b: Floats, forward: bool = True, back: bool = True) -> Floats:
        x = np.ascontiguousarray(b[self.structure.perm]) if forward else b.copy()
        with self.blas.threads(1 if b.shape[1] == 1 else self.threads):
            solve(self.structure, self.offset, values, self.blas.routines, x, forward, back)
        if not back:
            return x
        solution = np.empty_like(x)
        solution[self.structure.perm] = x
        return solution

    def column_layout(self) -> tuple[Ints, Ints]:
        structure = self.structure
        supernode = structure.supernode_of
        place_in_supernode = np.arange(structure.n) - structure.first_column[supernode]
        diagonal = self.offset[supernode] + place_in_supernode * (structure.heights[supernode] + 1)
        return diagonal, np.ones(structure.n, np.int64)
