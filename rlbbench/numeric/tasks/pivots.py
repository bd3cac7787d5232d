"""The D and the interchanges of L D L'. For L L' they are empty.

L has ones on its diagonal. Columns change places within their panel only, and the other panels'
rows keep their numbers from before, so a solve makes the interchanges as it reaches each panel.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.system.arrays import Flags, FloatRows, Floats, Int32s


class Tridiagonal(NamedTuple):
    diagonal: Floats
    below: Floats  # entry (j + 1, j), which is 0 unless a 2 x 2 block starts at j


class Pivots(NamedTuple):
    d: Tridiagonal
    inverse: Tridiagonal
    swaps: Int32s  # step j exchanged column j with column j + swaps[j]
    is_lost: Flags  # the pivot was 0 but for rounding, and a small one stands in for it
    growth: Floats  # for each tile, a bound on what it adds to an entry of |L| |D| |L'|


def new_pivots(n: int, tiles: int) -> Pivots:
    d, inverse = (Tridiagonal(np.zeros(n), np.zeros(n)) for _ in range(2))
    return Pivots(d, inverse, np.zeros(n, np.int32), np.zeros(n, bool), np.zeros(tiles))


NO_PIVOTS = new_pivots(0, 0)


@inlined
def multiply(by: Tridiagonal, first: int, count: int, x: Floats, at: int, k: int) -> None:
    """x[at:] = T x[at:], for T's rows from `first` on, where x has rows of k entries."""
    diagonal, below, entry = raw(by.diagonal), raw(by.below), raw(x)
    j, end = first, first + count
    while j < end:
        a, b = diagonal[j], below[j]
        if b == 0:
            for c in range(at, at + k):
                entry[c] *= a
            j, at = j + 1, at + k
            continue
        last = diagonal[j + 1]
        for c in range(at, at + k):
            entry[c], entry[c + k] = (
                a * entry[c] + b * entry[c + k],
                b * entry[c] + last * entry[c + k],
            )
        j, at = j + 2, at + 2 * k


@kernel
def multiply_rows(by: Tridiagonal, x: FloatRows) -> None:
    multiply(by, 0, len(x), x.reshape(x.size), 0, x.shape[1])


@inlined
def interchange(swaps: Int32s, first: int, end: int, x: Floats, k: int, undo: bool) -> None:
    """Make or undo the interchanges of columns first:end, among x's rows of k entries."""
    entry = raw(x)
    for step in range(first, end if len(swaps) else first):
        j = first + end - 1 - step if undo else step
        apart = raw(swaps)[j] * k
        if apart:
            for c in range(j * k, j * k + k):
                entry[c], entry[c + apart] = entry[c + apart], entry[c]


@kernel
def pivot_order(swaps: Int32s, order: Int32s) -> None:
    """`order` comes as 0, 1, 2..., and then says which column each step eliminated."""
    for j in range(len(swaps)):
        order[j], order[j + swaps[j]] = order[j + swaps[j]], order[j]
