"""One L D L' of a scaled matrix, as the engine leaves it."""

from dataclasses import replace

import numpy as np

from rlbbench.library.indefinite.residual import product
from rlbbench.library.indefinite.steps import Steps, steps_of
from rlbbench.library.plan import Plan
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.tasks.engine import RlbTasks
from rlbbench.numeric.tasks.pivots import Pivots, Tridiagonal
from rlbbench.system.arrays import Floats, Ints
from rlbbench.system.forking import cached_attribute

NEGLIGIBLE = 64 * float(np.finfo(float).eps)  # an entry of the scaled matrix that counts as 0
# Refinement converges if it shrinks a random error to this. A direction in which it does not
# converge goes unseen with a chance of sqrt(n) in 10^9.
CONVERGED = 1e-9


class Decomposition:
    """The factors of M = P' L D L' P, which is `matrix` but for rounding.

    M^-1 has 0 for each zero pivot. A *step* is a column of L, in the order of elimination. A
    *position* is where the engine stores it: a column that was delayed has several.
    """

    def __init__(
        self,
        plan: Plan,
        matrix: SymmetricMatrix,
        values: Floats,
        pivots: Pivots,
        dependent: int = 0,
    ) -> None:
        """Keep what the engine has computed.

        `dependent` counts the dependent columns of a pickle, which has them as its last fronts.
        """
        self.plan = plan
        self.matrix = matrix
        self.values = values
        self.pivots = pivots
        self._dependent = dependent
        self.engine = pivoting_engine(plan)

    @cached_attribute
    def steps(self) -> Steps:
        steps = steps_of(self.pivots, self.matrix.n)
        return steps._replace(pivot_count=steps.pivot_count - self._dependent)

    @cached_attribute
    def perm(self) -> Ints:
        """For each step, its column of the matrix."""
        return self.plan.structure.perm[self.steps.column_at[self.steps.position]]

    def in_steps(self, by_position: Tridiagonal) -> Tridiagonal:
        """Return D or its inverse with a row for each step."""
        parts = np.zeros((2, self.matrix.n))
        positions = self.steps.position[: self.steps.pivot_count]
        for part, entries in zip(parts, by_position, strict=True):
            part[: len(positions)] = entries[positions]
        return Tridiagonal(*parts)

    def solve(self, b: Floats) -> Floats:
        """Return M^-1 b, for b of shape (n, k)."""
        return self.engine.solve(self.values, b, pivots=self.pivots)

    def forward(self, b: Floats) -> Floats:
        """Return L^-1 P b, with a row for each step."""
        y = self.engine.solve(self.values, b, back=False, pivots=self.pivots)
        return y[self.steps.position]

    def backward(self, y: Floats) -> Floats:
        """Return P' L'^-1 y, where y has a row for each step."""
        positions = len(self.pivots.origin)
        identity = Tridiagonal(np.ones(positions), np.zeros(positions))
        by_position = np.zeros((positions, y.shape[1]))
        by_position[self.steps.position] = y
        pivots = self.pivots._replace(inverse=identity)
        return self.engine.solve(self.values, by_position, forward=False, pivots=pivots)

    def error_after_step(self, error: Floats) -> Floats:
        """Return (I - M^-1 A) error, which is what a step of refinement leaves of it."""
        with np.errstate(all="ignore"):
            return error - self.solve(product(self.matrix, error))

    @cached_attribute
    def _first_error(self) -> Floats:
        return self.error_after_step(np.random.default_rng(0).standard_normal((self.matrix.n, 1)))

    @property
    def inexactness(self) -> float:
        """Roughly the relative error of M^-1: what one step of refinement leaves of an error."""
        return float(abs(self._first_error).max()) if self.matrix.n else 0.0

    @cached_attribute
    def converges(self) -> bool:
        """Whether refinement converges from any start, so that M has A's inertia."""
        if not self.matrix.n:
            return True
        error = self._first_error
        size = self.inexactness
        before = np.inf
        while CONVERGED <= size < before / 2:
            error = self.error_after_step(error)
            before = size
            size = abs(error).max()
        return bool(size < CONVERGED)


def pivoting_engine(plan: Plan) -> RlbTasks:
    """Return the engine of a plan for L D L', whose panels hold the fronts."""
    assert isinstance(plan.engine, RlbTasks)
    return plan.engine


def decompose(plan: Plan, matrix: SymmetricMatrix, scaled: Floats) -> tuple[Decomposition, float]:
    """Factor the scaled values on the matrix's pattern. Also return the smallest pivot's size."""
    matrix = replace(matrix, values=scaled)
    values = plan.storage()
    pivots, smallest = pivoting_engine(plan).factor_indefinite(matrix, values, NEGLIGIBLE)
    return Decomposition(plan, matrix, values, pivots), smallest
