"""A Cholesky factor, and what can be done with it."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from rlbbench.library import inverse
from rlbbench.library.backup import Backup
from rlbbench.library.factored import (
    Diagonal,
    Factored,
    clique_rows,
    matrix_of,
    matrix_pattern,
    with_cliques,
    with_diagonal,
)
from rlbbench.library.plan import Plan
from rlbbench.library.singular import warn_if_singular
from rlbbench.library.solves import solve_columns
from rlbbench.library.sparse_solves import solve_sparse
from rlbbench.library.stored import factor_from_state, plan_from_state, state_of_plan
from rlbbench.library.updates import apply_update, checked_change
from rlbbench.numeric.engine import factor_as_scipy, packed_columns
from rlbbench.system.arrays import Floats, Ints
from rlbbench.system.memory import require_entries

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Factor:
    """A[perm][:, perm] == L @ L.T. Only `update_inplace` changes it, so threads may share it.

    Below, A includes any shift, and P is the permutation with P @ b == b[perm].
    """

    def __init__(self, plan: Plan, values: Floats, norm: float) -> None:
        self._own = Factored(plan, values, norm)

    @property
    def _plan(self) -> Plan:
        return self._own.plan

    @property
    def _values(self) -> Floats:
        return self._own.values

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

    def L_diagonal(self) -> Floats:
        """L.diagonal(), without a copy of L."""
        diagonal, inner = self._values[self._plan.layout.diagonal], self._plan.inner_column
        return diagonal if inner is None else diagonal[inner]

    def logdet(self) -> float:
        return 2 * float(np.log(self.L_diagonal()).sum())

    def solve(self, b: Any, *, out: Floats | None = None) -> Floats:
        """x with A @ x == b, for b of shape (n,) or (n, k). It is dense even if b is sparse.

        It is written to `out` if that is given, which may be b.
        """
        return solve_columns(self._solve, b, len(self._own.plan.structure.perm), "b", out)

    def solve_sparse(self, B: Any) -> sparse.csc_array:
        """X with A @ X == B as a CSC array, at the cost of the components that B touches."""
        return self._solve_sparse(B, True, True)

    def forward(self, b: Any) -> Floats:
        """L^-1 P b, the first half of `solve`."""
        return solve_columns(self._forward, b, len(self.perm), "b")

    def backward(self, y: Any) -> Floats:
        """P^T L^-T y, the second half of `solve`. Of white noise, it has the covariance A^-1."""
        return solve_columns(self._backward, y, len(self.perm), "y")

    def inverse_diagonal(self) -> Floats:
        """The diagonal of A^-1."""
        return inverse.inverse_diagonal(self._plan, self._values)

    def selected_inverse(self, pattern: Any = None) -> sparse.csc_array:
        """The entries of A^-1 where `pattern` has entries.

        By default that is the analyzed pattern, with the entries that updates have added.
        """
        if pattern is None and self._own.cliques:
            pattern = matrix_pattern(self._own)
        if pattern is None:
            return inverse.selected_inverse(self._plan, self._values)
        return inverse.inverse_at(self._plan, self._values, pattern)

    def inverse_operator(self) -> "LinearOperator":
        """A^-1, for instance as `M` for scipy's `cg` or `OPinv` for its `eigsh`."""
        return inverse.symmetric_operator(len(self.perm), self.solve)

    def rcond(self) -> float:
        """An estimate of 1 / (|A| |A^-1|) in the 1-norm, from about ten solves. It errs upward."""
        return inverse.reciprocal_condition(len(self.perm), self._matrix_norm(), self.solve)

    def updated(self, C: Any, *, subtract: bool = False) -> "Factor":
        """The factor of A + C @ C.T, or of A - C @ C.T, with the same `perm`."""
        return self._update(C, subtract, in_place=False, stacklevel=3)

    def update_inplace(self, C: Any, *, subtract: bool = False) -> None:
        """Become what `updated` returns, without a copy of L. If it raises, nothing has changed.

        No other thread may use the factor meanwhile.
        """
        self._update(C, subtract, in_place=True, stacklevel=3)

    def _update(
        self, C: Any, subtract: bool, in_place: bool, stacklevel: int | None, rows_each: int = 1
    ) -> "Factor":
        """Return the changed factor. A singular matrix is warned of as in `factorize`.

        Ctrl-C can come out of any call. So neither this nor its callers make one after the change.
        """
        C = checked_change(C, self.shape[0])
        self._own = with_diagonal(self._own)
        target = self if in_place else Factor.__new__(Factor)
        backup = Backup() if in_place else None
        try:
            new, is_suspect = apply_update(self._own, C, subtract, backup)
            if stacklevel and is_suspect:
                assert new.diagonal
                scales = new.diagonal.error_scales
                warn_if_singular(new.plan, scales, new.values, stacklevel, rows_each)
        except BaseException:
            if backup:
                try:
                    backup.restore()
                except BaseException:  # Ctrl-C has cut it short
                    backup.restore()
                    raise
            raise
        target._own = new
        return target

    def _matrix_norm(self) -> float:
        norm = self._own.norm
        return inverse.norm_of(matrix_of(self._own)) if norm is None else norm

    def _solve_sparse(self, B: Any, forward: bool, back: bool) -> sparse.csc_array:
        return solve_sparse(self._plan, self._values, B, forward, back)

    def _solve(self, b: Floats) -> Floats:
        own = self._own
        return own.plan.engine.solve(own.values, b)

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
        cliques = clique_rows(self._own.cliques)
        own = {"columns": columns, "norm": self._matrix_norm(), "cliques": cliques}
        if self._own.diagonal:
            own["diagonal"] = np.stack(self._own.diagonal)
        return state_of_plan(plan) | own

    def __setstate__(self, state: dict[str, Any]) -> None:
        plan = plan_from_state(state)
        stored = {np.array(each, np.int32).tobytes() for each in state.get("cliques", ())}
        cliques = with_cliques((), stored)
        diagonal = None
        if "diagonal" in state:  # only after an update
            diagonal = Diagonal(*np.array(state["diagonal"], np.float64))
        values = factor_from_state(plan, state)
        self._own = Factored(plan, values, state["norm"], cliques, diagonal)
