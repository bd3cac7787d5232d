"""Reach single entries of a factor in any engine's storage."""

from typing import NamedTuple

from rlbbench.kernels.decorators import inlined, kernel, signed
from rlbbench.kernels.intrinsics import LINE, raw
from rlbbench.kernels.search import last_at_most
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Flags, Floats, Int32s, Int64s


class Layout(NamedTuple):
    """Entry k of column j, counted from its diagonal, is at diagonal[j] + k * step[j]."""

    diagonal: Int64s
    step: Int64s


@inlined
def place_in(structure: Structure, s: int, row: int) -> int:
    """The number that a row would have if s's rows went on from its columns with no gaps; -1 if s
    lacks it. Column j has that row as its entry place - j."""
    beyond, low = signed(structure.first_column[s + 1]), structure.row_start[s]
    size = structure.row_start[s + 1] - low
    if row < beyond or not size:
        return row if row < beyond else -1
    low = last_at_most(structure.rows, low, size, row)
    return beyond + low - structure.row_start[s] if structure.rows[low] == row else -1


@kernel
def look_up(
    structure: Structure,
    layout: Layout,
    values: Floats,
    places: tuple[Int32s, Int32s],
    entries: Floats,
    is_found: Flags,
) -> None:
    """The entries at those rows and columns, of a symmetric matrix that is stored as L is."""
    for k in range(len(entries)):
        j, i = min(places[0][k], places[1][k]), max(places[0][k], places[1][k])
        place = place_in(structure, signed(structure.supernode_of[j]), signed(i))
        is_found[k] = place >= 0
        entries[k] = (
            values[layout.diagonal[j] + (place - j) * layout.step[j]] if place >= 0 else 0.0
        )


@kernel
def multiply_out(
    structure: Structure,
    layout: Layout,
    values: Floats,
    lower: tuple[Int64s, Int32s, Floats],
    places: Int32s,
) -> None:
    """Add L L' to a lower triangle in CSC form, at its entries alone. `places` is all -1."""
    start, rows, product = raw(lower[0]), raw(lower[1]), raw(lower[2])
    diagonal, step, entry, place = raw(layout.diagonal), raw(layout.step), raw(values), raw(places)
    for s in range(len(structure.parent)):
        first, beyond = signed(structure.first_column[s]), signed(structure.first_column[s + 1])
        skip = structure.row_start[s] - beyond
        for stage in range(3):
            for at in range(first, structure.row_start[s + 1] - skip):
                j = at if at < beyond else signed(structure.rows[skip + at])
                place[j] = at if stage < 2 else -1
                for p in range(start[j], start[j + 1] if stage == 1 else 0):
                    other, total = place[rows[p]], 0.0
                    for k in range(first, min(at + 1, beyond) if other >= 0 else first):
                        origin = diagonal[k] - k * step[k]
                        total += entry[origin + at * step[k]] * entry[origin + other * step[k]]
                    product[p] += total


@kernel
def add_row_squares(structure: Structure, layout: Layout, values: Floats, sums: Floats) -> None:
    """sums[i] += L[i, j]^2, for all entries of L. That makes the diagonal of L L'.

    A few columns are taken at a time, which suits storage by rows and by columns alike.
    """
    diagonal, step = raw(layout.diagonal), raw(layout.step)
    for s in range(len(structure.parent)):
        beyond = signed(structure.first_column[s + 1])
        rows = structure.rows[structure.row_start[s] : structure.row_start[s + 1]]
        for first in range(structure.first_column[s], beyond, LINE):
            for place in range(first, beyond + len(rows)):  # as in `place_in`
                total = 0.0
                for j in range(first, min(first + LINE, beyond, place + 1)):
                    entry = raw(values)[diagonal[j] + (place - j) * step[j]]
                    total += entry * entry
                row = place if place < beyond else signed(rows[place - beyond])
                raw(sums)[row] += total


@kernel
def solve_within(
    structure: Structure,
    layout: Layout,
    values: Floats,
    spans: tuple[Int64s, Int64s],
    sides: Floats,
    forward: bool,
    back: bool,
) -> None:
    """In place, on vectors that lie end to end, each for the columns first:end of a whole tree."""
    entry, x, rows, origin = raw(values), raw(sides), raw(structure.rows), 0
    for vector in range(len(spans[0])):
        first, end = spans[0][vector], spans[1][vector]
        shift, origin = origin - first, origin + end - first
        for turn in range(0 if forward else end - first, (end - first) * (1 + back)):
            is_back = turn >= end - first
            j = 2 * end - first - 1 - turn if is_back else first + turn
            s, at, step = structure.supernode_of[j], layout.diagonal[j], layout.step[j]
            beyond, own = structure.first_column[s + 1], x[shift + j]
            if not (is_back or own):
                continue
            skip, known = structure.row_start[s] - beyond, own / entry[at]
            for place in range(j + 1, structure.row_start[s + 1] - skip):
                i = shift + (place if place < beyond else rows[skip + place])
                if is_back:
                    own -= entry[at + (place - j) * step] * x[i]
                else:
                    x[i] -= entry[at + (place - j) * step] * known
            x[shift + j] = own / entry[at]
