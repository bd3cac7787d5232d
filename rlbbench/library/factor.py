"""A Cholesky factor, and what can be done with it."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.errors import NotPositiveDefiniteError
from rlbbench.library import inverse
from rlbbench.library.backup import Backup
from rlbbench.library.base_factor import BaseFactor
from rlbbench.library.condition import reciprocal_condition
from rlbbench.library.factored import Factored, norm_of, with_diagonal
from rlbbench.library.plan import Plan
from rlbbench.library.scalars import REAL
from rlbbench.library.singular import suspect_share, warn_if_singular
from rlbbench.library.solves import checked_sparse_rhs
from rlbbench.library.sparse_solves import solve_sparse
from rlbbench.library.stored import factored_from_state, state_of_factored
from rlbbench.library.updates import apply_update, checked_change
from rlbbench.matrix.intake import CheckedMatrix
from rlbbench.numeric.engine import factor_as_scipy
from rlbbench.system.arrays import Floats, Ints
from rlbbench.system.memory import require_entries


class Factor(BaseFactor):
    """A[perm][:, perm] == L @ L.T. Only `update_inplace` changes it, so threads may share it.

    Below, A includes any shift, and P is the permutation with P @ b == b[perm]. For a Hermitian A,
    every transpose is a conjugate one.
    """

    def __init__(self, factored: Factored) -> None:
        self._factored = factored  # an update replaces it in one step

    @property
    def _plan(self) -> Plan:
        return self._factored.plan

    @property
    def _values(self) -> Floats:
        return self._factored.values

    @property
    def perm(self) -> Ints:
        """For each column of L, its column of A."""
        return self._plan.scalars.perm(self._plan.perm)

    @property
    def L(self) -> sparse.csc_array:
        """The factor as a scipy CSC array. Each use makes a new copy, which is the caller's own."""
        plan = self._plan
        renumbering = plan.structure_column
        # An entry and its row number take 1.5 doubles. Renumbering holds three such copies.
        copies = 1.5 if renumbering is None else 4.5
        require_entries(int(copies * plan.engine.storage_entries), "a copy of the factor")
        lower = factor_as_scipy(plan.engine, plan.structure, self._values)
        if renumbering is not None:
            lower = lower[renumbering][:, renumbering].sorted_indices()
        lower = plan.scalars.to_caller(lower)
        if lower.dtype.kind == "c":
            lower.setdiag(self.L_diagonal())  # without the imaginary parts that rounding leaves
        return lower

    def L_diagonal(self) -> Floats:
        """Return L.diagonal(), without a copy of L."""
        return self._plan.scalars.diagonal(self._pivots())

    def logdet(self) -> float:
        """Return the logarithm of A's determinant."""
        return 2 * float(np.log(self._pivots()).sum()) / self._plan.scalars.rows_each

    def solve(self, b: Any, *, out: Floats | None = None) -> Floats:
        """Return x with A @ x == b, for b of shape (n,) or (n, k). It is dense even if b is sparse.

        It is written to `out` if that is given, which may be b.
        """
        plan = self._factored.plan
        return plan.scalars.solve(self._solve, b, len(plan.structure.perm), "b", out)

    def forward(self, b: Any) -> Floats:
        """Return L^-1 P b, the first half of `solve`."""
        return self._plan.scalars.solve(self._forward, b, self._plan.structure.n, "b")

    def backward(self, y: Any) -> Floats:
        """Return P^T L^-T y, the second half of `solve`. Of white noise, its covariance is A^-1."""
        return self._plan.scalars.solve(self._backward, y, self._plan.structure.n, "y")

    def solve_sparse(self, B: Any) -> sparse.csc_array:
        """Return X with A @ X == B as a CSC array, at the cost of the components that B touches."""
        return self._solve_sparse(B, "B", forward=True, back=True)

    def forward_sparse(self, B: Any) -> sparse.csc_array:
        """Return `forward(B)` as a CSC array."""
        return self._solve_sparse(B, "B", forward=True, back=False)

    def backward_sparse(self, Y: Any) -> sparse.csc_array:
        """Return `backward(Y)` as a CSC array."""
        return self._solve_sparse(Y, "Y", forward=False, back=True)

    def inverse_diagonal(self) -> Floats:
        """Return the diagonal of A^-1."""
        return self._plan.scalars.diagonal(inverse.inverse_diagonal(self._factored))

    def selected_inverse(self, pattern: Any = None) -> sparse.csc_array:
        """Return the entries of A^-1 where `pattern` has entries.

        By default that is the analyzed pattern, with the entries that updates have added.
        """
        return inverse.selected_inverse(self._factored, pattern)

    def rcond(self) -> float:
        """Estimate 1 / (|A| |A^-1|) in the 1-norm, from about ten solves. It errs upward."""
        plan = self._plan
        norm = norm_of(self._factored)
        return reciprocal_condition(plan.order, norm, self.solve, plan.scalars.dtype)

    def updated(self, C: Any, *, subtract: bool = False, warn: bool = True) -> "Factor":
        """Return the factor of A + C @ C.T, or of A - C @ C.T, with the same `perm`.

        `warn` is as in `Analysis.factorize`.
        """
        return Factor(self._update(C, subtract, warn, backup=None))

    def update_inplace(self, C: Any, *, subtract: bool = False, warn: bool = True) -> None:
        """Become what `updated` returns, without a copy of L. If it raises, nothing has changed.

        No other thread may use the factor meanwhile.
        """
        backup = Backup()
        try:
            factored = self._update(C, subtract, warn, backup)
        except BaseException:
            try:
                backup.restore()
            except BaseException:  # Ctrl-C has cut it short
                backup.restore()
                raise
            raise
        self._factored = factored  # Ctrl-C can come out of any call, so none may follow

    def _update(self, C: Any, subtract: bool, warn: bool, backup: Backup | None) -> Factored:
        """Return the changed factor. With a backup, this one's values may be overwritten."""
        scalars = self._plan.scalars
        change = scalars.to_factor(checked_change(C, self._plan.order, scalars.kinds))
        self._factored = with_diagonal(self._factored)
        new, is_suspect = apply_update(self._factored, change, subtract, backup)
        if warn and is_suspect:
            assert new.diagonal
            warn_if_singular(new.plan, new.diagonal.error_scales, new.values)
        return new

    # The methods below work on the factor's own rows, of which a complex matrix has 2 n.

    def _pivots(self) -> Floats:
        pivots = self._values[self._plan.layout.diagonal]
        renumbering = self._plan.structure_column
        return pivots if renumbering is None else pivots[renumbering]

    def _solve(self, b: Floats) -> Floats:
        factored = self._factored
        return factored.plan.engine.solve(factored.values, b)

    def _forward(self, b: Floats) -> Floats:
        y = self._plan.engine.solve(self._values, b, back=False)
        renumbering = self._plan.structure_column
        return y if renumbering is None else y[renumbering]

    def _backward(self, y: Floats) -> Floats:
        renumbering = self._plan.structure_column
        if renumbering is not None:
            renumbered = np.empty(y.shape)
            renumbered[renumbering] = y
            y = renumbered
        return self._plan.engine.solve(self._values, y, forward=False)

    def _solve_sparse(self, B: Any, name: str, forward: bool, back: bool) -> sparse.csc_array:
        plan = self._plan
        solver = partial(solve_sparse, plan, self._values, forward=forward, back=back)
        return plan.scalars.solve_sparse(solver, checked_sparse_rhs(B, plan.order, name))

    def __getstate__(self) -> dict[str, Any]:
        return state_of_factored(self._factored)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._factored = factored_from_state(state)


def factorize_definite(plan: Plan, checked: CheckedMatrix, warn: bool = True) -> Factor:
    """Compute the Cholesky factor of a matrix on the plan's pattern."""
    matrix = checked.matrix
    try:
        values, least_share = plan.factor(matrix)
    except NotPositiveDefiniteError as error:
        remedy = "rlbbench.ldl takes such a matrix" if plan.scalars is REAL else ""
        raise NotPositiveDefiniteError(error.column, remedy) from None
    if warn and least_share <= suspect_share(matrix.n):
        assert matrix.values is not None
        warn_if_singular(plan, matrix.values[plan.reader.pattern.diagonal], values)
    return Factor(Factored(plan, values, checked.norm))
