"""An indefinite factor, and what can be done with it."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.errors import UsageError
from rlbbench.library import inverse
from rlbbench.library.base_factor import BaseFactor
from rlbbench.library.condition import reciprocal_condition
from rlbbench.library.indefinite import stored
from rlbbench.library.indefinite.decomposition import Decomposition, decompose
from rlbbench.library.indefinite.dependent import with_dependent_rows
from rlbbench.library.indefinite.inertia import (
    Inertia,
    factors_of_determinant,
    find_zero_pivots,
    inertia_of,
)
from rlbbench.library.indefinite.inverse import Entries, project, sampled_error, selected_inversion
from rlbbench.library.indefinite.null_space import NullSpace, null_space_of
from rlbbench.library.indefinite.scaling import Scaled
from rlbbench.library.indefinite.sorting import sorted_factor
from rlbbench.library.plan import Plan
from rlbbench.library.precision import DOUBLE, MIXED
from rlbbench.library.refinement.iteration import FactoredSystem, Goal, Refinement
from rlbbench.library.refinement.mixed import CheckedSolver, MixedSolver, converges_quickly
from rlbbench.library.singular import precision_words
from rlbbench.library.solves import REFINEMENT_COPIES, solve_columns
from rlbbench.library.stored import vector
from rlbbench.matrix.asymmetry import mirror_images
from rlbbench.matrix.intake import CheckedMatrix
from rlbbench.matrix.scaling import NARROW_LIMITS, equilibrated
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.engine import columns_as_scipy
from rlbbench.numeric.tasks.pivots import Tridiagonal, entries_of_l
from rlbbench.system.arrays import Flags, Floats, Ints, Scalars, frozen
from rlbbench.system.forking import cached_attribute
from rlbbench.system.scalars import in_single, is_single
from rlbbench.warning import warn_of_rounding

# Backward errors. Refinement stops at a few times what rounding in the residual allows, and a solve
# warns beyond the target. A singular matrix's zero pivots stand for eigenvalues near its target.
GOAL = Goal(stop_at=2e-15, target=1e-14)
SINGULAR_GOAL = Goal(stop_at=2e-15, target=1e-12, is_normwise=True)
SINGLE_GOAL = Goal(stop_at=1e-6, target=5e-6)
SINGULAR_SINGLE_GOAL = Goal(stop_at=1e-6, target=5e-4, is_normwise=True)
# The relative error from which on an unrefined result is warned of
INEXACT = 1e-6
INEXACT_IN_SINGLE = 1e-2


class IndefiniteFactor(BaseFactor):
    """(S @ A @ S)[perm][:, perm] == L @ D @ L.T, where S has the diagonal `scaling`.

    It never changes, so threads may share it. A includes any shift. For a Hermitian A, every
    transpose is a conjugate one. In mixed precision, a solve may add a factor in double.
    """

    def __init__(
        self, decomposition: Decomposition, scaling: Floats, norm: float, is_zero: Flags
    ) -> None:
        self._decomposition = decomposition
        self._scaling = frozen(scaling)
        self._norm = norm
        self._is_zero = is_zero  # for each step, whether it has a zero pivot

    @property
    def _plan(self) -> Plan:
        return self._decomposition.plan

    @property
    def _values(self) -> Scalars:
        return self._decomposition.values

    @property
    def nbytes(self) -> int:
        """The memory that the entries of L take, with those of the delayed columns."""
        return self._values.nbytes + self._decomposition.pivots.grown.nbytes

    @property
    def perm(self) -> Ints:
        """For each column of L, its column of A. Pivoting makes it differ from the analysis's."""
        return frozen(self._decomposition.perm)

    @property
    def scaling(self) -> Floats:
        """The diagonal of S: powers of two, in A's own order."""
        return self._scaling

    @property
    def L(self) -> sparse.csc_array:
        """The factor with ones on its diagonal, as a CSC array. Each use makes a new copy."""
        decomposition = self._decomposition
        lower = columns_as_scipy(*sorted_factor(decomposition))
        d_inverse = decomposition.in_steps(decomposition.pivots.inverse)
        return with_dependent_rows(
            decomposition, lower, _as_scipy(d_inverse, self._plan.is_hermitian)
        )

    @property
    def D(self) -> sparse.csc_array:
        """The pivots, in blocks of order 1 and 2. Each use makes a new copy."""
        return _as_scipy(self._d(), self._plan.is_hermitian)

    @property
    def nnz_l(self) -> int:
        """The entries of L that are stored, zeros included. `L` may add some for zero pivots."""
        return entries_of_l(self._decomposition.engine.panels, self._decomposition.pivots)

    @property
    def is_singular(self) -> bool:
        """Whether a pivot cannot be told from 0. Unlike `inertia`, it takes no solve."""
        return bool(self._is_zero.any())

    @cached_attribute
    def inertia(self) -> Inertia:
        """The counts of positive, negative and zero eigenvalues. Its `is_sure` takes solves."""
        if not self._plan.is_hermitian:
            raise UsageError(
                "a complex symmetric matrix has no inertia: its eigenvalues are complex"
            )
        return inertia_of(self._decomposition, self._is_zero)

    def slogdet(self, *, pseudo: bool = False) -> tuple[Any, float]:
        """Return the determinant's sign and the logarithm of its size, as numpy does.

        With `pseudo`, they are those of the product of the eigenvalues that are not zero. The sign
        is complex only for a complex symmetric matrix.
        """
        if self.is_singular and not pseudo:
            return 0.0, -np.inf
        if not self.is_singular and not self._decomposition.converges:
            warn_of_rounding("the determinant is unsure, since refinement does not converge")
        else:
            self._warn_if_inexact("the determinant")
        # det A = det D / (det S)^2
        is_hermitian = self._plan.is_hermitian
        factors = factors_of_determinant(self._d(), is_hermitian)[~self._is_zero]
        size = np.log(abs(factors)).sum() - 2 * np.log(self._scaling).sum()
        sign = (factors / abs(factors)).prod()
        if self.is_singular:
            size += self._null_space.log_volume
            sign *= self._null_space.volume_sign
        return float(sign) if is_hermitian else complex(sign), float(size)

    def null_space(self) -> Floats:
        """Return an orthonormal basis of the null space, with a column for each zero pivot."""
        return self._null_space.basis.copy()

    def solve(self, b: Any, *, out: Floats | None = None, refine: bool = True) -> Floats:
        """Return x with A @ x == b, as `Factor.solve` does.

        It is refined to a componentwise backward error of 1e-14, or else there is a warning.
        For a singular matrix the target is a normwise 1e-12. With precision="single" these are
        5e-6 and 5e-4.
        Without `refine` it is neither refined nor checked, and so is linear in b.
        """
        if not refine:
            solve_once = self._refinement.solve_once
            return solve_columns(solve_once, b, self.shape[0], "b", out, dtype=self._plan.scalar)
        x, error = self._solve(b, out)
        target = self._goal.target
        if error > target:
            warn_of_rounding(
                f"the solution's backward error is {error:.1e}, and not the {target:.0e} meant"
            )
        return x

    def inverse_diagonal(self) -> Floats:
        """Return the diagonal of A^-1, or of the pseudo-inverse if A is singular."""
        places = np.arange(self.shape[0])
        entries = self._inverse_entries(places, places)
        return np.ascontiguousarray(entries.real) if self._plan.is_hermitian else entries

    def selected_inverse(self, pattern: Any = None) -> sparse.csc_array:
        """Return the entries of that inverse where `pattern` has entries, or else where A has."""
        if pattern is None:
            pattern = self._decomposition.matrix.to_scipy()
        result = inverse.checked_pattern(pattern, self.shape[0])
        result.data = self._inverse_entries(*inverse.coordinates_of(result))
        return result

    def rcond(self) -> float:
        """Estimate as `Factor.rcond` does. It is 0 if A is singular to working precision."""
        if self.is_singular:
            return 0.0
        return reciprocal_condition(self._plan, self._norm, lambda b: self._solve(b)[0])

    def _d(self) -> Tridiagonal:
        return self._decomposition.in_steps(self._decomposition.pivots.d)

    @cached_attribute
    def _goal(self) -> Goal:
        if self.precision in (DOUBLE, MIXED):
            return SINGULAR_GOAL if self.is_singular else GOAL
        return SINGULAR_SINGLE_GOAL if self.is_singular else SINGLE_GOAL

    @cached_attribute
    def _refinement(self) -> Refinement:
        return Refinement(_system_of(self._decomposition, self._scaling), self._goal)

    @cached_attribute
    def _checked_solver(self) -> CheckedSolver:
        if self.precision != MIXED:
            return self._refinement.solve
        matrix = self._decomposition.matrix
        fallback = partial(_solver_in_double, self._plan, matrix, self._scaling, self._norm)
        return MixedSolver(_system_of(self._decomposition, self._scaling), fallback).solve

    @cached_attribute
    def _null_space(self) -> NullSpace:
        return null_space_of(self._decomposition, self._scaling, self._is_zero)

    def _solve(self, b: Any, out: Floats | None = None) -> tuple[Floats, float]:
        """Return the refined solution, and the largest backward error among its columns."""
        errors = [0.0]

        def refined(block: Floats) -> Floats:
            x, error = self._checked_solver(block)
            errors.append(error)
            return x

        plan = self._plan
        x = solve_columns(refined, b, plan.order, "b", out, REFINEMENT_COPIES, plan.scalar)
        return x, max(errors)

    def _inverse_entries(self, rows: Ints, columns: Ints) -> Floats:
        if not len(rows):
            return np.zeros(0, self._plan.scalar)
        inverse_at = selected_inversion(self._decomposition, len(rows))
        of_scaled = Entries(rows, columns, inverse_at(rows, columns))
        if not self.is_singular:
            error = sampled_error(self._decomposition, inverse_at, of_scaled)
            self._warn_if_inexact("the inverse", error)
        del inverse_at  # which holds as many entries as L
        entries = self._scaling[rows] * of_scaled.values * self._scaling[columns]
        if self.is_singular:
            basis = self._null_space.basis
            is_zero_row = _zero_rows(self._decomposition.matrix)
            solve = partial(self._solve_without_zero_rows, is_zero_row)
            project(entries, rows, columns, basis, solve, self._plan.is_hermitian)
        return entries

    def _solve_without_zero_rows(self, is_zero_row: Flags, b: Floats) -> Floats:
        """Solve once, with b cleared in the rows where A is zero.

        Those rows add nothing to the solution. But they are not scaled with the others, so in
        single precision they could push the rest of b below the range.
        """
        cleared = np.where(is_zero_row[:, None], 0, b)
        return self._refinement.solve_once(cleared)

    def _warn_if_inexact(self, what: str, known_error: float = 0.0) -> None:
        """Warn of a result that cannot be refined. A singular matrix has had its warning."""
        if self.is_singular:
            return
        limit = INEXACT_IN_SINGLE if is_single(self._values.dtype) else INEXACT
        inexactness = np.maximum(self._decomposition.inexactness, known_error)
        if inexactness <= limit:  # a NaN goes on to the warning
            return
        cause = "the scaled matrix is ill-conditioned"
        if self._decomposition.inexactness <= limit:
            cause = "it disagrees with solves; `solve` gives its columns more accurately"
        warn_of_rounding(
            f"{what} may be off by a share of {inexactness:.0e} or more, since {cause}"
        )

    def __getstate__(self) -> dict[str, Any]:
        state = stored.state_of(self._decomposition)
        return state | {"scaling": self._scaling, "norm": self._norm, "is_zero": self._is_zero}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._decomposition = stored.decomposition_from(state)
        self._norm = state["norm"]
        self._scaling = frozen(vector(state, "scaling", self._decomposition.matrix.n))
        self._is_zero = vector(state, "is_zero", self._decomposition.matrix.n) != 0


