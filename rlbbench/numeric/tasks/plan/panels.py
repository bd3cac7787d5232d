"""Cut supernodes into panels and panels into tiles, and list what updates each panel."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import (
    allocating_kernel,
    inlined,
    signed,
    view,
)
from rlbbench.kernels.intrinsics import raw
from rlbbench.symbolic.structure import Structure
from rlbbench.symbolic.supernodes import offsets
from rlbbench.system.arrays import (
    Int32Rows,
    Int32s,
    Int64s,
    Ints,
)

PANEL_WIDTH = 192  # a packed square of this order stays in a 512 KiB level-2 cache
TALLEST_TILE = 4096
FEW_THREADS = 2  # that whole panels keep busy


class Panels(NamedTuple):
    """Panel p is a row-major rectangle at values[offset[p]:]: its diagonal block, then the rows
    below it. A tile is up to `tile_height` consecutive rows of a panel."""

    first_column: Int64s
    height: Int64s
    offset: Int64s
    index_start: Int64s  # p's rows are row_list[index_start[p]:][:height[p]]
    row_list: Int32s  # each supernode's columns and then its rows; its panels share the list
    first_tile: Int64s
    panel_of_tile: Int32s
    parent: Int64s  # the supernode's next panel, or else the first of its parent, or -1
    update_start: Int64s  # p is updated by updates[update_start[p]:update_start[p + 1]]
    updates: Int32Rows  # (source panel, first, end): the source's rows that are p's columns
    perm: Int32s
    position: Int32s  # the inverse of perm
    tile_height: int  # at least PANEL_WIDTH, so that a panel's first tile has its diagonal block


def cut_into_panels(structure: Structure, position: Ints, threads: int) -> Panels:
    """Tall tiles pack less often; short ones shorten the critical path."""
    tile_height = TALLEST_TILE if threads <= FEW_THREADS else PANEL_WIDTH
    widths = structure.widths
    pieces = -(-widths // PANEL_WIDTH)
    step = 16 * -(-widths // (16 * pieces))  # nearly equal panels, in whole strips
    pieces = -(-widths // step)
    owner = np.repeat(np.arange(structure.supernodes), pieces)
    skipped = (np.arange(len(owner)) - offsets(pieces)[owner]) * step[owner]
    first_column = np.append(structure.first_column[owner] + skipped, structure.n)
    height = structure.heights[owner] - skipped
    index_start = offsets(structure.heights)[owner] + skipped
    index, tiles = _index(structure), -(-height // tile_height)
    first_panel = np.append(offsets(pieces)[:-1], -1)
    parent = np.arange(1, len(owner) + 1)
    parent[offsets(pieces)[1:] - 1] = first_panel[structure.parent]
    sources = np.argsort(_columns_beneath(first_column, parent) // PANEL_WIDTH, kind="stable")
    return Panels(
        first_column,
        height,
        offsets(np.diff(first_column) * height),
        index_start,
        index,
        offsets(tiles),
        np.repeat(np.arange(len(owner), dtype=np.int32), tiles),
        parent,
        *_updates(first_column, height, index_start, index, sources),
        structure.perm,
        position,
        tile_height,
    )


@allocating_kernel
def _index(structure: Structure) -> Ints:
    index = np.empty(len(structure.perm) + len(structure.rows), np.int32)
    for s in range(len(structure.parent)):
        for column in range(structure.first_column[s], structure.first_column[s + 1]):
            index[structure.row_start[s] + column] = column
        for p in range(structure.row_start[s], structure.row_start[s + 1]):
            index[structure.first_column[s + 1] + p] = structure.rows[p]
    return index


@allocating_kernel
def _columns_beneath(first_column: Int64s, parent: Int64s) -> Ints:
    """The columns on the longest path from a leaf up to and including each panel."""
    length = np.zeros(len(parent) + 1, np.int64)  # [-1] is above the roots
    for p in range(len(parent)):
        length[p] += first_column[p + 1] - first_column[p]
        length[parent[p]] = max(length[parent[p]], length[p])
    return length[:-1]


@allocating_kernel
def _updates(
    first_column: Int64s, height: Int64s, index_start: Int64s, index: Int32s, sources: Int64s
) -> tuple[Ints, Ints]:
    """Each panel's updates, in the order of `sources`: those that finish early come first."""
    count = len(height)
    panel_of = np.empty(first_column[count], np.int32)
    for p in range(count):
        panel_of[first_column[p] : first_column[p + 1]] = p
    start = np.zeros(count + 2, np.int64)  # shifted by one while it serves as the cursor
    updates = np.empty((0, 3), np.int32)
    for filling in (False, True):
        for source in sources:
            rows = index[index_start[source] : index_start[source] + height[source]]
            first = first_column[source + 1] - first_column[source]
            while first < len(rows):
                target = panel_of[rows[first]]
                end = first_at_least(rows, first, first_column[target + 1])
                if filling:
                    at = start[target + 1]
                    updates[at, 0], updates[at, 1], updates[at, 2] = source, first, end
                start[target + 2 - filling] += 1
                first = end
        if not filling:
            start = np.cumsum(start)
            updates = np.empty((start[-1], 3), np.int32)
    return start[:-1], updates


@inlined
def first_at_least(rows: Ints, low: int, row: int) -> int:
    """The first place from `low` on where the ascending list has `row` or more."""
    if rows[len(rows) - 1] < row:
        return len(rows)
    size = min(len(rows) - low, row - rows[low] + 1)
    while size > 1:
        half = size >> 1
        low += half * (rows[np.uint64(low + half - 1)] < row)
        size -= half
    return low


@inlined
def width_of(panels: Panels, p: int) -> int:
    return raw(panels.first_column)[p + 1] - raw(panels.first_column)[p]


@view
def rows_of(panels: Panels, p: int) -> Ints:
    return panels.row_list[panels.index_start[p] : panels.index_start[p] + panels.height[p]]


@inlined
def update_of(panels: Panels, update: int) -> tuple[int, int, int]:
    at = np.uint64(update)
    return (
        signed(panels.updates[at, 0]),
        signed(panels.updates[at, 1]),
        signed(panels.updates[at, 2]),
    )


@inlined
def owner_of_rows(panels: Panels, p: int, place: int) -> int:
    """The panel to wait for before p's rows from that place on are known."""
    if place == width_of(panels, p):
        return signed(panels.parent[p])
    row = rows_of(panels, p)[place]
    return first_at_least(panels.first_column, p, row + 1) - 1


@inlined
def tile_extent(panels: Panels, tile: int) -> tuple[int, int, int]:
    """A tile's panel, and the range of that panel's rows that it has."""
    p = signed(panels.panel_of_tile[tile])
    top = (tile - panels.first_tile[p]) * panels.tile_height
    return p, top, min(top + panels.tile_height, panels.height[p])


@inlined
def tiles_holding(panels: Panels, p: int, first: int, end: int) -> tuple[int, int]:
    """The range of tiles that have the rows first:end of panel p."""
    base = panels.first_tile[p]
    if end <= panels.tile_height:
        return base, base + 1
    return base + first // panels.tile_height, base + (end - 1) // panels.tile_height + 1


@inlined
def rows_within(panels: Panels, update: int, tile: int) -> tuple[int, int]:
    """The range of the update's source rows that fall into the tile."""
    p, top, bottom = tile_extent(panels, tile)
    source, first, _ = update_of(panels, update)
    own, rows = rows_of(panels, p), rows_of(panels, source)
    if top:
        first = first_at_least(rows, first, signed(own[top]))
    if bottom == len(own):
        return first, len(rows)
    return first, first_at_least(rows, first, signed(own[bottom]))
