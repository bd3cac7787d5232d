"""The signs of the eigenvalues, and whether rounding could have changed them.

By Sylvester's law D has the inertia of M = L D L'. So has A, if no matrix between the two is
singular: that is, if refinement with M converges from any start.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.library.indefinite.decomposition import Decomposition
from rlbbench.library.singular import suspect_share
from rlbbench.numeric.tasks.pivots import Tridiagonal
from rlbbench.system.arrays import Flags, Floats

PROBES = 8
# An eigenvalue of 1e-14 leaves the image of a random vector shorter than this once in 100,000.
HARMLESS_INVERSE = 1e9
# The rounding error in an entry of L D L': at the least, and with the growth of pivoting
LEAST_ROUNDING = 128 * float(np.finfo(float).eps)
MOST_ROUNDING = 2048 * float(np.finfo(float).eps)


class _Counts(NamedTuple):
    positive: int
    negative: int
    zero: int


class Inertia(_Counts):
    """How many eigenvalues have each sign. Unless `is_sure`, some are too near 0 to tell."""

    is_sure = True

    def __repr__(self) -> str:
        return f"Inertia{tuple(self)}" + " (unsure)" * (not self.is_sure)


def find_zero_pivots(decomposition: Decomposition, smallest: float) -> Flags:
    """Flag the steps whose pivots cannot be told from 0, and make those pivots 0.

    The factorization has found the columns that vanish. But a long null vector gathers so much
    rounding that its pivot passes for a small one. Each pivot's error is therefore estimated as in
    `library/singular.py`. A small pivot has a small column, so making it 0 changes L D L' little.

    A pivot within MOST_ROUNDING counts as 0, unless refinement converges and so shows that the
    matrix is not singular. That cannot happen once any pivot is within LEAST_ROUNDING.
    The comparisons are written so that NaN counts as small.
    """
    n = decomposition.matrix.n
    if smallest > suspect_share(n) or (smallest > 0 and _is_far_from_singular(decomposition)):
        return np.zeros(n, bool)
    d = decomposition.in_steps(decomposition.pivots.d)
    sizes = _pivot_sizes(d)
    is_zero = sizes == 0
    is_suspect = ~is_zero & ~(sizes > suspect_share(n))
    if not is_suspect.any():
        return is_zero
    noise = _noise(n, PROBES)
    with np.errstate(all="ignore"):
        gathered = np.square(decomposition.forward(noise)).mean(axis=1)  # about |L'^-1 e_j|^2
    is_lost = is_suspect & ~(sizes > MOST_ROUNDING * gathered)
    is_clear = (sizes > LEAST_ROUNDING * gathered)[is_suspect | is_zero].all()
    if is_clear and (not is_lost.any() or decomposition.converges):
        return is_zero
    starts = np.flatnonzero(d.below)
    is_lost[starts] = is_lost[starts + 1] = is_lost[starts] | is_lost[starts + 1]
    for part in (*decomposition.pivots.d, *decomposition.pivots.inverse):
        part[decomposition.steps.position[is_lost]] = 0.0
    return is_zero | is_lost


def _is_far_from_singular(decomposition: Decomposition) -> bool:
    """Whether one solve shows that, which costs less than estimating every pivot's error."""
    with np.errstate(all="ignore"):
        return bool(
            np.linalg.norm(decomposition.solve(_noise(decomposition.matrix.n, 1)))
            < HARMLESS_INVERSE
        )


def _noise(n: int, columns: int) -> Floats:
    """Return seeded random numbers of variance 1."""
    return np.random.default_rng(0).uniform(-np.sqrt(3), np.sqrt(3), (n, columns))


def _pivot_sizes(d: Tridiagonal) -> Floats:
    """Return each pivot's size. Pivoting takes no block whose eigenvalues differ widely."""
    sizes = abs(d.diagonal)
    starts = np.flatnonzero(d.below)
    largest = np.maximum(abs(d.below[starts]), np.maximum(sizes[starts], sizes[starts + 1]))
    sizes[starts] = sizes[starts + 1] = largest
    return sizes


def diagonalized(d: Tridiagonal) -> Floats:
    """Return the eigenvalues of D, with those of a 2 x 2 block in its two places."""
    starts = np.flatnonzero(d.below)
    a, b, c = d.diagonal[starts], d.below[starts], d.diagonal[starts + 1]
    mean = (a + c) / 2
    larger = mean + np.copysign(np.hypot((a - c) / 2, b), mean)
    eigenvalues = d.diagonal.copy()
    eigenvalues[starts] = larger
    eigenvalues[starts + 1] = (a * c - b * b) / larger
    return eigenvalues


def inertia_of(decomposition: Decomposition, is_zero: Flags) -> Inertia:
    eigenvalues = diagonalized(decomposition.in_steps(decomposition.pivots.d))[~is_zero]
    positive = int((eigenvalues > 0).sum())
    negative = int((eigenvalues < 0).sum())
    inertia = Inertia(positive, negative, len(is_zero) - positive - negative)
    inertia.is_sure = not inertia.zero and decomposition.converges
    return inertia
