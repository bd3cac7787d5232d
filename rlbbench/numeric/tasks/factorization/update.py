"""Subtract one source panel's update from a tile, in place."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined
from rlbbench.kernels.intrinsics import LINE, address, prefetch, raw
from rlbbench.kernels.simd import LANES, MOST_VECTORS, ROWS, subtract_product
from rlbbench.kernels.vectors import load, load_first, total, transpose
from rlbbench.numeric.blas.binding import Routines
from rlbbench.numeric.blas.calls import NO, TRANSPOSE, dgemm
from rlbbench.numeric.tasks.factorization.account import (
    DEEP,
    DEEP_TERMS,
    INDEXING,
    NARROW,
    PACKING,
    SHALLOW,
    charge,
)
from rlbbench.numeric.tasks.factorization.scratch import Scratch
from rlbbench.numeric.tasks.pivots import Pivots, front_of, has_pivots, multiply, storage_of
from rlbbench.numeric.tasks.plan.panels import PANEL_WIDTH, Panels, rows_of, update_of, width_of
from rlbbench.system.arrays import Floats, Ints

BLAS_SIDE, BLAS_ROWS = 128, 192  # the least block that goes to DGEMM, which packs both operands
# Up to so many columns or entries, an update from a narrow panel does not repay packing.
FEW_COLUMNS, FEW_ENTRIES = 2, 32
GROUP = MOST_VECTORS * LANES  # the columns that are packed side by side


class Terms(NamedTuple):
    """Some columns of a source's part of L."""

    block: Floats  # row-major
    left: int  # where the rows start that are the target's rows
    right: int  # and those that are its columns
    stride: int
    depth: int  # the number of columns
    position: int  # of the first, in D


@inlined
def apply_update(
    panels: Panels,
    update: int,
    p: int,
    span: tuple[int, int],
    values: Floats,
    pivots: Pivots,
    scratch: Scratch,
    blas: Routines,
) -> None:
    """Update panel p from the source's rows span[0]:span[1]."""
    source, first, end = update_of(panels, update)
    rows = rows_of(panels, source)
    places = scratch.target_rows[: span[1] - span[0]]
    for i in range(len(places)):
        places[i] = scratch.place[np.uint32(rows[np.uint64(span[0] + i)])]
    start, position, order, count = front_of(panels, pivots, source, has_pivots(pivots))
    start += (order - width_of(panels, source)) * count  # past the rows of delayed columns
    block = storage_of(panels, values, pivots, position, has_pivots(pivots))
    target = (panels.offset[p], width_of(panels, p), panels.first_column[p])
    charge(scratch.account, INDEXING)
    if count == 1 and len(places) * (end - first) <= FEW_ENTRIES:
        pivot = raw(pivots.d.diagonal)[position] if has_pivots(pivots) else 1.0
        terms = Terms(block, start + span[0], start + first, 1, 1, position)
        _subtract_rank_one(terms, pivot, places, rows[first:end], target, values)
        charge(scratch.account, NARROW)
        return
    k = 0
    while k < count:  # once, unless delayed columns have made the source wider than a panel
        depth = min(count - k, PANEL_WIDTH)
        if k + depth < count and pivots.d.below[position + k + depth - 1] != 0:
            depth -= 1
        left = start + span[0] * count + k
        right = start + first * count + k
        terms = Terms(block, left, right, count, depth, position + k)
        _subtract(terms, places, rows[first:end], target, values, pivots, scratch, blas)
        k += depth


@inlined
def _subtract_rank_one(
    terms: Terms,
    pivot: float,
    places: Ints,
    columns: Ints,
    where: tuple[int, int, int],
    values: Floats,
) -> None:
    """Do as `_subtract` for one short column, which is the commonest update in a thin factor."""
    target, width, origin = where
    column = raw(terms.block)
    for j in range(len(columns)):
        factor = pivot * column[terms.right + j]
        at = target + raw(columns)[j] - origin
        for i in range(len(places)):
            raw(values)[at + raw(places)[i] * width] -= column[terms.left + i] * factor


