"""Make L the factor of L L' + c c' or L L' - c c', in any engine's layout.

Only the supernodes on the path from c's first row to the root change (Davis and Hager, 1999). An
update is by Givens rotations, and a downdate by hyperbolic ones in their stable, mixed form.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import arithmetic, inlined, kernel, signed
from rlbbench.kernels.intrinsics import prefetch, raw
from rlbbench.numeric.layout import Layout, place_in
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Flags, Floats, Int32s, Int64s

AHEAD = 8  # rows, of a panel, that the cache is asked for
GROUP = 8  # columns that a pass over the rows takes: a cache line of a row-major panel
ROUNDING = 16 * float(np.finfo(float).eps)  # of a pivot, below which a downdate leaves nothing


class Change(NamedTuple):
    """C by columns, with its rows ascending and in L's numbering."""

    start: Int64s
    rows: Int32s
    values: Floats


@kernel
def cost_of(structure: Structure, change: Change, limit: float, on_path: Flags) -> float:
    """The entries of L that change, counted for each column of C, and marks their supernodes.
    Infinite past the limit, or if L has no room for a column."""
    cost = 0.0
    for c in range(len(change.start) - 1):
        first, end = change.start[c], change.start[c + 1]
        s = signed(structure.supernode_of[change.rows[first]]) if first < end else -1
        for p in range(first, end):
            if place_in(structure, s, signed(change.rows[p])) < 0:
                return np.inf
        while s >= 0:
            width = structure.first_column[s + 1] - structure.first_column[s]
            cost += width * (structure.row_start[s + 1] - structure.row_start[s] + width / 2) + 20
            on_path[s], s = True, signed(structure.parent[s])
        if cost > limit:
            return np.inf
    return cost


@kernel
def rotate_in(
    structure: Structure,
    layout: Layout,
    values: Floats,
    change: Change,
    subtract: bool,
    x: Floats,
    rotations: Floats,
) -> int:
    """x is zero, before and after. Returns the column whose pivot is not positive, or -1."""
    for c in range(len(change.start) - 1):
        first, end = change.start[c], change.start[c + 1]
        for p in range(first, end):
            x[change.rows[p]] = change.values[p]
        j = signed(change.rows[first]) if first < end else -1
        while j >= 0:
            s = signed(structure.supernode_of[j])
            last = min(j + GROUP, structure.first_column[s + 1])
            for k in range(j, last):
                _rotate_row(layout, values, j, k, k, k, x, rotations, subtract)
                if not _new_rotation(
                    values, layout.diagonal[k], x, k, rotations[4 * (k - j) :], subtract
                ):
                    return k
            _rotate_below(structure, layout, values, j, last, x, rotations, subtract)
            j = last
            if last == structure.first_column[s + 1]:
                j = (
                    signed(structure.rows[structure.row_start[s]])
                    if structure.parent[s] >= 0
                    else -1
                )
    return -1


@inlined
def _new_rotation(values: Floats, at: int, x: Floats, k: int, out: Floats, subtract: bool) -> bool:
    """As the four factors of `_rotate_row`."""
    pivot, ratio = values[at], x[k] / values[at]
    share = (1 - ratio) * (1 + ratio) if subtract else 1 + ratio * ratio
    if not ROUNDING < share < np.inf:
        return False
    root = np.sqrt(share)
    values[at], x[k], out[0] = pivot * root, 0.0, 1 / root
    out[1] = -ratio / root if subtract else ratio / root
    out[2], out[3] = (root, ratio) if subtract else (out[0], out[1])
    return True


@arithmetic
def _rotate_below(
    structure: Structure,
    layout: Layout,
    values: Floats,
    first: int,
    end: int,
    x: Floats,
    rotations: Floats,
    subtract: bool,
) -> None:
    s = structure.supernode_of[first]
    beyond, start = signed(structure.first_column[s + 1]), structure.row_start[s]
    last, step = beyond + structure.row_start[s + 1] - start, layout.step[first]
    entry, turn, rows = raw(values), raw(rotations), raw(structure.rows)
    is_whole = end - first == GROUP and layout.diagonal[end - 1] == layout.diagonal[first] + (
        GROUP - 1
    ) * (step + 1)
    for place in range(end, last):
        row = place if place < beyond else signed(rows[start + place - beyond])
        if not (is_whole and step > 1):
            _rotate_row(layout, values, first, end, place, row, x, rotations, subtract)
            continue
        at, own = layout.diagonal[first] + (place - first) * step, raw(x)[row]
        prefetch(values, at + AHEAD * step + GROUP)
        for k in range(GROUP):
            old = entry[at + k]
            new = entry[at + k] = turn[4 * k] * old + turn[4 * k + 1] * own
            own = turn[4 * k + 2] * own - turn[4 * k + 3] * (new if subtract else old)
        raw(x)[row] = own


@inlined
def _rotate_row(
    layout: Layout,
    values: Floats,
    first: int,
    end: int,
    place: int,
    row: int,
    x: Floats,
    rotations: Floats,
    subtract: bool,
) -> None:
    """Columns first:end. The row's `place` is counted as if the supernode's rows had no gaps."""
    entry, turn, own = raw(values), raw(rotations), raw(x)[row]
    for j in range(first, end):
        at, k = raw(layout.diagonal)[j] + (place - j) * raw(layout.step)[j], 4 * (j - first)
        old = entry[at]
        new = entry[at] = turn[k] * old + turn[k + 1] * own
        own = turn[k + 2] * own - turn[k + 3] * (new if subtract else old)
    raw(x)[row] = own
