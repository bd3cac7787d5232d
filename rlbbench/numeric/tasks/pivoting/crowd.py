"""Thin out a crowd of delayed columns, which would make their front large and dense.

The leaves of a star with a zero diagonal are such a crowd, and so are the variables of a linear
program without regularization. Each has entries in the panel's rows alone. If they outnumber those
rows, most are combinations of the others. Such a *dependent* column would end as a zero pivot, so
it is given that at once, and takes no part in the front.
"""

from rlbbench.kernels.decorators import helper, inlined
from rlbbench.kernels.intrinsics import raw
from rlbbench.numeric.tasks.pivoting.room import Room
from rlbbench.numeric.tasks.pivoting.threshold import largest_in
from rlbbench.numeric.tasks.pivots import Pivots, children_of, delayed_by
from rlbbench.numeric.tasks.plan.panels import Panels, rows_of, width_of
from rlbbench.system.arrays import Floats, Ints

SMALLEST_CROWD = 32  # columns; with 64, QSCTAP2 of Maros and Meszaros had twice the fill


@inlined
def is_crowd(columns: int, height: int) -> bool:
    return columns > max(SMALLEST_CROWD, height)


@inlined
def table_entries(columns: int, height: int) -> int:
    """Return the length of `find_dependent`'s table."""
    return columns * (height + 2)


@helper
def find_dependent(
    panels: Panels, p: int, pivots: Pivots, room: Room, place: Ints, columns: int, table: Floats
) -> int:
    """Return how many of the columns delayed into panel p are dependent.

    `table` has rows of `columns` entries. Afterwards its first row is 1 for a dependent column, and
    0 for another. `place` has the place of each row in the panel.
    """
    table[:] = 0.0
    is_dependent = table[:columns]
    multipliers = table[columns : 2 * columns]
    matrix = table[2 * columns :]
    _list_candidates(panels, p, pivots, room, place, is_dependent, matrix)

    # Gaussian elimination on the columns. Each row's largest entry names one that is kept.
    for row in range(0, len(matrix), columns):
        largest = largest_in(matrix, row, row + columns)
        if not largest > room.negligible:
            continue
        kept = 0
        while abs(matrix[row + kept]) != largest:
            kept += 1
        is_dependent[kept] = 0.0
        pivot = matrix[row + kept]
        for c in range(columns):
            raw(multipliers)[c] = raw(matrix)[row + c] / pivot
        for later in range(row + columns, len(matrix), columns):
            factor = matrix[later + kept]
            if factor != 0:
                for c in range(columns):
                    raw(matrix)[later + c] -= factor * raw(multipliers)[c]
    return int(is_dependent.sum())


@inlined
def _list_candidates(
    panels: Panels,
    p: int,
    pivots: Pivots,
    room: Room,
    place: Ints,
    is_candidate: Floats,
    matrix: Floats,
) -> None:
    """Copy into `matrix` the columns with no entry on the diagonal or in another delayed column."""
    columns = len(is_candidate)
    column = 0
    for child in children_of(pivots, p):
        delayed = delayed_by(pivots, child)
        rows = rows_of(panels, child)[width_of(panels, child) :]
        length = delayed + len(rows)
        for j in range(delayed):
            start = room.passed[child] + j * length
            largest = largest_in(room.pool, start + j, start + delayed)
            for earlier in range(room.passed[child] + j, start, length):
                largest = max(largest, abs(room.pool[earlier]))
            if largest <= room.negligible:
                is_candidate[column] = 1.0
                for i in range(len(rows)):
                    matrix[place[rows[i]] * columns + column] = room.pool[start + delayed + i]
            column += 1
