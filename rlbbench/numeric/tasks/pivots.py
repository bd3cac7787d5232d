"""What L D L' has beside a Cholesky factor's panels. For L L' there are no fronts.

A panel's *front* is its own columns and those that its children have delayed, over the panel's
rows below. The front's part of L is a row-major block with a column for each pivot. Its rows are
the pivots', then those of the columns that it delays in turn, and then the panel's rows below.
L has ones on its diagonal.

Each column of a front has a *position* in the vector that a solve works on. A front that takes in
no column has its panel's positions and storage. One that *grows* has new positions, from n on, and
new storage; a solve copies its unknowns there when it comes to the front.

Pivoting exchanges columns within a front only. The other fronts keep their row numbers from the
analysis, so a solve makes the exchanges as it reaches each front.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined, view
from rlbbench.kernels.intrinsics import raw
from rlbbench.numeric.tasks.plan.panels import PANEL_WIDTH, Panels, width_of
from rlbbench.system.arrays import Floats, Int32s, Int64Rows, Int64s, Ints, frozen

# The fields of a front: where its block starts, its first position, its columns, and its pivots.
# TAKEN counts its positions, which beyond its columns are for dependent ones (`pivoting/crowd.py`).
START, FIRST, ORDER, PIVOTS, TAKEN = range(5)
FIELDS = 5


class Tridiagonal(NamedTuple):
    diagonal: Floats
    below: Floats  # entry (j + 1, j), which is 0 unless a 2 x 2 block starts at j


class Pivots(NamedTuple):
    fronts: Int64Rows  # a row for each panel
    child_start: Int64s  # the children of panel p are children[child_start[p]:child_start[p + 1]]
    children: Int32s
    grown: Floats  # the blocks of the fronts that have grown
    counting: Int32s  # 0, 1, 2... for the columns of the largest front
    # The rest is by position.
    d: Tridiagonal
    inverse: Tridiagonal  # of D, with 0 for a zero pivot
    swaps: Int32s  # the pivot at j came from j + swaps[j]
    origin: Int64s  # in a front that has grown, the position that its unknown is copied from


_NO_VALUES = np.zeros(0)
_NO_NUMBERS = np.zeros(0, np.int32)
_NO_PLACES = np.zeros(0, np.int64)
NO_PIVOTS = Pivots(
    fronts=np.zeros((0, FIELDS), np.int64),
    child_start=_NO_PLACES,
    children=_NO_NUMBERS,
    grown=_NO_VALUES,
    counting=frozen(np.arange(PANEL_WIDTH, dtype=np.int32)),
    d=Tridiagonal(_NO_VALUES, _NO_VALUES),
    inverse=Tridiagonal(_NO_VALUES, _NO_VALUES),
    swaps=_NO_NUMBERS,
    origin=_NO_PLACES,
)


def pivots_in_order(panels: Panels, d: Tridiagonal, inverse: Tridiagonal) -> Pivots:
    """Return the pivots of a factor in which no column was exchanged or delayed."""
    widths = np.diff(panels.first_column)
    fronts = np.column_stack([panels.offset[:-1], panels.first_column[:-1], widths, widths, widths])
    swaps = np.zeros(len(panels.perm), np.int32)
    origin = np.arange(len(panels.perm))
    return NO_PIVOTS._replace(fronts=fronts, d=d, inverse=inverse, swaps=swaps, origin=origin)


def entries_of_l(panels: Panels, pivots: Pivots) -> int:
    """Count L's diagonal, and the entries of the fronts' blocks that lie below it."""
    count = pivots.fronts[:, PIVOTS]
    rows = pivots.fronts[:, ORDER] + panels.height - np.diff(panels.first_column)
    return len(panels.perm) + int((count * rows - count * (count + 1) // 2).sum())


@inlined
def has_pivots(pivots: Pivots) -> bool:
    return len(pivots.fronts) > 0


@inlined
def front_of(panels: Panels, pivots: Pivots, p: int, is_pivoted: bool) -> tuple[int, int, int, int]:
    """Return panel p's START, FIRST, ORDER and PIVOTS, for L L' too."""
    if is_pivoted:
        front = pivots.fronts[np.uint64(p)]
        return front[START], front[FIRST], front[ORDER], front[PIVOTS]
    width = width_of(panels, p)
    return raw(panels.offset)[p], raw(panels.first_column)[p], width, width


@inlined
def has_grown(panels: Panels, first: int) -> bool:
    """Whether the front with that first position has taken in delayed columns."""
    return first >= len(panels.perm)


@view
def storage_of(
    panels: Panels, values: Floats, pivots: Pivots, first: int, is_pivoted: bool
) -> Floats:
    """Return the array that holds the block of the front with that first position."""
    return pivots.grown if is_pivoted and has_grown(panels, first) else values


@view
def children_of(pivots: Pivots, p: int) -> Ints:
    return pivots.children[pivots.child_start[p] : pivots.child_start[p + 1]]


@inlined
def delayed_by(pivots: Pivots, p: int) -> int:
    """Return how many columns a finished front has passed on to its parent."""
    front = pivots.fronts[np.uint64(p)]
    return front[ORDER] - front[PIVOTS]


@inlined
def multiply(by: Tridiagonal, first: int, count: int, x: Floats, at: int, k: int) -> None:
    """x[at:] = T x[at:], for T's rows from `first` on, where x has rows of k entries."""
    diagonal = raw(by.diagonal)
    below = raw(by.below)
    entry = raw(x)
    j = first
    while j < first + count:
        a, b = diagonal[j], below[j]
        if b == 0:
            for c in range(at, at + k):
                entry[c] *= a
            j += 1
            at += k
            continue
        last = diagonal[j + 1]
        for c in range(at, at + k):
            upper, lower = entry[c], entry[c + k]
            entry[c] = a * upper + b * lower
            entry[c + k] = b * upper + last * lower
        j += 2
        at += 2 * k