def factorize_indefinite(
    plan: Plan, checked: CheckedMatrix, scaled: Scaled, warn: bool = True
) -> IndefiniteFactor:
    """Factor a scaled matrix on the plan's pattern, with pivoting."""
    matrix = replace(checked.matrix, values=scaled.values)
    scaling = scaled.scaling.factors
    if plan.precision != DOUBLE:
        values, refined_by = equilibrated(matrix, np.ones(matrix.n), NARROW_LIMITS)
        narrowed = (replace(matrix, values=values), scaling * refined_by)
        if plan.precision != MIXED:
            return _factor_in(in_single(plan.scalar), plan, *narrowed, checked.norm, warn)
        mixed = _try_mixed(plan, *narrowed, checked.norm)
        if mixed is not None:
            return mixed
    return _factor_in(plan.scalar, plan, matrix, scaling, checked.norm, warn)


def _factor_in(
    scalar: np.dtype, plan: Plan, scaled: SymmetricMatrix, scaling: Floats, norm: float, warn: bool
) -> IndefiniteFactor:
    decomposition, smallest = decompose(plan, scaled, scalar)
    is_zero = find_zero_pivots(decomposition, smallest)
    if warn and is_zero.any():
        warn_of_rounding(
            f"the matrix is singular to {precision_words(scalar)}: {is_zero.sum()} of its pivots "
            f"cannot be told from 0, first that of column {decomposition.perm[is_zero.argmax()]} "
            "(counting from 0)"
        )
    return IndefiniteFactor(decomposition, scaling, norm, is_zero)


