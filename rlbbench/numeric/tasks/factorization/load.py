"""Zero a tile, and copy the matrix's entries into it.

This is the tile's first touch, by the thread that goes on to use it while it is in the cache.
The first factorization searches the matrix's columns for the entries. Later ones have a list.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.kernels.intrinsics import prefetch, raw
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.tasks.factorization.scratch import Scratch
from rlbbench.numeric.tasks.plan.panels import Panels, rows_of, tile_extent, width_of
from rlbbench.system.arrays import Int32s, Int64s, Ints, Numbers, Scalars

# How far ahead the matrix is prefetched
COLUMNS_AHEAD = 6  # in a search
ENTRIES_AHEAD = 160  # with a list; set on bench-library's problems, on Zen 5
ABOVE_DIAGONAL = 1  # entry (0, 1) of a panel, which L does not use

# The column_start, rows and values of a `SymmetricMatrix`: both triangles, not permuted.
MatrixArrays: TypeAlias = tuple[Int64s, Int32s, Numbers]


class TileEntries(NamedTuple):
    """The list of each tile's entries of the matrix. It is empty if none has been made."""

    start: Int64s  # [tiles + 1] tile t has the entries start[t]:start[t + 1]
    source: Int32s  # for each entry, its index in the matrix's values
    target: Int32s  # for each entry, its index in the tile


NOT_LISTED = TileEntries(np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0, np.int32))


def list_entries(panels: Panels, matrix: SymmetricMatrix) -> TileEntries:
    """List each tile's entries, unless they are too many for 32-bit indices."""
    if len(matrix.rows) >= 2**31:
        return NOT_LISTED
    length = (len(matrix.rows) + matrix.n) // 2 + 1  # one triangle, and a spare entry
    listed = TileEntries(
        start=np.zeros(len(panels.panel_of_tile) + 1, np.int64),
        source=np.empty(length, np.int32),
        target=np.empty(length, np.int32),
    )
    place = np.empty(matrix.n, np.int32)
    _fill_list(panels, matrix.column_start, matrix.rows, place, listed)
    return listed


@kernel
def _fill_list(
    panels: Panels, column_start: Int64s, matrix_rows: Int32s, place: Int32s, listed: TileEntries
) -> None:
    """Fill `listed`. `place` is a workspace for `mark_rows`."""
    count = 0
    for tile in range(len(panels.panel_of_tile)):
        mark_rows(panels, tile, place)
        p, top, bottom = tile_extent(panels, tile)
        rows = rows_of(panels, p)
        width = width_of(panels, p)
        for j in range(width):
            matrix_column = panels.perm[panels.first_column[p] + j]
            first_row = rows[max(top, j)]
            last_row = rows[bottom - 1]
            for q in range(column_start[matrix_column], column_start[matrix_column + 1]):
                # Without a branch: write every entry, and let the next overwrite an unwanted one.
                row = raw(panels.inverse_perm)[raw(matrix_rows)[q]]
                raw(listed.source)[count] = q
                raw(listed.target)[count] = (raw(place)[row] - top) * width + j
                is_wanted = (first_row <= row) & (row <= last_row)
                count += 1 if is_wanted else 0
        listed.start[tile + 1] = count


@inlined
def mark_rows(panels: Panels, tile: int, place: Ints) -> None:
    """Set place[row] to the row's place in the panel, for each row of the tile."""
    p, top, bottom = tile_extent(panels, tile)
    for i in range(top, bottom):
        row = raw(panels.row_list)[panels.row_list_start[p] + i]
        raw(place)[row] = i


@inlined
def load_tile(
    panels: Panels,
    tile: int,
    matrix: MatrixArrays,
    listed: TileEntries,
    values: Scalars,
    scratch: Scratch,
) -> None:
    """Load a tile whose rows are marked, and keep its diagonal entries in `scratch.diagonal`."""
    p, top, bottom = tile_extent(panels, tile)
    width = width_of(panels, p)
    tile_values = values[panels.offset[p] + top * width : panels.offset[p] + bottom * width]
    for k in range(len(tile_values)):
        tile_values[k] = 0.0

    if len(listed.start):
        _copy_listed(listed, tile, matrix, tile_values)
    else:
        _copy_by_search(panels, tile, matrix, tile_values, scratch.place)

    if top == 0:
        for j in range(width):
            raw(scratch.diagonal)[panels.first_column[p] + j] = raw(tile_values)[j * (width + 1)]


@inlined
def _copy_listed(
    listed: TileEntries, tile: int, matrix: MatrixArrays, tile_values: Scalars
) -> None:
    _, _, matrix_values = matrix
    source = raw(listed.source)
    last = len(listed.source) - 1
    for k in range(listed.start[tile], listed.start[tile + 1]):
        prefetch(matrix_values, source[min(k + ENTRIES_AHEAD, last)])
        raw(tile_values)[raw(listed.target)[k]] = raw(matrix_values)[source[k]]


@inlined
def _copy_by_search(
    panels: Panels, tile: int, matrix: MatrixArrays, tile_values: Scalars, place: Ints
) -> None:
    """Go through the matrix's columns, and copy the entries that lie in the tile's part of L.

    No processor could predict which entries are wanted. So the others are stored too, above the
    diagonal, if the tile has an entry there.
    """
    column_start, matrix_rows, matrix_values = matrix
    p, top, bottom = tile_extent(panels, tile)
    rows = rows_of(panels, p)
    width = width_of(panels, p)
    has_spare_entry = top == 0 and width > 1
    for j in range(width):
        column = panels.first_column[p] + j
        _prefetch_columns(matrix, panels.perm, column)
        matrix_column = raw(panels.perm)[column]
        first_row = raw(rows)[max(top, j)]
        last_row = raw(rows)[bottom - 1]
        for q in range(raw(column_start)[matrix_column], raw(column_start)[matrix_column + 1]):
            row = raw(panels.inverse_perm)[raw(matrix_rows)[q]]
            is_wanted = (first_row <= row) & (row <= last_row)
            index = (raw(place)[row] - top) * width + j
            if has_spare_entry:
                index_or_spare = index if is_wanted else ABOVE_DIAGONAL
                raw(tile_values)[index_or_spare] = raw(matrix_values)[q]
            elif is_wanted:
                raw(tile_values)[index] = raw(matrix_values)[q]
    if has_spare_entry:
        tile_values[ABOVE_DIAGONAL] = 0.0


@inlined
def _prefetch_columns(matrix: MatrixArrays, perm: Ints, column: int) -> None:
    """Prefetch both ends of a column soon after this one, and where a later one starts."""
    column_start, matrix_rows, matrix_values = matrix
    last = len(perm) - 1
    later = raw(perm)[min(column + 2 * COLUMNS_AHEAD, last)]
    prefetch(column_start, later)
    soon = raw(perm)[min(column + COLUMNS_AHEAD, last)]
    for q in (raw(column_start)[soon], raw(column_start)[soon + 1] - 1):
        prefetch(matrix_rows, q)
        prefetch(matrix_values, q)
