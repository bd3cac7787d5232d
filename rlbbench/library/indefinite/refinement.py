"""Solve with a factor that is only near the matrix, down to a backward error that is checked."""

import numpy as np

from rlbbench.library.indefinite.decomposition import Decomposition
from rlbbench.system.arrays import Floats

TARGET = 1e-14  # |b - A x| / (|A| |x| + |b|), in the infinity norm
AIM = TARGET / 2  # since the caller's own residual is rounded otherwise
MOST_STEPS, PROGRESS = 8, 0.1  # of plain refinement, which goes on while it gains that much
RESTARTS, DIRECTIONS = 3, 10


class Refinement:
    """For A x = b, where the factor is of S A S. `norm` is A's."""

    def __init__(self, found: Decomposition, scaling: Floats, norm: float) -> None:
        self._found, self._scaling, self._norm = found, scaling[:, None], norm

    def solve(self, b: Floats) -> tuple[Floats, float]:
        """x, and the largest backward error among the columns of b that are finite."""
        with np.errstate(all="ignore"):
            x = self._approximate(b)
            residual, errors = self._judge(x, b)
            errors[~np.isfinite(_largest(b))] = 0.0
            going = np.flatnonzero(errors > AIM)
            for _ in range(MOST_STEPS):
                if len(going):
                    step = self._approximate(residual[:, going])
                    gains = self._advance(x, b, residual, errors, going, step)
                    going = going[(gains < PROGRESS) & (errors[going] > AIM)]
            for column in np.flatnonzero(errors > AIM)[:, None]:
                for _ in range(RESTARTS):
                    step = self._least_residual(residual[:, column])
                    gain = self._advance(x, b, residual, errors, column, step)
                    if gain > 0.5 or errors[column] <= AIM:
                        break
        return x, float(errors.max())

    def _approximate(self, b: Floats) -> Floats:
        x = self._found.solve(self._scaling * b)
        x *= self._scaling
        return x

    def _times(self, x: Floats) -> Floats:
        product = self._found.times(x / self._scaling)
        product /= self._scaling
        return product

    def _judge(self, x: Floats, b: Floats) -> tuple[Floats, Floats]:
        residual = b - self._times(x)
        sizes = _largest(residual)
        errors = np.where(sizes == 0, 0.0, sizes / (self._norm * _largest(x) + _largest(b)))
        return residual, np.where(np.isnan(errors), np.inf, errors)

    def _advance(
        self, x: Floats, b: Floats, residual: Floats, errors: Floats, columns: Floats, step: Floats
    ) -> Floats:
        """Take the step in the columns that it improves. Returns the new errors over the old."""
        step += x[:, columns]
        new_residual, new_errors = self._judge(step, b[:, columns])
        gains = new_errors / errors[columns]
        is_better = gains < 1
        for kept, new in ((x, step), (residual, new_residual), (errors, new_errors)):
            kept[..., columns[is_better]] = new[..., is_better]
        return gains

    def _least_residual(self, residual: Floats) -> Floats:
        """Flexible GMRES, which is backward stable where plain refinement diverges (Arioli, Duff,
        Gratton and Pralet, 2007). scipy's is not flexible, and would solve once more at the end."""
        size = _largest(residual)
        start = residual / size
        length = np.linalg.norm(start)
        basis, steps = [start / length], []
        hessenberg = np.zeros((DIRECTIONS + 1, DIRECTIONS))
        for k in range(DIRECTIONS):
            steps.append(self._approximate(basis[k]))
            image = self._times(steps[k])
            for i in [*range(k + 1)] * 2:
                hessenberg[i, k] += (share := np.vdot(basis[i], image))
                image -= share * basis[i]
            hessenberg[k + 1, k] = np.linalg.norm(image)
            if not hessenberg[k + 1, k] > 1e-13 * abs(hessenberg[:, k]).max():
                break
            basis.append(image / hessenberg[k + 1, k])
        used = hessenberg[: len(steps) + 1, : len(steps)]
        if not np.isfinite(used).all():
            return np.zeros(residual.shape)
        weights = np.linalg.lstsq(used, length * np.eye(len(used))[0], rcond=1e-15)[0]
        return size * (np.hstack(steps) @ weights[:, None])


def _largest(x: Floats) -> Floats:
    return np.maximum(x.max(axis=0), -x.min(axis=0))