@inlined
def _subtract(
    terms: Terms,
    places: Ints,
    columns: Ints,
    where: tuple[int, int, int],
    values: Floats,
    pivots: Pivots,
    scratch: Scratch,
    blas: Routines,
) -> None:
    """target[places, columns] -= L[left rows] D L[right rows]'

    `where` is where the target panel starts, its width, and its first column.
    """
    block, left, right, stride, depth, known = terms
    target, width, origin = where
    has_d = has_pivots(pivots)
    is_slight = (
        len(columns) <= FEW_COLUMNS + (depth == 1) or len(columns) * len(places) <= FEW_ENTRIES
    )
    if width < LANES or (is_slight and depth <= LANES):
        rights = block[right:]
        if has_d:
            rights = scratch.packed
            _times_d(terms, len(columns), pivots, rights)
        _update_narrow(terms, rights, values, target, width, places, columns, origin)
        charge(scratch.account, NARROW)
        return
    is_large = min(depth, len(columns)) >= BLAS_SIDE and columns[-1] - columns[0] < len(columns)
    is_large &= blas.dgemm != 0
    is_packed, room = False, (depth + LANES - 1) & -LANES
    i = 0
    while i < len(places):
        run = _long_run(places, i) if is_large and places[i] >= width else 0
        a = address(block, left + i * stride)
        if run:
            c = address(values, target + places[i] * width + columns[0] - origin)
            b, shape = address(block, right), (len(columns), run, depth)
            dgemm(blas, (TRANSPOSE, NO), shape, b, stride, a, stride, c, width)
            i += run
            continue
        if not is_packed:
            vectors = _pack(terms, columns, origin, width, scratch)
            for at in range(0, vectors * LANES * room if has_d else 0, GROUP * room):
                multiply(pivots.d, known, depth, scratch.packed, at, GROUP)
            is_packed = True
            charge(scratch.account, PACKING)
        count = min(ROWS, len(places) - i)
        tile, vector = (address(values, target), address(places, i), width), 0
        own = (a, stride, 1, address(block, left + (i + ROWS) * stride), ROWS)
        starts = raw(scratch.columns)
        while 0 <= starts[vector] <= raw(places)[i + count - 1]:  # not above the diagonal
            packed = (address(scratch.packed, vector * LANES * room), GROUP)
            group = (starts[vector], starts[vector + 1], starts[vector + 2])
            subtract_product(own, packed, tile, (count, depth), group)
            vector += MOST_VECTORS
        i += count
    charge(scratch.account, DEEP if depth >= DEEP_TERMS else SHALLOW)


@inlined
def _long_run(places: Ints, i: int) -> int:
    """How many rows from the i-th on are consecutive in the target, or 0 if too few."""
    end = i + BLAS_ROWS
    if end > len(places) or places[end - 1] - places[i] >= BLAS_ROWS:
        return 0
    while end < len(places) and places[end] == places[end - 1] + 1:
        end += 1
    return end - i


@inlined
def _pack(terms: Terms, columns: Ints, origin: int, width: int, scratch: Scratch) -> int:
    """Transpose the source rows into vectors of adjacent target columns, with zeros in the gaps.

    A vector that would run past the target's last column is moved back. Returns their number.
    """
    values, _, start, stride, depth, _ = terms
    first_of_vector, lanes, column = raw(scratch.columns), raw(scratch.lanes), raw(columns)
    room, last = (depth + LANES - 1) & -LANES, len(columns) - 1
    i = vector = 0
    while i <= last:
        first = first_of_vector[vector] = min(column[i] - origin, width - LANES)
        taken = 0
        for lane in range(LANES):
            lanes[lane] = -1
        for k in range(LANES):  # without a branch: those beyond the vector go to a spare lane
            own = min(i + k, last)
            lane = min(column[own] - origin - first, LANES)
            lanes[lane], taken = own * stride, taken + (lane < LANES)
        out = vector // MOST_VECTORS * GROUP * room + vector % MOST_VECTORS * LANES
        is_full = (
            i + LANES - 1 <= last and lanes[0] >= 0 and lanes[LANES - 1] == (i + LANES - 1) * stride
        )
        plain, row = depth & -LANES if is_full else 0, start + i * stride
        for k in range(0, plain, LANES):  # without masks
            for line in range(0, LANES * LANES, LINE):
                prefetch(values, row + LANES * (stride + k) + line)
            transpose(
                (values, row + k, (stride, LANES), LANES), (scratch.packed, out + k * GROUP, GROUP)
            )
        for k in range(plain, depth, LANES):
            transpose(
                (values, start + k, scratch.lanes, depth - k),
                (scratch.packed, out + k * GROUP, GROUP),
            )
        i, vector = i + taken, vector + 1
    for missing in range(MOST_VECTORS):
        first_of_vector[vector + missing] = -1
    return vector


@inlined
def _times_d(terms: Terms, count: int, pivots: Pivots, out: Floats) -> None:
    """Copy the right operand's rows to `out`, each multiplied by D."""
    block, _, right, stride, depth, position = terms
    for i in range(count):
        for k in range(depth):
            raw(out)[i * depth + k] = raw(block)[right + i * stride + k]
        multiply(pivots.d, position, depth, out, i * depth, 1)


@inlined
def _update_narrow(
    terms: Terms,
    rights: Floats,
    values: Floats,
    target: int,
    width: int,
    places: Ints,
    columns: Ints,
    origin: int,
) -> None:
    block, left, _, stride, depth, _ = terms
    entry, place, whole = raw(values), raw(places), (depth - 1) & -LANES
    for j in range(len(columns)):
        column = target + raw(columns)[j] - origin
        if depth == 1:
            factor = raw(rights)[j]
            for i in range(len(places)):
                entry[column + place[i] * width] -= raw(block)[left + i * stride] * factor
            continue
        last = load_first(rights, j * depth + whole, depth - whole)
        for i in range(len(places)):
            at, k = left + i * stride, 0
            sums = last * load_first(block, at + whole, depth - whole)
            while k < whole:
                sums, k = sums + load(rights, j * depth + k) * load(block, at + k), k + LANES
            entry[column + place[i] * width] -= total(sums)