def _try_mixed(
    plan: Plan, scaled: SymmetricMatrix, scaling: Floats, norm: float
) -> IndefiniteFactor | None:
    """Factor in single precision. Return None if refinement would not make up for that."""
    decomposition, smallest = decompose(plan, scaled, in_single(plan.scalar))
    if smallest > 0 and converges_quickly(_system_of(decomposition, scaling)):
        return IndefiniteFactor(decomposition, scaling, norm, np.zeros(plan.order, bool))
    return None


def _solver_in_double(
    plan: Plan, scaled: SymmetricMatrix, scaling: Floats, norm: float
) -> CheckedSolver:
    return _factor_in(plan.scalar, plan, scaled, scaling, norm, warn=True)._checked_solver


def _system_of(decomposition: Decomposition, scaling: Floats) -> FactoredSystem:
    plan = decomposition.plan
    matrix = decomposition.matrix
    return FactoredSystem(matrix, scaling, plan.is_hermitian, plan.team, decomposition.solve)


def _zero_rows(matrix: SymmetricMatrix) -> Flags:
    """Flag the rows that hold only zeros. Each has at least its diagonal entry stored."""
    has_nonzero = np.logical_or.reduceat(matrix.values != 0, matrix.column_start[:-1])
    return ~has_nonzero


def _as_scipy(blocks: Tridiagonal, is_hermitian: bool) -> sparse.csc_array:
    n = len(blocks.diagonal)
    starts = np.flatnonzero(blocks.below)
    entries = blocks.below[starts]
    below = sparse.csc_array((entries, (starts + 1, starts)), (n, n))
    above = sparse.csc_array((mirror_images(entries, is_hermitian), (starts, starts + 1)), (n, n))
    return sparse.csc_array(sparse.diags_array(blocks.diagonal) + below + above)
