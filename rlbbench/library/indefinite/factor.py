"""An indefinite factor, and what can be done with it."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from rlbbench.library import inverse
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
from rlbbench.library.singular import warn_of_rounding
from rlbbench.library.solves import solve_columns
from rlbbench.matrix.intake import CheckedMatrix
from rlbbench.numeric.engine import columns_as_scipy
from rlbbench.numeric.tasks.pivots import Tridiagonal, entries_of_l
from rlbbench.system.arrays import Flags, Floats, Ints, frozen
from rlbbench.system.forking import cached_attribute

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

INEXACT = 1e-6  # the relative error from which on an unrefined result is warned of


class IndefiniteFactor:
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
    def shape(self) -> tuple[int, int]:
        return len(self._scaling), len(self._scaling)

    @property
    def ordering(self) -> str:
        """The one that was taken, as in `Analysis`."""
        return self._decomposition.plan.ordering

    @cached_attribute
    def perm(self) -> Ints:
        """With the pivoting, and so not the analysis's."""
        return frozen(self._decomposition.perm)

    @property
    def scaling(self) -> Floats:
        """Powers of two, in A's own order."""
        return self._scaling

    @property
    def L(self) -> sparse.csc_array:
        """With ones on its diagonal. Each use makes a new copy."""
        decomposition = self._decomposition
        lower = columns_as_scipy(*sorted_factor(decomposition))
        return with_dependent_rows(
            decomposition, lower, _as_scipy(decomposition.in_steps(decomposition.pivots.inverse))
        )

    @property
    def D(self) -> sparse.csc_array:
        """With blocks of order 1 and 2. Each use makes a new copy."""
        return _as_scipy(self._decomposition.in_steps(self._decomposition.pivots.d))

    @property
    def nnz_l(self) -> int:
        """The entries of L that are stored, zeros included. `L` adds rows for dependent columns."""
        engine: Any = self._decomposition.plan.engine
        return entries_of_l(engine.panels, self._decomposition.pivots)

    @cached_attribute
    def inertia(self) -> Inertia:
        """(positive, negative, zero). Its `is_sure` is found by a solve or a few."""
        return inertia_of(self._decomposition, self._is_zero)

    def slogdet(self, *, pseudo: bool = False) -> tuple[float, float]:
        """Return the determinant's sign and the logarithm of its size, as numpy does.

        With `pseudo`, they are those of the product of the eigenvalues that are not zero.
        """
        is_singular = self._is_zero.any()
        if is_singular and not pseudo:
            return 0.0, -np.inf
        if not is_singular and not self._decomposition.converges:
            warn_of_rounding("the determinant is unsure, as the inertia is", 3)
        else:
            self._warn_if_inexact("the determinant", 3)
        eigenvalues = diagonalized(self._decomposition.in_steps(self._decomposition.pivots.d))[
            ~self._is_zero
        ]
        size = np.log(abs(eigenvalues)).sum() - 2 * np.log(self._scaling).sum()
        if is_singular:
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
            message = (
                f"the solution's backward error is {error:.1e}, and not the {target:.0e} meant"
            )
            warn_of_rounding(message, 3)
        return x

    def inverse_diagonal(self) -> Floats:
        """Return the diagonal of A^-1, or of the pseudo-inverse if A is singular."""
        places = np.arange(self.shape[0])
        return self._inverse_entries(places, places)

    def selected_inverse(self, pattern: Any = None) -> sparse.csc_array:
        """Return the entries of that inverse where `pattern` has entries, or else where A has."""
        pattern = self._decomposition.matrix.to_scipy() if pattern is None else pattern
        result = inverse.checked_pattern(pattern, self.shape[0])
        result.data = self._inverse_entries(*inverse.coordinates_of(result))
        return result

    def inverse_operator(self) -> "LinearOperator":
        """A^-1, for instance as `OPinv` for scipy's `eigsh`."""
        return inverse.symmetric_operator(self.shape[0], self.solve)

    def rcond(self) -> float:
        """As `Factor.rcond`, and 0 for a matrix that is singular to working precision."""
        if self._is_zero.any():
            return 0.0
        return inverse.reciprocal_condition(self.shape[0], self._norm, lambda b: self._solve(b)[0])

    @cached_attribute
    def _refinement(self) -> Refinement:
        return Refinement(self._decomposition, self._scaling, bool(self._is_zero.any()))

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

        return solve_columns(refined, b, self.shape[0], "b", out, copies=10), max(errors)

    def _inverse_entries(self, rows: Ints, columns: Ints) -> Floats:
        self._warn_if_inexact("the inverse", 4)
        entries = inverse_entries(self._decomposition, self._scaling, rows, columns)
        if self._is_zero.any():
            project(entries, rows, columns, self._null_space.basis, self._refinement.solve_once)
        return entries

    def _warn_if_inexact(self, what: str, stacklevel: int) -> None:
        """Warn of a result that cannot be refined. A singular matrix has had its warning."""
        if self._is_zero.any():
            return
        inexactness = self._decomposition.inexactness
        if not inexactness <= INEXACT:  # NaN too
            message = (
                f"{what} may be off by a share of {inexactness:.0e} or more, since the "
                "scaled matrix is ill-conditioned"
            )
            warn_of_rounding(message, stacklevel + 1)

    def _warn_if_singular(self, stacklevel: int) -> None:
        if count := self._is_zero.sum():
            message = (
                f"the matrix is singular to working precision: {count} of its pivots cannot be "
                f"told from 0, first that of column {self.perm[self._is_zero.argmax()]} "
                "(counting from 0)"
            )
            warn_of_rounding(message, stacklevel + 2)

    def __repr__(self) -> str:
        return f"<IndefiniteFactor: {self._decomposition.plan.describe()}>"

    def __getstate__(self) -> dict[str, Any]:
        own = {"scaling": self._scaling, "norm": self._norm, "is_zero": self._is_zero}
        return stored.state_of(self._decomposition) | own

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._decomposition = stored.decomposition_from(state)
        self._norm = state["norm"]
        self._scaling = frozen(stored.vector(state, "scaling", self._decomposition.matrix.n))
        self._is_zero = stored.vector(state, "is_zero", self._decomposition.matrix.n) != 0


def factorize_indefinite(
    plan: Plan, given: CheckedMatrix, scaled: Scaled, stacklevel: int | None
) -> IndefiniteFactor:
    """Factor a matrix. A singular one is warned of at that level of the stack, or not at all."""
    decomposition, smallest = decompose(plan, given.matrix, scaled.values)
    is_zero = find_zero_pivots(decomposition, smallest)
    factor = IndefiniteFactor(decomposition, scaled.scaling.factors, given.norm, is_zero)
    if stacklevel:
        factor._warn_if_singular(stacklevel)
    return factor


def _as_scipy(blocks: Tridiagonal) -> sparse.csc_array:
    n = len(blocks.diagonal)
    starts = np.flatnonzero(blocks.below)
    below = sparse.csc_array((blocks.below[starts], (starts + 1, starts)), (n, n))
    return sparse.csc_array(sparse.diags_array(blocks.diagonal) + below + below.T)
