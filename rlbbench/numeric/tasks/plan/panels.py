"""Cut supernodes into panels and panels into tiles, and list what updates each panel."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import allocating_kernel, inlined, signed, view
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.search import last_at_most
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Int32Rows, Int32s, Int64s, Ints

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
    cut = _cut(structure, tile_height)
    first_column, height, _, index_start, index, _, _, parent = cut
    updates = _updates(first_column, height, index_start, index, _by_depth(first_column, parent))
    return Panels(*cut, *updates, structure.perm, position, tile_height)


@inlined
def _step(structure: Structure, s: int) -> int:
    """The width of nearly equal panels, in whole strips."""
    width = signed(structure.first_column[s + 1] - structure.first_column[s])
    if width <= PANEL_WIDTH:
        return PANEL_WIDTH
    return 16 * -(-width // (16 * -(-width // PANEL_WIDTH)))


@allocating_kernel
def _cut(
    structure: Structure, tile_height: int
) -> tuple[Ints, Ints, Ints, Ints, Ints, Ints, Ints, Ints]:
    """The first fields of `Panels`."""
    edge, row_start, supernodes = structure.first_column, structure.row_start, len(structure.parent)
    first_panel, count = np.empty(supernodes + 1, np.int64), 0
    for s in range(supernodes):
        first_panel[s], count = count, count + len(range(edge[s], edge[s + 1], _step(structure, s)))
    first_panel[supernodes] = -1
    first_column, offset, first_tile = (
        np.zeros(count + 1, np.int64),
        np.zeros(count + 1, np.int64),
        np.zeros(count + 1, np.int64),
    )
    height, index_start, parent = (
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
    )
    index, p = np.empty(len(structure.perm) + len(structure.rows), np.int32), 0
    for s in range(supernodes):
        for column in range(edge[s], edge[s + 1]):
            raw(index)[row_start[s] + column] = column
        for at in range(row_start[s], row_start[s + 1]):
            raw(index)[edge[s + 1] + at] = raw(structure.rows)[at]
        for first in range(edge[s], edge[s + 1], _step(structure, s)):
            end = first_column[p + 1] = min(first + _step(structure, s), edge[s + 1])
            index_start[p] = row_start[s] + first
            rows = height[p] = row_start[s + 1] + edge[s + 1] - index_start[p]
            offset[p + 1] = offset[p] + rows * (end - first)
            first_tile[p + 1] = first_tile[p] + (
                1 if rows <= tile_height else -(-rows // tile_height)
            )
            parent[p] = p + 1 if end < edge[s + 1] else first_panel[structure.parent[s]]
            p += 1
    panel_of_tile = np.empty(first_tile[count], np.int32)
    for p in range(count):
        panel_of_tile[first_tile[p] : first_tile[p + 1]] = p
    return first_column, height, offset, index_start, index, first_tile, panel_of_tile, parent


@allocating_kernel
def _by_depth(first_column: Int64s, parent: Int64s) -> Ints:
    """The panels, by the columns on the longest path from a leaf up to each, in whole panels."""
    length = np.zeros(len(parent) + 1, np.int64)  # [-1] is above the roots
    start = np.zeros(first_column[-1] // PANEL_WIDTH + 2, np.int64)
    for p in range(len(parent)):
        length[p] += first_column[p + 1] - first_column[p]
        length[parent[p]] = max(length[parent[p]], length[p])
        start[length[p] // PANEL_WIDTH + 1] += 1
    start, order = np.cumsum(start), np.empty(len(parent), np.int64)
    for p in range(len(parent)):
        order[start[length[p] // PANEL_WIDTH]] = p
        start[length[p] // PANEL_WIDTH] += 1
    return order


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
                target, end = signed(raw(panel_of)[raw(rows)[first]]), first + 1
                while end < len(rows) and raw(rows)[end] < raw(first_column)[target + 1]:
                    end += 1
                if filling:
                    at = start[target + 1]
                    updates[at, 0], updates[at, 1], updates[at, 2] = source, first, end
                raw(start)[target + 2 - filling] += 1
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
    return last_at_most(rows, low - 1, size, row - 1) + 1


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
