"""An indefinite factor, and what can be done with it."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from rlbbench.library import inverse
from rlbbench.library.indefinite import settled
from rlbbench.library.indefinite.decomposition import Decomposition
from rlbbench.library.indefinite.inertia import Inertia, inertia_of, zero_pivots
from rlbbench.library.indefinite.refinement import TARGET, Refinement
from rlbbench.library.singular import warn_of_rounding
from rlbbench.library.solves import solve_columns
from rlbbench.system.arrays import Floats, Ints, frozen
from rlbbench.system.forking import cached_attribute

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class IndefiniteFactor:
    """(S @ A @ S)[perm][:, perm] == L @ D @ L.T, where S has the diagonal `scaling`.

    It never changes, so threads may share it. A includes any shift.
    """

    def __init__(self, found: Decomposition, scaling: Floats, norm: float) -> None:
        self._found, self._scaling, self._norm = found, frozen(scaling), norm
        self._is_zero = zero_pivots(found)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._scaling), len(self._scaling)

    @property
    def ordering(self) -> str:
        """The one that was taken, as in `Analysis`."""
        return self._found.plan.ordering

    @cached_attribute
    def perm(self) -> Ints:
        """With the pivoting, and so not the analysis's."""
        return frozen(self._found.plan.perm[self._found.order])

    @property
    def scaling(self) -> Floats:
        """Powers of two, in A's own order."""
        return self._scaling

    @property
    def L(self) -> sparse.csc_array:
        """With ones on its diagonal. Each use makes a new copy."""
        lower = settled.lower_factor(self._found)
        lower.eliminate_zeros()
        return lower

    @property
    def D(self) -> sparse.csc_array:
        """With blocks of order 1 and 2. Each use makes a new copy."""
        diagonal, below = self._found.pivots.d
        starts = np.flatnonzero(below)
        part = sparse.csc_array((below[starts], (starts + 1, starts)), self.shape)
        return sparse.csc_array(sparse.diags_array(diagonal) + part + part.T)

    @cached_attribute
    def inertia(self) -> Inertia:
        """(positive, negative, zero). Its `is_sure` is found by a solve or a few."""
        return inertia_of(self._found, self._is_zero)

    def slogdet(self) -> tuple[float, float]:
        """The determinant's sign and the logarithm of its size, as numpy gives them."""
        if self._is_zero.any():
            return 0.0, -np.inf
        if not self._found.converges:
            warn_of_rounding("the determinant is unsure, as the inertia is", 3)
        diagonal, below = self._found.pivots.d
        factors, starts = diagonal.copy(), np.flatnonzero(below)
        factors[starts] = diagonal[starts] * diagonal[starts + 1] - below[starts] ** 2
        factors[starts + 1] = 1.0
        size = np.log(abs(factors)).sum() - 2 * np.log(self._scaling).sum()
        return float(np.sign(factors).prod()), float(size)

    def solve(self, b: Any, *, out: Floats | None = None) -> Floats:
        """x with A @ x == b, as `Factor.solve`. It warns unless the backward error is 1e-14."""
        x, error = self._solve(b, out)
        if error > TARGET:
            message = (
                f"the solution's backward error is {error:.1e}, and not the {TARGET:.0e} meant"
            )
            warn_of_rounding(message, 3)
        return x

    def inverse_operator(self) -> "LinearOperator":
        """A^-1, for instance as `OPinv` for scipy's `eigsh`."""
        return inverse.symmetric_operator(self.shape[0], self.solve)

    def rcond(self) -> float:
        """As `Factor.rcond`, and 0 for a matrix that is singular to working precision."""
        if self._is_zero.any():
            return 0.0
        return inverse.reciprocal_condition(self.shape[0], self._norm, lambda b: self._solve(b)[0])

    def _solve(self, b: Any, out: Floats | None = None) -> tuple[Floats, float]:
        refinement, errors = Refinement(self._found, self._scaling, self._norm), [0.0]

        def refined(block: Floats) -> Floats:
            x, error = refinement.solve(block)
            errors.append(error)
            return x

        return solve_columns(refined, b, self.shape[0], "b", out, copies=10), max(errors)

    def _warn_if_singular(self, stacklevel: int) -> None:
        if count := self._is_zero.sum():
            message = (
                f"the matrix is singular to working precision: {count} of its pivots cannot be "
                f"told from 0, first that of column {self.perm[self._is_zero.argmax()]} "
                "(counting from 0)"
            )
            warn_of_rounding(message, stacklevel + 2)

    def __repr__(self) -> str:
        return f"<IndefiniteFactor: {self._found.plan.describe()}>"

    def __getstate__(self) -> dict[str, Any]:
        own = {"scaling": self._scaling, "norm": self._norm, "is_zero": self._is_zero}
        return settled.state_of(self._found) | own

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._found, self._norm = settled.decomposition_from(state), state["norm"]
        self._scaling = frozen(settled.vector(state, "scaling", self._found.matrix.n))
        self._is_zero = np.array(state["is_zero"], bool)
