"""The library's two kinds of factor, each in the forms that CHOLMOD has: L L' and L D L'.

There D is diagonal, nothing is scaled, and either product is A[perm][:, perm].
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from rlbbench.api import Factor
from rlbbench.cholmod.systems import solve_system
from rlbbench.cholmod.v05.errors import (
    CholmodError,
    CholmodNotPositiveDefiniteError,
    CholmodWarning,
)
from rlbbench.cholmod.v05.intake import with_types
from rlbbench.ordering.permutations import inverse
from rlbbench.system.arrays import Floats
from rlbbench.system.forking import cached_attribute
from rlbbench.warning import warn

if TYPE_CHECKING:
    from rlbbench import IndefiniteFactor

_SOLVED_AT_ONCE = 64  # columns of a sparse b, which a pivoted solve makes dense
_NEGLIGIBLE = 1e-14  # of a diagonal entry in a 2 x 2 pivot, beside the entry off the diagonal
# Splitting a 2 x 2 pivot multiplies a column of L by some m. Solves with that L can then have m^2
# times the rounding error, which is half the digits at this m.
_LARGEST_SAFE_MULTIPLIER = 1e4


class Definite:
    """A Cholesky factor C. With G its diagonal, L D L' has L = C G^-1 and D = G^2."""

    def __init__(self, factor: Factor) -> None:
        self.factor = factor
        self.perm = factor.perm

    def cholesky_factor(self) -> sparse.csc_array:
        return self.factor.L

    def unit_factor(self) -> tuple[sparse.csc_array, Floats]:
        """Return L, and the diagonal of D."""
        lower = self.factor.L
        root = self.factor.L_diagonal()
        lower.data /= np.repeat(root, np.diff(lower.indptr))
        lower.setdiag(1)
        return lower, root**2

    def pivot_sizes(self) -> Floats:
        return self.factor.L_diagonal() ** 2

    def slogdet(self) -> tuple[float, float]:
        return 1.0, self.factor.logdet()

    def solve(self, b: Any, system: str, is_ll: bool) -> Any:
        """Solve the system for a b that is dense or in CSC form."""
        if system != "A":
            return solve_system(self.factor, b, system, is_ll)
        return self.factor.solve_sparse(b) if sparse.issparse(b) else self.factor.solve(b)


