"""The signs of the eigenvalues, and whether rounding could have changed them.

By Sylvester's law D has the inertia of M = L D L'. So has A, if no matrix between the two is
singular: that is, if refinement with M converges from any start.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.library.indefinite.decomposition import Decomposition
from rlbbench.library.indefinite.factoring import SMALL_PIVOT, WEAK_GROWTH
from rlbbench.library.singular import SUSPECT_PER_COLUMN
from rlbbench.system.arrays import Flags

PROBES = 8
ROUNDING = 16 * float(np.finfo(float).eps)


class _Counts(NamedTuple):
    positive: int
    negative: int
    zero: int


class Inertia(_Counts):
    """How many eigenvalues have each sign. Unless `is_sure`, some are too near 0 to tell."""

    is_sure = True

    def __repr__(self) -> str:
        return f"Inertia{tuple(self)}" + " (unsure)" * (not self.is_sure)


def zero_pivots(found: Decomposition) -> Flags:
    """Those within their rounding error, which is estimated as in `library/singular.py`."""
    sizes, n = found.pivot_sizes, found.matrix.n
    if (sizes > max(SMALL_PIVOT, SUSPECT_PER_COLUMN * n)).all() or found.converges:
        return np.zeros(n, bool)
    noise = np.random.default_rng(0).standard_normal((n, PROBES))
    with np.errstate(all="ignore"):
        errors = ROUNDING * np.square(found.forward(noise)).mean(axis=1)
    is_zero = ~(sizes > errors)
    growth = min(found.pivots.growth.max(initial=1), WEAK_GROWTH)  # adds to them, at the worst
    return is_zero if is_zero.any() else ~(sizes > growth * errors)


def inertia_of(found: Decomposition, is_zero: Flags) -> Inertia:
    """A 2 x 2 pivot has an eigenvalue of each sign."""
    signs, starts = np.sign(found.pivots.d.diagonal), np.flatnonzero(found.pivots.d.below)
    signs[starts], signs[starts + 1] = 1, -1
    signs[is_zero] = 0
    positive, negative = int((signs > 0).sum()), int((signs < 0).sum())
    inertia = Inertia(positive, negative, len(signs) - positive - negative)
    inertia.is_sure = not inertia.zero and found.converges
    return inertia
