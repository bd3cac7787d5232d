"""Iterative refinement, down to a componentwise backward error that is checked.

M = L D L' is the factored form of the scaled matrix. `residual.py` defines the backward error.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.library.indefinite.decomposition import Decomposition
from rlbbench.library.indefinite.residual import product, residual_and_errors
from rlbbench.system.arrays import Floats, Ints

# Backward errors
TARGET = 1e-14  # beyond which a solve warns
SINGULAR_TARGET = 1e-12  # since the zero pivots stand for eigenvalues of nearly this size
STOP_AT = 2e-15  # ends refinement at once: a few times what rounding in the residual allows

MOST_STEPS = 20
# Steps in a row that may fail to halve an error above the target. The error of a small unknown can
# stay near 1 while those of the larger ones shrink.
MOST_STALLS = 3

GMRES_RESTARTS = 3
GMRES_DIRECTIONS = 10  # between two restarts
BREAKDOWN = 1e-13  # a new direction is rounding if it is this share of its Hessenberg column
LEAST_SQUARES_RCOND = 1e-15  # for the Hessenberg matrix


class Solution(NamedTuple):
    """A solution of the scaled system, with a column for each right-hand side."""

    x: Floats
    residual: Floats
    errors: Floats  # each column's backward error

    def columns(self, chosen: Ints) -> "Solution":
        """Return a copy of some columns, or the solution itself if all are chosen."""
        if len(chosen) == len(self.errors):
            return self
        return Solution(*(part.take(chosen, axis=-1) for part in self))


class Refinement:
    """Solves A x = b with a factor of S A S."""

    def __init__(self, decomposition: Decomposition, scaling: Floats, is_singular: bool) -> None:
        self._decomposition = decomposition
        self._is_singular = is_singular
        self.target = SINGULAR_TARGET if is_singular else TARGET
        self._scaling = scaling

    def solve_once(self, b: Floats) -> Floats:
        """Return x from the factor alone."""
        with np.errstate(all="ignore"):
            x = self._decomposition.solve(self._scaled(b))
            x *= self._scaling[:, None]
        return x

    def solve(self, b: Floats) -> tuple[Floats, float]:
        """Return x, and the largest backward error among the columns of b that are finite."""
        with np.errstate(all="ignore"):
            sides = self._scaled(b)
            best = self._with_errors(self._decomposition.solve(sides), sides)
            if np.isinf(best.errors).any():
                best.errors[~np.isfinite(b).all(axis=0)] = 0.0
            best = self._refined(best, sides)
            for column in np.flatnonzero(best.errors > self.target):
                best = self._by_gmres(best, sides, np.array([column]))
            x = best.x
            x *= self._scaling[:, None]
            if not np.isfinite(x.sum()) and _overflows(x, b):
                return x, np.inf
        return x, float(best.errors.max())

    def _scaled(self, b: Floats) -> Floats:
        return np.multiply(self._scaling[:, None], b, order="C")

    def _with_errors(self, x: Floats, sides: Floats) -> Solution:
        """Return x with its residual, and each column's backward error."""
        matrix = self._decomposition.matrix
        threads = self._decomposition.plan.team
        residual, errors = residual_and_errors(
            matrix, self._scaling, x, sides, threads, self._is_singular
        )
        return Solution(x, residual, errors)

    def _refined(self, best: Solution, sides: Floats) -> Solution:
        """Add M^-1 r to each column for as long as that helps. Return each column's best."""
        active = np.flatnonzero(best.errors > STOP_AT)  # the columns that are still refined
        latest = best.columns(active)
        stalls = np.zeros(len(active), int)  # steps in a row that have not halved the error
        for _ in range(MOST_STEPS):
            if not len(active):
                break
            x = self._decomposition.solve(latest.residual)
            x += latest.x
            active_sides = sides if x.shape == sides.shape else sides.take(active, axis=1)
            new = self._with_errors(x, active_sides)
            stalls = np.where(new.errors < latest.errors / 2, 0, stalls + 1)
            best = _better_of(best, new, active)

            # A column that has met the target stops at its first stall.
            errors = best.errors[active]
            most_stalls = np.where(errors > self.target, MOST_STALLS, 1)
            continuing = np.flatnonzero((errors > STOP_AT) & (stalls < most_stalls))
            active = active[continuing]
            stalls = stalls[continuing]
            latest = new.columns(continuing)
        return best

    def _by_gmres(self, best: Solution, sides: Floats, column: Ints) -> Solution:
        """Go on with one column by GMRES, for a factor too inexact for plain refinement."""
        for _ in range(GMRES_RESTARTS):
            before = best.columns(column)
            error = before.errors[0]
            x = before.x + self._gmres_correction(before.residual)
            new = self._with_errors(x, sides.take(column, axis=1))
            best = _better_of(best, new, column)
            if not STOP_AT < new.errors[0] < error / 2:
                break
        return best

    def _gmres_correction(self, residual: Floats) -> Floats:
        """Return a correction by flexible GMRES (Arioli, Duff, Gratton and Pralet, 2007).

        scipy's GMRES is not flexible: it would solve once more at the end, and lose the accuracy.
        """
        size = abs(residual).max()
        start = residual / size
        length = np.linalg.norm(start)
        basis = [start / length]  # orthonormal
        steps = []  # M^-1 times each vector of the basis. A steps = basis hessenberg
        hessenberg = np.zeros((GMRES_DIRECTIONS + 1, GMRES_DIRECTIONS))
        for k in range(GMRES_DIRECTIONS):
            steps.append(self._decomposition.solve(basis[k]))
            image = product(self._decomposition.matrix, steps[k])
            for _ in range(2):  # Gram-Schmidt, twice
                for i, direction in enumerate(basis):
                    share = np.vdot(direction, image)
                    hessenberg[i, k] += share
                    image -= share * direction
            hessenberg[k + 1, k] = np.linalg.norm(image)
            if not hessenberg[k + 1, k] > BREAKDOWN * abs(hessenberg[:, k]).max():
                break
            basis.append(image / hessenberg[k + 1, k])
        used = hessenberg[: len(steps) + 1, : len(steps)]
        if not np.isfinite(used).all():
            return np.zeros(residual.shape)
        start_in_basis = length * np.eye(len(used))[0]
        weights = np.linalg.lstsq(used, start_in_basis, rcond=LEAST_SQUARES_RCOND)[0]
        return size * (np.hstack(steps) @ weights[:, None])


def _overflows(x: Floats, b: Floats) -> bool:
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
