"""A tile's first touch, by the thread that goes on to use it while it is in cache."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.kernels.intrinsics import prefetch, raw
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.tasks.factorization.scratch import Scratch
from rlbbench.numeric.tasks.plan.panels import Panels, rows_of, tile_extent, width_of
from rlbbench.system.arrays import Floats, Int32s, Int64s, Ints

COLUMNS_AHEAD, ENTRIES_AHEAD = 6, 48  # of the one at hand, the one that the cache is asked for


class Listed(NamedTuple):
    """Each tile's entries of the matrix, for a pattern that is factored often. It may be empty."""

    start: Int64s
    source: Int32s  # among the matrix's values
    target: Int32s  # from the tile's first entry on


NOT_LISTED = Listed(np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0, np.int32))


def list_entries(panels: Panels, matrix: SymmetricMatrix) -> Listed:
    if len(matrix.rows) >= 2**31:
        return NOT_LISTED
    source, target = (np.empty((len(matrix.rows) + matrix.n) // 2 + 1, np.int32) for _ in range(2))
    listed = Listed(np.zeros(len(panels.panel_of_tile) + 1, np.int64), source, target)
    _list(panels, matrix.column_start, matrix.rows, np.empty(matrix.n, np.int32), listed)
    return listed


@kernel
def _list(panels: Panels, start: Int64s, indices: Int32s, place: Int32s, listed: Listed) -> None:
    count = 0
    for tile in range(len(panels.panel_of_tile)):
        p, top, bottom = mark_rows(panels, tile, place)
        rows, width = rows_of(panels, p), width_of(panels, p)
        for j in range(width):
            old = panels.perm[panels.first_column[p] + j]
            lowest, highest = rows[max(top, j)], rows[bottom - 1]
            for q in range(start[old], start[old + 1]):
                row = raw(panels.position)[raw(indices)[q]]
                raw(listed.source)[count] = q
                raw(listed.target)[count] = (raw(place)[row] - top) * width + j
                count += (lowest <= row) & (row <= highest)
        listed.start[tile + 1] = count


@inlined
def mark_rows(panels: Panels, tile: int, place: Ints) -> tuple[int, int, int]:
    p, top, bottom = tile_extent(panels, tile)
    for i in range(top, bottom):
        raw(place)[raw(panels.row_list)[panels.index_start[p] + i]] = i
    return p, top, bottom


@inlined
def load_tile(
    panels: Panels,
    tile: int,
    matrix: tuple[Ints, Ints, Floats],
    listed: Listed,
    values: Floats,
    scratch: Scratch,
) -> None:
    """Its rows have been marked."""
    p, top, bottom = tile_extent(panels, tile)
    width = width_of(panels, p)
    own = values[panels.offset[p] + top * width : panels.offset[p] + bottom * width]
    for k in range(len(own)):
        own[k] = 0.0
    if len(listed.start):
        source, last = raw(listed.source), len(listed.source) - 1
        for k in range(listed.start[tile], listed.start[tile + 1]):
            prefetch(matrix[2], source[min(k + ENTRIES_AHEAD, last)])
            raw(own)[raw(listed.target)[k]] = raw(matrix[2])[source[k]]
    else:
        _search(panels, tile, matrix, own, scratch.place)
    for j in range(0 if top else width):
        raw(scratch.diagonal)[panels.first_column[p] + j] = raw(own)[j * (width + 1)]


@inlined
def _search(
    panels: Panels, tile: int, matrix: tuple[Ints, Ints, Floats], own: Floats, place: Ints
) -> None:
    """No processor could predict which entries are wanted, so the others go above the diagonal,
    if the tile has a place there."""
    start, indices, entries = raw(matrix[0]), raw(matrix[1]), raw(matrix[2])
    p, top, bottom = tile_extent(panels, tile)
    rows, width, perm, last = (
        rows_of(panels, p),
        width_of(panels, p),
        raw(panels.perm),
        len(panels.perm) - 1,
    )
    has_spare = top == 0 and width > 1
    for j in range(width):
        column = panels.first_column[p] + j
        prefetch(matrix[0], perm[min(column + 2 * COLUMNS_AHEAD, last)])
        soon = perm[min(column + COLUMNS_AHEAD, last)]
        for end in (start[soon], start[soon + 1] - 1):
            prefetch(matrix[1], end)
            prefetch(matrix[2], end)
        lowest, highest = raw(rows)[max(top, j)], raw(rows)[bottom - 1]
        for q in range(start[perm[column]], start[perm[column] + 1]):
            row = raw(panels.position)[indices[q]]
            is_wanted, at = (lowest <= row) & (row <= highest), (raw(place)[row] - top) * width + j
            if has_spare:
                raw(own)[1 + is_wanted * (at - 1)] = entries[q]
            elif is_wanted:
                raw(own)[at] = entries[q]
    if has_spare:
        own[1] = 0.0
