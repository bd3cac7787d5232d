"""How a factor's real numbers hold the caller's matrix: as it is, or a complex one in 2 x 2 blocks.

The engines know real numbers alone. A plan names one of the two objects here, which convert
what the caller gives to the factor's rows, and the results back.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from rlbbench.library.solves import COPIES, Solver, solve_columns
from rlbbench.matrix import embedding
from rlbbench.matrix.indices import NUMBERS, REAL_NUMBERS
from rlbbench.system.arrays import Floats, Ints, Numbers, frozen

SparseSolver = Callable[[Any], sparse.csc_array]


class Scalars(Protocol):
    """Converts between the caller's rows and the factor's."""

    dtype: type  # of the caller's matrix
    kinds: str  # numpy's letters for the values that an update may have
    rows_each: int  # of the factor, for each of the caller's

    def perm(self, real: Ints) -> Ints:
        """Return the factor's permutation as one of the caller's rows."""

    def diagonal(self, real: Floats) -> Floats:
        """Return a diagonal with an entry for each of the caller's rows."""

    def to_caller(self, real: Any) -> Any:
        """Return the caller's form of a sparse matrix."""

    def to_factor(self, matrix: sparse.csc_array) -> sparse.csc_array:
        """Return the factor's form of a sparse matrix."""

    def solve(self, solver: Solver, b: Any, n: int, name: str, out: Any = None) -> Numbers:
        """Check the caller's right-hand sides, and apply a solver for the factor's n rows."""

    def solve_sparse(self, solver: SparseSolver, B: sparse.coo_array) -> sparse.csc_array:
        """Apply a solver for the factor's rows to the caller's sparse right-hand sides."""


class _Real:
    dtype: type = float
    kinds = REAL_NUMBERS
    rows_each = 1
    solve = staticmethod(solve_columns)

    def perm(self, real: Ints) -> Ints:
        return real

    def diagonal(self, real: Floats) -> Floats:
        return real

    def to_caller(self, real: Any) -> Any:
        return real

    def to_factor(self, matrix: sparse.csc_array) -> sparse.csc_array:
        return matrix

    def solve_sparse(self, solver: SparseSolver, B: sparse.coo_array) -> sparse.csc_array:
        if B.dtype.kind == "c":
            return solver(B.real) + 1j * solver(B.imag)
        return solver(B)


class _Complex:
    """Row i of the caller's matrix is the factor's rows 2 i and 2 i + 1: see `embedding.py`."""

    dtype: type = complex
    kinds = NUMBERS
    rows_each = 2

    def perm(self, real: Ints) -> Ints:
        return frozen(real[::2] // 2)

    def diagonal(self, real: Floats) -> Floats:
        return real[::2].copy()

    def to_caller(self, real: Any) -> Any:
        return embedding.extracted(real)

    def to_factor(self, matrix: sparse.csc_array) -> sparse.csc_array:
        return embedding.embedded(matrix)

    def solve(self, solver: Solver, b: Any, n: int, name: str, out: Any = None) -> Numbers:
        def solve_interleaved(block: Numbers) -> Numbers:
            x = solver(np.stack([block.real, block.imag], axis=1).reshape(n, -1))
            return x[::2] + 1j * x[1::2]

        copies = 2 * COPIES  # with those that interleaving makes
        return solve_columns(solve_interleaved, b, n // 2, name, out, copies, complex)

    def solve_sparse(self, solver: SparseSolver, B: sparse.coo_array) -> sparse.csc_array:
        return embedding.gathered_rows(solver(embedding.spread_rows(B)))


REAL: Scalars = _Real()
COMPLEX: Scalars = _Complex()
