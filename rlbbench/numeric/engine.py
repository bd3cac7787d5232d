"""What the engines share."""

from typing import Any, Protocol

import numpy as np
from scipy import sparse

from rlbbench.kernels.decorators import kernel
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.blas.binding import Blas
from rlbbench.symbolic.structure import Structure
from rlbbench.symbolic.supernodes import offsets
from rlbbench.system.arrays import Floats, Int32s, Int64s, Ints


class Engine(Protocol):
    """A plan for one structure. It holds no values, so threads can share it."""

    storage_entries: int  # of one factor

    def __init__(self, structure: Structure, blas: Blas | None, threads: int) -> None:
        """Plan the work. `blas` is None only if the engine's line in `engines.py` allows that."""

    def allocate(self, numa: str = "auto") -> Floats:
        """Storage for one factor, with a NUMA policy as in `numa.factor_storage`."""

    def load(self, matrix: SymmetricMatrix, values: Floats) -> None:
        """Make the storage ready for `factor`."""

    def factor(self, matrix: SymmetricMatrix, values: Floats) -> float:
        """Returns the least share of its diagonal entry that a pivot has kept, or 0 for unknown."""

    def solve(self, values: Floats, b: Floats, forward: bool = True, back: bool = True) -> Floats:
        """Apply L^-1 P to the n-by-k array b, then P' L'^-1; or one of the two."""

    def column_layout(self) -> tuple[Ints, Ints]:
        """For each column of L, where its diagonal entry is, and the step to the next entry."""


def log_determinant(engine: Engine, values: Floats) -> float:
    return 2 * float(np.log(values[engine.column_layout()[0]]).sum())


def factor_as_scipy(engine: Engine, structure: Structure, values: Floats) -> Any:
    """L as a CSC array, without the zeros that merging added."""
    return columns_as_scipy(structure, packed_columns(engine, structure, values))


def columns_as_scipy(structure: Structure, packed: Floats) -> Any:
    """Return packed columns as a CSC array without their zeros. It takes over their storage."""
    start = _column_starts(structure)
    rows = np.empty(start[-1], np.int32)
    _list_rows(structure, start, rows)
    narrow = start.astype(np.int32) if start[-1] < 2**31 else start
    lower = sparse.csc_array((packed, rows, narrow), shape=(structure.n, structure.n))
    lower.eliminate_zeros()
    return lower


def packed_columns(engine: Engine, structure: Structure, values: Floats) -> Floats:
    """Column after column, each from its diagonal down: the same for every engine and CPU."""
    start = _column_starts(structure)
    packed = np.empty(start[-1])
    _copy_columns(start, *engine.column_layout(), values, packed, True)
    return packed


def unpacked_columns(engine: Engine, structure: Structure, packed: Floats) -> Floats:
    values = engine.allocate()
    values.fill(0.0)
    _copy_columns(_column_starts(structure), *engine.column_layout(), values, packed, False)
    return values


def _column_starts(structure: Structure) -> Ints:
    owner = structure.supernode_of
    within = np.arange(structure.n) - structure.first_column[owner]
    return offsets(structure.heights[owner] - within)


@kernel
def _copy_columns(
    start: Int64s, diagonal: Int64s, step: Int64s, values: Floats, packed: Floats, packing: bool
) -> None:
    for j in range(len(diagonal)):
        for k in range(start[j + 1] - start[j]):
            if packing:
                packed[start[j] + k] = values[diagonal[j] + k * step[j]]
            else:
                values[diagonal[j] + k * step[j]] = packed[start[j] + k]


@kernel
def _list_rows(structure: Structure, start: Int64s, rows: Int32s) -> None:
    for j in range(len(structure.perm)):
        s = structure.supernode_of[j]
        own = structure.first_column[s + 1] - j
        for k in range(start[j + 1] - start[j]):
            row = j + k if k < own else structure.rows[structure.row_start[s] + k - own]
            rows[start[j] + k] = row
