"""A Cholesky factor, and what can be done with it."""

from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.errors import NotPositiveDefiniteError
from rlbbench.library import inverse
from rlbbench.library.backup import Backup
from rlbbench.library.base_factor import BaseFactor
from rlbbench.library.condition import reciprocal_condition
from rlbbench.library.definite import compute_factor
from rlbbench.library.factored import Factored, norm_of, with_diagonal
from rlbbench.library.plan import Plan
from rlbbench.library.precision import SINGLE
from rlbbench.library.singular import warn_if_singular
from rlbbench.library.small import SmallFactor
from rlbbench.library.solves import COPIES, REFINEMENT_COPIES, checked_sparse_rhs, solve_columns
from rlbbench.library.sparse_solves import solve_sparse
from rlbbench.library.stored import factored_from_state, state_of_factored
from rlbbench.library.updates import apply_update, checked_change
from rlbbench.matrix.intake import CheckedMatrix
from rlbbench.numeric.engine import factor_as_scipy
from rlbbench.system.arrays import Floats, Ints, Scalars
from rlbbench.system.forking import cached_attribute
from rlbbench.system.memory import require_entries


class Factor(BaseFactor):
    """A[perm][:, perm] == L @ L.T. Only `update_inplace` changes it, so threads may share it.

    Below, A includes any shift, and P is the permutation with P @ b == b[perm]. For a Hermitian A,
    every transpose is a conjugate one. In mixed precision, a solve may add a factor in double.
    """

    _small: SmallFactor | None = None

    def __init__(self, factored: Factored | SmallFactor) -> None:
        if isinstance(factored, SmallFactor):
            self._small = factored
        else:
            self._factored = factored

    @cached_attribute
    def _factored(self) -> Factored:
        """The state, which an update replaces in one step. A small factor has it on first use."""
        assert self._small
        return self._small.as_factored()

    @property
    def _plan(self) -> Plan:
        return self._factored.plan

    @property
    def _values(self) -> Scalars:
        return self._factored.values

    @property
    def perm(self) -> Ints:
        """For each column of L, its column of A."""
        return self._plan.perm

    @property
    def L(self) -> sparse.csc_array:
        """The factor as a scipy CSC array. Each use makes a new copy, which is the caller's own."""
        plan = self._plan
        renumbering = plan.structure_column
        # An entry and its row number take 1.5 doubles. Renumbering holds three such copies.
        copies = 1.5 if renumbering is None else 4.5
        entries = int(copies * plan.engine.storage_entries)
        require_entries(entries, "a copy of the factor", plan.scalar.itemsize)
        lower = factor_as_scipy(plan.engine, plan.structure, self._values)
        if self._factored.scaling is not None:
            lower.data /= self._factored.scaling[plan.structure.perm][lower.indices]
        if renumbering is not None:
            lower = lower[renumbering][:, renumbering].sorted_indices()
        return lower

    def L_diagonal(self) -> Floats:
        """Return L.diagonal(), without a copy of L."""
        diagonal = self._factored.l_diagonal()
        renumbering = self._plan.structure_column
        return diagonal if renumbering is None else diagonal[renumbering]

    def logdet(self) -> float:
        """Return the logarithm of A's determinant."""
        return 2 * float(np.log(self.L_diagonal()).sum())

    def solve(self, b: Any, *, out: Floats | None = None) -> Floats:
        """Return x with A @ x == b, for b of shape (n,) or (n, k). It is dense even if b is sparse.

        It is written to `out` if that is given, which may be b.
        """
        if self._small is not None:
            return self._small.solve(b, out)
        factored = self._factored
        plan = factored.plan
        copies = COPIES if factored.scaling is None else REFINEMENT_COPIES
        n = len(plan.structure.perm)
        return solve_columns(factored.solve, b, n, "b", out, copies, plan.reader.scalar)

    def forward(self, b: Any) -> Floats:
        """Return L^-1 P b, the first half of `solve`."""
        return solve_columns(self._forward, b, self._plan.order, "b", dtype=self._plan.scalar)

    def backward(self, y: Any) -> Floats:
        """Return P^T L^-T y, the second half of `solve`. Of white noise, its covariance is A^-1."""
        return solve_columns(self._backward, y, self._plan.order, "y", dtype=self._plan.scalar)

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
        return inverse.inverse_diagonal(self._factored)

    def selected_inverse(self, pattern: Any = None) -> sparse.csc_array:
        """Return the entries of A^-1 where `pattern` has entries.

        By default that is the analyzed pattern, with the entries that updates have added.
        """
        return inverse.selected_inverse(self._factored, pattern)

    def rcond(self) -> float:
        """Estimate 1 / (|A| |A^-1|) in the 1-norm, from about ten solves. It errs upward."""
        return reciprocal_condition(self._plan, norm_of(self._factored), self.solve)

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
        self._small = None
        self._factored = factored  # Ctrl-C can come out of any call, so none may follow

    def _update(self, C: Any, subtract: bool, warn: bool, backup: Backup | None) -> Factored:
        """Return the changed factor. With a backup, this one's values may be overwritten."""
        change = checked_change(C, self._plan)
        self._factored = with_diagonal(self._factored)
        new, is_suspect = apply_update(self._factored, change, subtract, backup)
        if warn and is_suspect:
            assert new.diagonal
            warn_if_singular(new, new.diagonal.error_scales)
        return new

    def _forward(self, b: Floats) -> Floats:
        y = self._factored.solve_once(b, back=False)
        renumbering = self._plan.structure_column
        return y if renumbering is None else y[renumbering]

    def _backward(self, y: Floats) -> Floats:
        renumbering = self._plan.structure_column
        if renumbering is not None:
            renumbered = np.empty(y.shape, y.dtype)
            renumbered[renumbering] = y
            y = renumbered
        return self._factored.solve_once(y, forward=False)

    def _solve_sparse(self, B: Any, name: str, forward: bool, back: bool) -> sparse.csc_array:
        sides = checked_sparse_rhs(B, self._plan.order, name)
        return solve_sparse(self._factored, sides, forward, back)

    def __getstate__(self) -> dict[str, Any]:
        return state_of_factored(self._factored)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "real" in state:
            from rlbbench.library.hermitian import factored_from_real_form

            self._factored = factored_from_real_form(state)
        else:
            self._factored = factored_from_state(state)


def factorize_definite(plan: Plan, checked: CheckedMatrix, warn: bool = True) -> Factor:
    """Compute the Cholesky factor of a matrix on the plan's pattern."""
    try:
        return Factor(compute_factor(plan, checked, warn))
    except NotPositiveDefiniteError as error:
        remedy = "rlbbench.ldl takes such a matrix"
        if plan.precision == SINGLE:
            remedy = "if single precision is the cause, precision='mixed' factors again in double"
        raise NotPositiveDefiniteError(error.column, remedy) from None
