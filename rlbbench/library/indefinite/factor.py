"""An indefinite factor, and what can be done with it."""

from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.library import inverse
from rlbbench.library.base_factor import BaseFactor
from rlbbench.library.condition import reciprocal_condition
from rlbbench.library.indefinite import stored
from rlbbench.library.indefinite.decomposition import Decomposition, decompose
from rlbbench.library.indefinite.dependent import with_dependent_rows
from rlbbench.library.indefinite.inertia import (
    Inertia,
    diagonalized,
    find_zero_pivots,
    inertia_of,
)
from rlbbench.library.indefinite.inverse import inverse_entries, project
from rlbbench.library.indefinite.null_space import NullSpace, null_space_of
from rlbbench.library.indefinite.refinement import Refinement
from rlbbench.library.indefinite.scaling import Scaled
from rlbbench.library.indefinite.sorting import sorted_factor
from rlbbench.library.plan import Plan
from rlbbench.library.solves import solve_columns
from rlbbench.matrix.intake import CheckedMatrix
from rlbbench.numeric.engine import columns_as_scipy
from rlbbench.numeric.tasks.pivots import Tridiagonal, entries_of_l
from rlbbench.system.arrays import Flags, Floats, Ints, frozen
from rlbbench.system.forking import cached_attribute
from rlbbench.warning import warn_of_rounding

REFINEMENT_COPIES = 10  # of a block of right-hand sides, that a refined solve holds at once
INEXACT = 1e-6  # the relative error from which on an unrefined result is warned of


class IndefiniteFactor(BaseFactor):
    """(S @ A @ S)[perm][:, perm] == L @ D @ L.T, where S has the diagonal `scaling`.

    It never changes, so threads may share it. A includes any shift.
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
        return with_dependent_rows(decomposition, lower, _as_scipy(d_inverse))

    @property
    def D(self) -> sparse.csc_array:
        """The pivots, in blocks of order 1 and 2. Each use makes a new copy."""
        return _as_scipy(self._d())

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
        return inertia_of(self._decomposition, self._is_zero)

    def slogdet(self, *, pseudo: bool = False) -> tuple[float, float]:
        """Return the determinant's sign and the logarithm of its size, as numpy does.

        With `pseudo`, they are those of the product of the eigenvalues that are not zero.
        """
        if self.is_singular and not pseudo:
            return 0.0, -np.inf
        if not self.is_singular and not self._decomposition.converges:
            warn_of_rounding("the determinant is unsure, as the inertia is")
        else:
            self._warn_if_inexact("the determinant")
        # det A = det D / (det S)^2
        eigenvalues = diagonalized(self._d())[~self._is_zero]
        size = np.log(abs(eigenvalues)).sum() - 2 * np.log(self._scaling).sum()
        if self.is_singular:
            size += self._null_space.log_volume
        return float(np.sign(eigenvalues).prod()), float(size)

    def null_space(self) -> Floats:
        """Return an orthonormal basis of the null space, with a column for each zero pivot."""
        return self._null_space.basis.copy()

    def solve(self, b: Any, *, out: Floats | None = None, refine: bool = True) -> Floats:
        """Return x with A @ x == b, as `Factor.solve` does.

        It is refined to a componentwise backward error of 1e-14, or else there is a warning.
        For a singular matrix the target is a normwise 1e-12.
        Without `refine` it is neither refined nor checked, and so is linear in b.
        """
        if not refine:
            return solve_columns(self._refinement.solve_once, b, self.shape[0], "b", out)
        x, error = self._solve(b, out)
        target = self._refinement.target
        if error > target:
            warn_of_rounding(
                f"the solution's backward error is {error:.1e}, and not the {target:.0e} meant"
            )
        return x

    def inverse_diagonal(self) -> Floats:
        """Return the diagonal of A^-1, or of the pseudo-inverse if A is singular."""
        places = np.arange(self.shape[0])
        return self._inverse_entries(places, places)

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
        return reciprocal_condition(self.shape[0], self._norm, lambda b: self._solve(b)[0])

    def _d(self) -> Tridiagonal:
        return self._decomposition.in_steps(self._decomposition.pivots.d)

    @cached_attribute
    def _refinement(self) -> Refinement:
        return Refinement(self._decomposition, self._scaling, self.is_singular)

    @cached_attribute
    def _null_space(self) -> NullSpace:
        return null_space_of(self._decomposition, self._scaling, self._is_zero)

    def _solve(self, b: Any, out: Floats | None = None) -> tuple[Floats, float]:
        """Return the refined solution, and the largest backward error among its columns."""
        errors = [0.0]

        def refined(block: Floats) -> Floats:
            x, error = self._refinement.solve(block)
            errors.append(error)
            return x

        return solve_columns(refined, b, self.shape[0], "b", out, REFINEMENT_COPIES), max(errors)

    def _inverse_entries(self, rows: Ints, columns: Ints) -> Floats:
        self._warn_if_inexact("the inverse")
        entries = inverse_entries(self._decomposition, self._scaling, rows, columns)
        if self.is_singular:
            project(entries, rows, columns, self._null_space.basis, self._refinement.solve_once)
        return entries

    def _warn_if_inexact(self, what: str) -> None:
        """Warn of a result that cannot be refined. A singular matrix has had its warning."""
        if self.is_singular:
            return
        inexactness = self._decomposition.inexactness
        if not inexactness <= INEXACT:  # NaN too
            warn_of_rounding(
                f"{what} may be off by a share of {inexactness:.0e} or more, since the "
                "scaled matrix is ill-conditioned"
            )

    def __getstate__(self) -> dict[str, Any]:
        state = stored.state_of(self._decomposition)
        return state | {"scaling": self._scaling, "norm": self._norm, "is_zero": self._is_zero}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._decomposition = stored.decomposition_from(state)
        self._norm = state["norm"]
        self._scaling = frozen(stored.vector(state, "scaling", self._decomposition.matrix.n))
        self._is_zero = stored.vector(state, "is_zero", self._decomposition.matrix.n) != 0


def factorize_indefinite(
    plan: Plan, checked: CheckedMatrix, scaled: Scaled, warn: bool = True
) -> IndefiniteFactor:
    """Factor a scaled matrix on the plan's pattern, with pivoting."""
    decomposition, smallest = decompose(plan, checked.matrix, scaled.values)
    is_zero = find_zero_pivots(decomposition, smallest)
    if warn and is_zero.any():
        warn_of_rounding(
            f"the matrix is singular to working precision: {is_zero.sum()} of its pivots cannot be "
            f"told from 0, first that of column {decomposition.perm[is_zero.argmax()]} "
            "(counting from 0)"
        )
    return IndefiniteFactor(decomposition, scaled.scaling.factors, checked.norm, is_zero)


def _as_scipy(blocks: Tridiagonal) -> sparse.csc_array:
    n = len(blocks.diagonal)
    starts = np.flatnonzero(blocks.below)
    below = sparse.csc_array((blocks.below[starts], (starts + 1, starts)), (n, n))
    return sparse.csc_array(sparse.diags_array(blocks.diagonal) + below + below.T)
