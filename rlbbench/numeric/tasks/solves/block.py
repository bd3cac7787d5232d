"""Solves for several right-hand sides, in parallel along the factorization's list of tasks.

x is in the factor's order with one row per unknown, padded to whole vectors. Both sweeps
gather, so that a panel's part of x has one writer.
"""

from rlbbench.kernels.decorators import (
    inlined,
    kernel,
)
from rlbbench.kernels.simd import ROWS
from rlbbench.numeric.tasks.pivots import interchange
from rlbbench.numeric.tasks.plan.panels import Panels, owner_of_rows, rows_of, update_of, width_of
from rlbbench.numeric.tasks.solves.rows import scale, subtract_block, subtract_multiple
from rlbbench.numeric.tasks.team import Progress, abandoned, finish, take_task, wait_for
from rlbbench.system.arrays import (
    FloatRows,
    Floats,
    Int32s,
    Int64Rows,
)

CHUNK = 96  # rows of x gathered at a time in the back solve


@kernel
def solve_forward(
    panels: Panels,
    tasks: Int64Rows,
    progress: Progress,
    values: Floats,
    swaps: Int32s,
    b: FloatRows,
    x: FloatRows,
) -> None:
    """x = L^-1 P b. Here a task is a range of panels."""
    k, flat, stride = b.shape[1], x.reshape(x.size), x.shape[1]
    while True:
        task = take_task(progress)
        if task >= len(tasks):
            return
        for p in range(tasks[task, 0], tasks[task, 1]):
            if abandoned(progress, 0):
                return
            for j in range(panels.first_column[p], panels.first_column[p + 1]):
                own, given = x[j], b[panels.perm[j]]
                for c in range(len(own)):
                    own[c] = given[c] if c < k else 0.0
            for u in range(panels.update_start[p], panels.update_start[p + 1]):
                source, first, end = update_of(panels, u)
                if not wait_for(progress, source, 0):
                    return
                depth, known = width_of(panels, source), panels.first_column[source]
                rows, at = rows_of(panels, source)[first:end], panels.offset[source] + first * depth
                subtract_block(values, (at, depth, 1), x[known:], depth, rows, x, k)
            interchange(
                swaps, panels.first_column[p], panels.first_column[p + 1], flat, stride, False
            )
            _forward_triangle(panels, p, values, x, k)
            finish(progress, p)


@kernel
def solve_back(
    panels: Panels,
    tasks: Int64Rows,
    progress: Progress,
    values: Floats,
    swaps: Int32s,
    x: FloatRows,
    gathered: FloatRows,
    solution: FloatRows,
) -> None:
    """solution = P' L'^-1 x. A finished parent means that all ancestors are finished."""
    k, flat, stride = solution.shape[1], x.reshape(x.size), x.shape[1]
    while True:
        task = len(tasks) - 1 - take_task(progress)
        if task < 0:
            return
        for p in range(tasks[task, 1] - 1, tasks[task, 0] - 1, -1):
            if abandoned(progress, 0):
                return
            rows, width, own = rows_of(panels, p), width_of(panels, p), panels.first_column[p]
            for end in range(len(rows), width, -CHUNK):  # the rows that are known first
                first = max(width, end - CHUNK)
                if not wait_for(progress, owner_of_rows(panels, p, first), 0):
                    return
                at = panels.offset[p] + first * width
                for i in range(end - first):
                    _copy(x[rows[first + i]], gathered[i])
                subtract_block(values, (at, 1, width), gathered, end - first, rows[:width], x, k)
            _backward_triangle(panels, p, values, x, k)
            interchange(swaps, own, own + width, flat, stride, True)
            for j in range(own, own + width):
                _copy(x[j], solution[panels.perm[j]])
            finish(progress, p)


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for c in range(len(target)):
        target[c] = source[c]


@inlined
def _forward_triangle(panels: Panels, p: int, values: Floats, x: Floats, k: int) -> None:
    width, own, start = width_of(panels, p), panels.first_column[p], panels.offset[p]
    for first in range(0, width, ROWS):
        end = min(first + ROWS, width)
        if first:
            a = (start + first * width, width, 1)
            subtract_block(values, a, x[own:], first, rows_of(panels, p)[first:end], x, k)
        for i in range(first, end):
            for j in range(first, i):
                subtract_multiple(x[own + i][:k], values[start + i * width + j], x[own + j])
            scale(x[own + i][:k], 1.0 / values[start + i * (width + 1)])


@inlined
def _backward_triangle(panels: Panels, p: int, values: Floats, x: Floats, k: int) -> None:
    width, own, start = width_of(panels, p), panels.first_column[p], panels.offset[p]
    for end in range(width, 0, -ROWS):
        first = max(end - ROWS, 0)
        if end < width:
            a = (start + end * width + first, 1, width)
            subtract_block(
                values, a, x[own + end :], width - end, rows_of(panels, p)[first:end], x, k
            )
        for i in range(end - 1, first - 1, -1):
            for j in range(i + 1, end):
                subtract_multiple(x[own + i][:k], values[start + j * width + i], x[own + j])
            scale(x[own + i][:k], 1.0 / values[start + i * (width + 1)])
