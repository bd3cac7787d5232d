"""Complex Hermitian matrices, through the real ones of `matrix/hermitian.py`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.errors import NotPositiveDefiniteError
from rlbbench.library import inverse
from rlbbench.library.choices import make_plan
from rlbbench.library.factor import Factor
from rlbbench.library.factored import matrix_of, matrix_pattern
from rlbbench.library.options import Options
from rlbbench.library.plan import Plan
from rlbbench.library.solves import checked_sides, solve_columns
from rlbbench.library.updates import checked_change
from rlbbench.matrix import hermitian
from rlbbench.matrix.intake import Reader, read_first
from rlbbench.system.arrays import Floats, Ints, frozen

WORK = 8  # times that of a real matrix with the same pattern


def hermitian_plan(
    A: Any, triangle: str | None, options: Options, uses: int
) -> tuple[Reader, Plan]:
    """The reader is for A, and the plan for the real matrix, in the order that A's pattern gets."""
    reader, pattern = hermitian.reader_of(A, triangle)
    half = make_plan(reader, pattern, options, WORK * uses)
    real_reader, given = read_first(hermitian.embedded(0j * pattern.to_scipy()), None, 0.0)
    engine = "rlb-tasks" if options.engine == "auto" else options.engine
    own = options._replace(ordering=hermitian.doubled(half.perm), method="none", engine=engine)
    plan = make_plan(real_reader, given.matrix, own, uses)
    plan.ordering, plan.method = half.ordering, half.method
    return reader, plan


class HermitianFactor(Factor):
    """A[perm][:, perm] == L @ L.conj().T. `backward` applies the conjugate transpose."""

    _norm: float | None

    def __init__(self, real: Factor, norm: float | None) -> None:
        self._real, self._norm = real, norm

    @property
    def perm(self) -> Ints:
        return frozen(self._real.perm[::2] // 2)

    @property
    def ordering(self) -> str:
        return self._real.ordering

    @property
    def L(self) -> sparse.csc_array:
        lower = hermitian.extracted(self._real.L)
        lower.setdiag(self.L_diagonal())  # without the imaginary parts of rounding
        return lower

    def L_diagonal(self) -> Floats:
        return self._real.L_diagonal()[::2].copy()

    def logdet(self) -> float:
        return self._real.logdet() / 2

    def solve(self, b: Any, *, out: Floats | None = None) -> Floats:
        return self._solved(self._real.solve, b, out)

    def forward(self, b: Any) -> Floats:
        return self._solved(self._real.forward, b)

    def backward(self, y: Any) -> Floats:
        return self._solved(self._real.backward, y)

    def _solved(
        self, solve: Callable[[Floats], Floats], b: Any, out: Floats | None = None
    ) -> Floats:
        return solve_columns(partial(_interleaved, solve), b, self.shape[0], "b", out, 8, complex)

    def _solve_sparse(self, B: Any, forward: bool, back: bool) -> sparse.csc_array:
        B = checked_sides(B, self.shape[0], "B")
        spread = hermitian.spread_rows(B.reshape((-1, 1)) if B.ndim == 1 else B)
        return hermitian.gathered_rows(self._real._solve_sparse(spread, forward, back))

    def inverse_diagonal(self) -> Floats:
        return self._real.inverse_diagonal()[::2].copy()

    def selected_inverse(self, pattern: Any = None) -> sparse.csc_array:
        if pattern is None:
            real_pattern = matrix_pattern(self._real._own)
            pattern = hermitian.block_pattern(real_pattern)
            # An update leaves out the zeros of a block, where the inverse need not be zero.
            if real_pattern.nnz == 4 * pattern.nnz:
                return hermitian.extracted(self._real.selected_inverse())
        wanted = inverse.checked_pattern(pattern, self.shape[0]).tocoo()
        places = (hermitian.doubled(wanted.row), 2 * wanted.col.repeat(2))
        real = sparse.coo_array((np.ones(2 * wanted.nnz), places), self._real.shape)
        return hermitian.extracted(self._real.selected_inverse(real))

    def inverse_operator(self) -> Any:
        return inverse.symmetric_operator(self.shape[0], self.solve, complex)

    def rcond(self) -> float:
        if self._norm is None:
            self._norm = inverse.norm_of(hermitian.extracted(matrix_of(self._real._own)))
        return inverse.reciprocal_condition(self.shape[0], self._norm, self.solve, complex)

    def _update(
        self, C: Any, subtract: bool, in_place: bool, stacklevel: int | None, rows_each: int = 2
    ) -> "HermitianFactor":
        change = hermitian.embedded(checked_change(C, self.shape[0], "fiubc"))
        level = stacklevel and stacklevel + 1
        try:
            real = self._real._update(change, subtract, in_place, level, rows_each)
        except NotPositiveDefiniteError as error:
            raise NotPositiveDefiniteError((error.column or 0) // 2) from None
        if not in_place:
            return HermitianFactor(real, None)
        self._norm = None
        return self

    def __repr__(self) -> str:
        return f"<complex Factor of order {self.shape[0]}, held in {self._real!r}>"

    def __getstate__(self) -> dict[str, Any]:
        return {"real": self._real.__getstate__(), "norm": self._norm}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._real, self._norm = Factor.__new__(Factor), state["norm"]
        self._real.__setstate__(state["real"])


def _interleaved(solve: Callable[[Floats], Floats], b: Floats) -> Floats:
    x = solve(np.stack([b.real, b.imag], axis=1).reshape(2 * len(b), -1))
    return x[::2] + 1j * x[1::2]