class Pivoted:
    """The factor of an indefinite matrix.

    CHOLMOD's D is diagonal, so for the explicit L and D each 2 x 2 pivot is itself factored as
    L D L'. A solve with A keeps the pairs, which is stable.
    """

    def __init__(self, factor: "IndefiniteFactor", is_natural: bool) -> None:
        """With `is_natural` L must have A's own order, and otherwise it has the pivots' order."""
        self.factor = factor
        self._is_natural = is_natural
        blocks = factor.D
        self._diagonal = blocks.diagonal().real
        below = blocks.diagonal(-1)
        starts = np.flatnonzero(below)

        # A pair's first step is its larger diagonal entry, unless A's order decides.
        if is_natural:
            is_swapped = factor.perm[starts] > factor.perm[starts + 1]
        else:
            is_swapped = abs(self._diagonal[starts]) < abs(self._diagonal[starts + 1])
        # Each pair's two columns of the library's L, and the entry D[second, first].
        self._first = np.where(is_swapped, starts + 1, starts)
        self._second = np.where(is_swapped, starts, starts + 1)
        self._coupling = np.where(is_swapped, below[starts].conj(), below[starts])

        if is_natural:
            self.perm = np.arange(factor.shape[0])
        else:
            self.perm = factor.perm.copy()
            self.perm[starts] = factor.perm[self._first]
            self.perm[starts + 1] = factor.perm[self._second]

    def cholesky_factor(self) -> sparse.csc_array:
        raise CholmodNotPositiveDefiniteError(
            "The matrix is not positive definite, so it has only the form 'LDL'."
        )

    def unit_factor(self) -> tuple[sparse.csc_array, Floats]:
        """Return L, and the diagonal of D."""
        lower, pivots = self._unit_factor()
        self._warn_if_unstable()
        return lower, pivots

    def _unit_factor(self) -> tuple[sparse.csc_array, Floats]:
        lower, pivots = self._split_pairs()

        # The library factors S A S. So A has the factors S^-1 L S and S^-2 D.
        scale = self._scale()
        lower.data *= np.repeat(scale, np.diff(lower.indptr)) / scale[lower.indices]
        pivots = pivots / scale**2

        # steps[k] is the library's column that becomes column k.
        steps = inverse(self.factor.perm)[self.perm]
        if (np.diff(steps) < 0).any():
            lower = lower[:, steps][steps]
        if self._is_natural and sparse.triu(lower, 1).nnz:
            raise CholmodError(
                "This indefinite matrix was factored with pivoting, and so has no L and D in the "
                "order that was asked for. Use order='default', which lets the pivots set `perm`."
            )
        lower.sort_indices()
        return lower, pivots[steps]

    def pivot_sizes(self) -> Floats:
        """Return the sizes of the eigenvalues of the library's D, without its scaling."""
        scale = self._scale()
        diagonal = self._diagonal / scale**2
        first, second = diagonal[self._first], diagonal[self._second]
        coupling = abs(self._coupling) / (scale[self._first] * scale[self._second])
        # Of [a b'; b c], the larger is |a + c| / 2 + hypot((a - c) / 2, |b|), and the smaller is
        # |det| over that.
        larger = abs(first + second) / 2 + np.hypot((first - second) / 2, coupling)
        sizes = abs(diagonal)
        sizes[self._first] = larger
        sizes[self._second] = abs(first * (second / larger) - coupling * (coupling / larger))
        return sizes

    def slogdet(self) -> tuple[float, float]:
        return self.factor.slogdet()

    def solve(self, b: Any, system: str, is_ll: bool) -> Any:
        """Solve the system for a b that is dense or in CSC form."""
        if not sparse.issparse(b):
            return self._solve_dense(b, system)
        firsts = range(0, max(b.shape[1], 1), _SOLVED_AT_ONCE)
        blocks = (b[:, first : first + _SOLVED_AT_ONCE].toarray() for first in firsts)
        solutions = [sparse.csc_array(self._solve_dense(block, system)) for block in blocks]
        return sparse.hstack(solutions, format="csc")

    def _solve_dense(self, b: Any, system: str) -> Any:
        if system == "A":
            return self.factor.solve(b)
        if system == "LDLt":
            return self.factor.solve(b[inverse(self.perm)])[self.perm]

        # The library has no solve with a part of this factor, so these use the explicit one.
        from scipy.sparse.linalg import spsolve_triangular  # not sooner, since it loads a BLAS

        lower, pivots = self._explicit_factor
        self._warn_if_unstable()
        x = b
        if system in ("L", "LD"):
            x = spsolve_triangular(lower, x, lower=True)
        if "D" in system:
            x = (x.T / pivots).T
        if system in ("Lt", "DLt"):
            x = spsolve_triangular(lower.conj().T, x, lower=False)
        return x

    @cached_attribute
    def _explicit_factor(self) -> tuple[sparse.csc_array, Floats]:
        lower, pivots = self._unit_factor()
        # scipy 1.15's triangular solve takes only indices of 32 bits.
        return with_types(lower, lower.dtype, np.dtype(np.int32)), pivots

    def _warn_if_unstable(self) -> None:
        """Warn if the L and D with split pairs have lost the stability that pivoting gave."""
        multiplier = abs(self._coupling / self._diagonal[self._first]).max(initial=0)
        if multiplier > _LARGEST_SAFE_MULTIPLIER:
            message = (
                f"L and D may be inaccurate: to make D diagonal, L grows {multiplier:.0e} times. "
                "`solve(b)` is not affected, and rlbbench.ldl gives a stable L and D."
            )
            warn(message, CholmodWarning)

    def _scale(self) -> Floats:
        return self.factor.scaling[self.factor.perm]

    def _split_pairs(self) -> tuple[sparse.csc_array, Floats]:
        """Return the library's L and D, with each pair's own unit factor moved from D into L.

        [a b'; b c] = [1 0; m 1] diag(a, c - m b') [1 m'; 0 1], where m = b / a.
        """
        pivots = self._diagonal.copy()
        if (abs(pivots[self._first]) <= _NEGLIGIBLE * abs(self._coupling)).any():
            raise CholmodNotPositiveDefiniteError(
                "The matrix is not positive definite, and has a 2 x 2 pivot that no diagonal D can "
                "stand for. `solve` works with it, and rlbbench.ldl gives a D with such blocks."
            )
        multiplier = self._coupling / pivots[self._first]
        pivots[self._second] -= (multiplier * self._coupling.conj()).real
        lower = self.factor.L
        if not len(multiplier):
            return lower, pivots
        multipliers = sparse.csc_array((multiplier, (self._second, self._first)), lower.shape)
        return lower + lower @ multipliers, pivots
