"""A Cholesky factor, and what can be done with it."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from rlbbench.library import inverse
from rlbbench.library.plan import Plan, require_entries
from rlbbench.library.solves import solve_columns
from rlbbench.library.stored import factor_from_state, plan_from_state, state_of_plan
from rlbbench.numeric.engine import (
    factor_as_scipy,
    log_determinant,
    packed_columns,
)
from rlbbench.system.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Factor:
    """A[perm][:, perm] == L @ L.T. It never changes, so threads may share it.

    Below, A includes any shift, and P is the permutation with P @ b == b[perm].
    """

    def __init__(self, plan: Plan, values: Floats, norm: float) -> None:
        self._plan, self._values, self._norm = plan, values, norm

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.perm), len(self.perm)

    @property
    def perm(self) -> Ints:
        return self._plan.perm

    @property
    def ordering(self) -> str:
        """The one that was taken, as in `Analysis`."""
        return self._plan.ordering

    @property
    def L(self) -> sparse.csc_array:
        """The factor as a scipy CSC array. Each use makes a new copy, which is the caller's own."""
        plan, inner = self._plan, self._plan.inner_column
        copies = 1.5 if inner is None else 4.5  # with the row numbers
        require_entries(int(copies * plan.engine.storage_entries), "a copy of the factor")
        lower = factor_as_scipy(plan.engine, plan.structure, self._values)
        return lower if inner is None else lower[inner][:, inner].sorted_indices()

    def logdet(self) -> float:
        return log_determinant(self._plan.engine, self._values)

    def solve(self, b: Any) -> Floats:
        """x with A @ x == b, for b of shape (n,) or (n, k). It is dense even if b is sparse."""
        return solve_columns(self._solve, b, len(self.perm), "b")

    def forward(self, b: Any) -> Floats:
        """L^-1 P b, the first half of `solve`."""
        return solve_columns(self._forward, b, len(self.perm), "b")

    def backward(self, y: Any) -> Floats:
        """P^T L^-T y, the second half of `solve`. Of white noise, it has the covariance A^-1."""
        return solve_columns(self._backward, y, len(self.perm), "y")

    def inverse_diagonal(self) -> Floats:
        """The diagonal of A^-1."""
        return inverse.inverse_diagonal(self._plan, self._values)

    def selected_inverse(self) -> sparse.csc_array:
        """The entries of A^-1 on the analyzed pattern, with both triangles and the diagonal."""
        return inverse.selected_inverse(self._plan, self._values)

    def inverse_operator(self) -> "LinearOperator":
        """A^-1, for instance as `M` for scipy's `cg` or `OPinv` for its `eigsh`."""
        return inverse.symmetric_operator(len(self.perm), self.solve)

    def rcond(self) -> float:
        """An estimate of 1 / (|A| |A^-1|) in the 1-norm, from about ten solves. It errs upward."""
        return inverse.reciprocal_condition(len(self.perm), self._norm, self.solve)

    def _solve(self, b: Floats) -> Floats:
        return self._plan.engine.solve(self._values, b)

    def _forward(self, b: Floats) -> Floats:
        y, inner = self._plan.engine.solve(self._values, b, back=False), self._plan.inner_column
        return y if inner is None else y[inner]

    def _backward(self, y: Floats) -> Floats:
        if (inner := self._plan.inner_column) is not None:
            given, y = y, np.empty(y.shape)
            y[inner] = given
        return self._plan.engine.solve(self._values, y, forward=False)

    def __repr__(self) -> str:
        return f"<Factor: {self._plan.describe()}>"

    def __getstate__(self) -> dict[str, Any]:
        plan = self._plan
        require_entries(plan.engine.storage_entries, "a copy of the factor")
        columns = packed_columns(plan.engine, plan.structure, self._values)
        return state_of_plan(plan) | {"columns": columns, "norm": self._norm}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._plan, self._norm = plan_from_state(state), state["norm"]
        self._values = factor_from_state(self._plan, state)
