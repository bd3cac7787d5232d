"""Iterative refinement, down to a componentwise backward error that is checked.

M is the factored form of the scaled matrix. `residual.py` defines the backward error.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.library.refinement.residual import product, residual_and_errors
from rlbbench.library.solves import Solver
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.system.arrays import Floats, Ints, Numbers

MOST_STEPS = 20
# Steps in a row that may fail to halve an error above the target. The error of a small unknown can
# stay near 1 while those of the larger ones shrink.
MOST_STALLS = 3

GMRES_RESTARTS = 3
GMRES_DIRECTIONS = 10  # between two restarts
BREAKDOWN = 1e-13  # a new direction is rounding if it is this share of its Hessenberg column
LEAST_SQUARES_RCOND = 1e-15  # for the Hessenberg matrix


class Goal(NamedTuple):
    """The backward errors that refinement aims at."""

    stop_at: float  # ends refinement at once
    target: float  # is good enough, where a step gains little more
    tries_gmres: bool = True  # if plain refinement misses the target
    # Whether it counts as a failure that an unknown is 0 though its row has a residual. That is how
    # the range of single precision shows, in a row too small for the backward error to see.
    notices_underflow: bool = False
    is_normwise: bool = False  # for a singular matrix: see `residual_and_errors`


class FactoredSystem(NamedTuple):
    """A scaled matrix, and a factor of it."""

    matrix: SymmetricMatrix  # S A S
    scaling: Floats  # the diagonal of S
    is_hermitian: bool
    threads: int
    solve: Solver  # multiplies by M^-1


def error_after_step(matrix: SymmetricMatrix, solve: Solver, error: Numbers) -> Numbers:
    """Return (I - M^-1 A) error, which is what a step of refinement leaves of it."""
    with np.errstate(all="ignore"):
        return error - solve(product(matrix, error))


def random_error(n: int) -> Floats:
    """Return a seeded vector of shape (n, 1), on which to try refinement."""
    return np.random.default_rng(0).standard_normal((n, 1))


class Solution(NamedTuple):
    """A solution of the scaled system, with a column for each right-hand side."""

    x: Numbers
    residual: Numbers
    errors: Floats  # each column's backward error

    def columns(self, chosen: Ints) -> "Solution":
        """Return a copy of some columns, or the solution itself if all are chosen."""
        if len(chosen) == len(self.errors):
            return self
        return Solution(*(part.take(chosen, axis=-1) for part in self))


class Refinement:
    """Solves A x = b with a factor of S A S."""

    def __init__(self, system: FactoredSystem, goal: Goal) -> None:
        self._system = system
        self._goal = goal
        self._scaling = system.scaling

    def solve_once(self, b: Numbers) -> Numbers:
        """Return x from the factor alone."""
        with np.errstate(all="ignore"):
            x = self._system.solve(self._scaled(b))
            x *= self._scaling[:, None]
        return x

    def solve(self, b: Numbers) -> tuple[Numbers, float]:
        """Return x, and the largest backward error among the columns of b that are finite."""
        with np.errstate(all="ignore"):
            sides = self._scaled(b)
            best = self._with_errors(self._system.solve(sides), sides)
            if np.isinf(best.errors).any():
                best.errors[~np.isfinite(b).all(axis=0)] = 0.0
            best = self._refined(best, sides)
            if self._goal.tries_gmres:
                for column in np.flatnonzero(best.errors > self._goal.target):
                    best = self._by_gmres(best, sides, np.array([column]))
            x = best.x
            if self._goal.notices_underflow and best.residual[x == 0].any():
                best.errors[:] = np.inf
            x *= self._scaling[:, None]
            if not np.isfinite(x.sum()) and _overflows(x, b):
                return x, np.inf
        return x, float(best.errors.max())

    def _scaled(self, b: Numbers) -> Numbers:
        return np.multiply(self._scaling[:, None], b, order="C")

    def _with_errors(self, x: Numbers, sides: Numbers) -> Solution:
        """Return x with its residual, and each column's backward error."""
        matrix, scaling, is_hermitian, threads, _ = self._system
        residual, errors = residual_and_errors(
            matrix, scaling, x, sides, threads, self._goal.is_normwise, is_hermitian
        )
        return Solution(x, residual, errors)

    def _refined(self, best: Solution, sides: Numbers) -> Solution:
        """Add M^-1 r to each column for as long as that helps. Return each column's best."""
        # The columns that are still refined
        active = np.flatnonzero(best.errors > self._goal.stop_at)
        latest = best.columns(active)
        stalls = np.zeros(len(active), int)  # steps in a row that have not halved the error
        for _ in range(MOST_STEPS):
            if not len(active):
                break
            x = self._system.solve(latest.residual)
            x += latest.x
            active_sides = sides if x.shape == sides.shape else sides.take(active, axis=1)
            new = self._with_errors(x, active_sides)
            stalls = np.where(new.errors < latest.errors / 2, 0, stalls + 1)
            best = _better_of(best, new, active)

            # A column that has met the target stops at its first stall.
            errors = best.errors[active]
            most_stalls = np.where(errors > self._goal.target, MOST_STALLS, 1)
            continuing = np.flatnonzero((errors > self._goal.stop_at) & (stalls < most_stalls))
            active = active[continuing]
            stalls = stalls[continuing]
            latest = new.columns(continuing)
        return best

    def _by_gmres(self, best: Solution, sides: Numbers, column: Ints) -> Solution:
        """Go on with one column by GMRES, for a factor too inexact for plain refinement."""
        for _ in range(GMRES_RESTARTS):
            before = best.columns(column)
            error = before.errors[0]
            x = before.x + self._gmres_correction(before.residual)
            new = self._with_errors(x, sides.take(column, axis=1))
            best = _better_of(best, new, column)
            if not self._goal.stop_at < new.errors[0] < error / 2:
                break
        return best

    def _gmres_correction(self, residual: Numbers) -> Numbers:
        """Return a correction by flexible GMRES (Arioli, Duff, Gratton and Pralet, 2007).

        scipy's GMRES is not flexible: it would solve once more at the end, and lose the accuracy.
        """
        size = abs(residual).max()
        start = residual / size
        length = np.linalg.norm(start)
        basis = [start / length]  # orthonormal
        steps = []  # M^-1 times each vector of the basis. A steps = basis hessenberg
        hessenberg = np.zeros((GMRES_DIRECTIONS + 1, GMRES_DIRECTIONS), residual.dtype)
        for k in range(GMRES_DIRECTIONS):
            steps.append(self._system.solve(basis[k]))
            image = product(self._system.matrix, steps[k])
            for _ in range(2):  # Gram-Schmidt, twice
                for i, direction in enumerate(basis):
                    share = np.vdot(direction, image)
                    hessenberg[i, k] += share
                    image -= share * direction
            rest = np.linalg.norm(image)
            hessenberg[k + 1, k] = rest
            if not rest > BREAKDOWN * abs(hessenberg[:, k]).max():
                break
            basis.append(image / rest)
        used = hessenberg[: len(steps) + 1, : len(steps)]
        if not np.isfinite(used).all():
            return np.zeros(residual.shape)
        start_in_basis = length * np.eye(len(used))[0]
        weights = np.linalg.lstsq(used, start_in_basis, rcond=LEAST_SQUARES_RCOND)[0]
        return size * (np.hstack(steps) @ weights[:, None])


def _overflows(x: Numbers, b: Numbers) -> bool:
    """Return whether a column of x is not finite, though that of b is."""
    return bool((np.isfinite(b).all(axis=0) & ~np.isfinite(x).all(axis=0)).any())


def _better_of(best: Solution, new: Solution, columns: Ints) -> Solution:
    """Return `best`, perhaps changed in place, with the `columns` in which `new` is better."""
    is_better = new.errors < best.errors[columns]
    if np.count_nonzero(is_better) == len(best.errors):
        return new
    for best_part, new_part in zip(best, new, strict=True):
        best_part[..., columns[is_better]] = new_part[..., is_better]
    return best
