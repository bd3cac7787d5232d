"""Selected inversion on panels (Takahashi's equations), in the order of the back solve.

A panel of L is D over B, and its rows below D are R. With X = [I; -B] D^-1, the inverse Z has

    Z[R, panel] = Z[R, R] X[R]        Z[panel, panel] = X' [D^-1; Z[R, panel]]

and all of Z[R, R] lies in the panel's ancestors. The kernel only subtracts, so the second factor
of the last product is kept negated, as Y. Z's diagonal blocks are stored whole.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import (
    helper,
    inlined,
    kernel,
    signed,
)
from rlbbench.kernels.intrinsics import address, raw
from rlbbench.kernels.simd import LANES, ROWS, STRIP, subtract_product
from rlbbench.numeric.tasks.pivots import Tridiagonal, multiply
from rlbbench.numeric.tasks.plan.panels import (
    PANEL_WIDTH,
    Panels,
    first_at_least,
    rows_of,
    width_of,
)
from rlbbench.numeric.tasks.solves.rows import padded, scale, subtract_block, subtract_multiple
from rlbbench.numeric.tasks.team import Progress, abandoned, finish, take_task, wait_for
from rlbbench.system.arrays import (
    Floats,
    Int32s,
    Int64Rows,
    Int64s,
    Ints,
    aligned_empty,
)

CHUNK = 96  # rows of Z[R, R] gathered at a time


class Workspace(NamedTuple):
    x: Floats
    y: Floats
    block: Floats  # a piece of Z[R, R], and in the end the diagonal block
    counting: Int32s  # 0, 1, 2...


def workspace_entries(panels: Panels) -> int:
    return int((padded(np.diff(panels.first_column)) * panels.height).max())


def new_workspace(panels: Panels) -> Workspace:
    x, y = (aligned_empty(workspace_entries(panels)) for _ in range(2))
    counting = np.arange(panels.height.max(), dtype=np.int32)
    return Workspace(x, y, aligned_empty(PANEL_WIDTH * padded(PANEL_WIDTH)), counting)


@kernel
def invert_tasks(
    panels: Panels,
    tasks: Int64Rows,
    progress: Progress,
    factor: tuple[Int64s, Int64s, Floats],
    d_inverse: Tridiagonal,
    z: Floats,
    work: Workspace,
) -> None:
    """`factor` is an engine's column layout and its values. A task is a range of panels.

    For L D L', `d_inverse` is the inverse of that D, and multiplies the D^-1 in Y. For L L' it is
    empty.
    """
    while True:
        task = len(tasks) - 1 - take_task(progress)
        if task < 0:
            return
        for p in range(tasks[task, 1] - 1, tasks[task, 0] - 1, -1):
            width, height = width_of(panels, p), panels.height[p]
            stride = LANES if width <= LANES else STRIP * (-(-width // STRIP) | 1)
            x = work.x[: height * stride].reshape(height, stride)
            y = work.y[: height * stride].reshape(height, stride)
            own = z[panels.offset[p] : panels.offset[p + 1]]
            _copy_panel(factor, panels.first_column[p], width, height, own)
            _form_x(own, width, x, y, work.counting)
            if len(d_inverse.diagonal):
                multiply(d_inverse, panels.first_column[p], width, work.y, 0, stride)
            if not _form_y(panels, p, progress, z, x, y, work):
                return
            _finish(own, width, x, y, work)
            finish(progress, p)


@inlined
def _copy_panel(
    factor: tuple[Ints, Ints, Floats], first: int, width: int, height: int, own: Floats
) -> None:
    diagonal, step, values = raw(factor[0]), raw(factor[1]), raw(factor[2])
    for i in range(height):
        for j in range(min(i + 1, width)):
            raw(own)[i * width + j] = values[diagonal[first + j] + (i - j) * step[first + j]]


@helper
def _form_x(own: Floats, width: int, x: Floats, y: Floats, counting: Ints) -> None:
    """Also starts Y. The zeros above the diagonal of D^-1 are skipped strip by strip."""
    height, stride = x.shape
    flat_x, flat_y = raw(x.reshape(x.size)), raw(y.reshape(y.size))
    for k in range(x.size):
        flat_x[k] = flat_y[k] = 0.0
    for first in range(0, width, ROWS):
        end = min(first + ROWS, width)
        _subtract_times_lower(own, width, first, end, first, x, counting)
        for i in range(first, end):
            x[i, i] = 1.0
            for j in range(first, i):
                subtract_multiple(x[i][: j + 1], own[i * width + j], x[j])
            scale(x[i][: i + 1], 1.0 / own[i * width + i])
    for first in range(width, height, ROWS):
        _subtract_times_lower(own, width, first, min(first + ROWS, height), width, x, counting)
    for k in range(width * stride):
        flat_y[k] = -flat_x[k]


@helper
def _subtract_times_lower(
    own: Floats, width: int, first: int, end: int, order: int, x: Floats, counting: Ints
) -> None:
    """x[first:end] -= panel[first:end, :order] x[:order], which is lower triangular."""
    stride = x.shape[1]
    c = (address(x, 0), address(counting, first), stride)
    for column in range(0, order, STRIP):
        a = (address(own, first * width + column), width, 1)
        b = (address(x, column * stride + column), stride)
        strip = (column, column + LANES if column + LANES < order else -1)
        subtract_product(a, b, c, (end - first, order - column), strip)


@inlined
def _form_y(
    panels: Panels, p: int, progress: Progress, z: Floats, x: Floats, y: Floats, work: Workspace
) -> bool:
    """Y[R] -= Z[R, R] X[R], ancestor by ancestor, from the farthest, which is ready first."""
    rows, width = rows_of(panels, p), width_of(panels, p)
    end = len(rows)
    while end > width:
        q = first_at_least(panels.first_column, p, rows[end - 1] + 1) - 1
        if abandoned(progress, 0) or not wait_for(progress, q, 0):
            return False
        first = first_at_least(rows, width, panels.first_column[q])
        count, place, counting = end - first, 0, work.counting
        for top in range(first, len(rows), CHUNK):
            bottom = min(top + CHUNK, len(rows))
            place = _gather(panels, q, z, rows[top:bottom], rows[first:end], place, work.block)
            block = (0, count, 1)
            subtract_block(work.block, block, x[first:], count, counting[top:bottom], y, width)
            below = max(top, end)
            if below < bottom:  # and the mirror image of what lies below
                block, depth = ((below - top) * count, 1, count), bottom - below
                subtract_block(work.block, block, x[below:], depth, counting[first:end], y, width)
        end = first
    return not abandoned(progress, 0)


@inlined
def _gather(
    panels: Panels, q: int, z: Floats, rows: Ints, columns: Ints, place: int, block: Floats
) -> int:
    """Z[rows, columns] from panel q, looking from its row `place` on. Returns the last place."""
    known, width, count = rows_of(panels, q), width_of(panels, q), len(columns)
    is_run = columns[-1] - columns[0] < count
    for i in range(len(rows)):
        place = first_at_least(known, place, signed(rows[i]))
        origin = panels.offset[q] + place * width - panels.first_column[q]
        if is_run:
            origin += columns[0]
            for j in range(count):
                raw(block)[i * count + j] = raw(z)[origin + j]
        else:
            for j in range(count):
                raw(block)[i * count + j] = raw(z)[origin + columns[j]]
    return place


@helper
def _finish(own: Floats, width: int, x: Floats, y: Floats, work: Workspace) -> None:
    height, stride = x.shape
    corner = work.block[: width * stride].reshape(width, stride)
    for k in range(corner.size):
        raw(work.block)[k] = 0.0
    for top in range(0, height, CHUNK):
        bottom = min(top + CHUNK, height)
        for first in range(0, min(width, bottom), ROWS):  # the lower triangle
            end, start = min(first + ROWS, width), max(top, first)
            a, rows = (start * stride + first, 1, stride), work.counting[first:end]
            subtract_block(work.x, a, y[start:], bottom - start, rows, corner, end)
    for i in range(width):
        for j in range(i + 1):
            raw(own)[i * width + j] = raw(own)[j * width + i] = raw(work.block)[i * stride + j]
    for i in range(width, height):
        for j in range(width):
            raw(own)[i * width + j] = -raw(work.y)[i * stride + j]
