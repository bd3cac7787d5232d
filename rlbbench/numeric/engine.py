"""What the two engines share, and the paper's engine."""

from typing import Any, Protocol

import numpy as np
from scipy import sparse

from rlbbench.arrays import Floats, Ints
from rlbbench.errors import NotPositiveDefiniteError
from rlbbench.jit import kernel
from rlbbench.matrices.symmetric import SymmetricMatrix
from rlbbench.numeric import rlb, rlb_solve
from rlbbench.numeric.blas import Blas
from rlbbench.symbolic.blocks import find_blocks
from rlbbench.symbolic.ordering import inverse
from rlbbench.symbolic.structure import Structure
from rlbbench.symbolic.supernodes import offsets

SLICE_FLOPS = 2e9  # work between two returns to Python, where Ctrl-C is seen


class Engine(Protocol):
    """A plan for one structure. It holds no values, so threads can share it."""

    storage_entries: int

    def __init__(self, structure: Structure, blas: Blas, threads: int) -> None: ...

    def load(self, matrix: SymmetricMatrix, values: Floats) -> None:
        """Make the storage ready for `factor`."""

    def factor(self, matrix: SymmetricMatrix, values: Floats) -> None: ...

    def solve(self, values: Floats, b: Floats) -> Floats:
        """Solve for the n-by-k array b, in the matrix's own order."""

    def column_layout(self) -> tuple[Ints, Ints]:
        """For each column of L, where its diagonal entry is, and the step to the next entry."""


def log_determinant(engine: Engine, values: Floats) -> float:
    return 2 * float(np.log(values[engine.column_layout()[0]]).sum())


def factor_as_scipy(engine: Engine, structure: Structure, values: Floats) -> Any:
    """L as a CSC array, without the zeros that merging added."""
    owner = structure.supernode_of
    counts = structure.heights[owner] - (np.arange(structure.n) - structure.first_column[owner])
    start = offsets(counts)
    rows, entries = _columns(structure, start, *engine.column_layout(), values)
    narrow = start.astype(np.int32) if start[-1] < 2**31 else start
    lower = sparse.csc_array((entries, rows, narrow), shape=(structure.n, structure.n))
    lower.eliminate_zeros()
    return lower


@kernel
def _columns(
    structure: Structure, start: Ints, diagonal: Ints, step: Ints, values: Floats
) -> tuple[Ints, Floats]:
    rows, entries = np.empty(start[-1], np.int32), np.empty(start[-1])
    for j in range(len(diagonal)):
        s = structure.supernode_of[j]
        own = structure.first_column[s + 1] - j
        for k in range(start[j + 1] - start[j]):
            row = j + k if k < own else structure.rows[structure.row_start[s] + k - own]
            rows[start[j] + k], entries[start[j] + k] = row, values[diagonal[j] + k * step[j]]
    return rows, entries


class Rlb:
    def __init__(self, structure: Structure, blas: Blas, threads: int) -> None:
        self.structure, self.blas, self.threads = structure, blas, threads
        self.blocks = find_blocks(structure)
        self.offset = offsets(structure.widths * structure.heights)
        self.storage_entries = int(self.offset[-1])
        slice_of = np.cumsum(structure.work()) // (SLICE_FLOPS * threads)
        cuts = np.flatnonzero(np.diff(slice_of)) + 1
        self._cuts = np.concatenate(([0], cuts, [structure.supernodes]))

    def load(self, matrix: SymmetricMatrix, values: Floats) -> None:
        for start in range(0, self.storage_entries, 2**26):
            values[start : min(start + 2**26, self.storage_entries)] = 0
        arrays: Any = (matrix.column_start, matrix.rows, matrix.values)
        rlb.load(self.structure, self.offset, arrays, inverse(self.structure.perm), values)

    def factor(self, matrix: SymmetricMatrix, values: Floats) -> None:
        plan = (self.structure, self.blocks, self.offset)
        with self.blas.threads(self.threads):
            for k in range(len(self._cuts) - 1):
                failed = rlb.factor(*plan, values, self.blas.routines, self._cuts[k : k + 2])
                if failed >= 0:
                    raise NotPositiveDefiniteError(int(self.structure.perm[failed]))

    def solve(self, values: Floats, b: Floats) -> Floats:
        x = np.ascontiguousarray(b[self.structure.perm])
        with self.blas.threads(1 if b.shape[1] == 1 else self.threads):
            rlb_solve.solve(self.structure, self.offset, values, self.blas.routines, x)
        solution = np.empty_like(x)
        solution[self.structure.perm] = x
        return solution

    def column_layout(self) -> tuple[Ints, Ints]:
        structure, owner = self.structure, self.structure.supernode_of
        within = np.arange(structure.n) - structure.first_column[owner]
        diagonal = self.offset[owner] + within * (structure.heights[owner] + 1)
        return diagonal, np.ones(structure.n, np.int64)
