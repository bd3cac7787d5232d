"""Solves for several right-hand sides, in parallel along the factorization's list of tasks.

x is in the factor's order with one row per position, padded to whole vectors. Both sweeps
gather, so that a panel's part of x has one writer.
"""

from rlbbench.kernels.decorators import (
    inlined,
    kernel,
)
from rlbbench.kernels.simd import ROWS
from rlbbench.numeric.tasks.pivots import Pivots, front_of, has_pivots, multiply, storage_of
from rlbbench.numeric.tasks.plan.panels import Panels, owner_of_rows, rows_of, update_of, width_of
from rlbbench.numeric.tasks.solves.fronts import enter_front, leave_front, wait_for_delayed
from rlbbench.numeric.tasks.solves.rows import scale, subtract_block, subtract_multiple
from rlbbench.numeric.tasks.team import Progress, abandoned, finish, take_task, wait_for
from rlbbench.system.arrays import (
    FloatRows,
    Floats,
    Int64Rows,
    Ints,
)

CHUNK = 96  # rows of x gathered at a time in the back solve


@kernel
def solve_forward(
    panels: Panels,
    tasks: Int64Rows,
    progress: Progress,
    values: Floats,
    pivots: Pivots,
    b: FloatRows,
    x: FloatRows,
) -> None:
    """x = L^-1 P b. Here a task is a range of panels."""
    # With a constant, the copy for L L' is compiled without the tests for pivots.
    if has_pivots(pivots):
        _forward_tasks(panels, tasks, progress, values, pivots, b, x, True)
    else:
        _forward_tasks(panels, tasks, progress, values, pivots, b, x, False)


@inlined
def _forward_tasks(
    panels: Panels,
    tasks: Int64Rows,
    progress: Progress,
    values: Floats,
    pivots: Pivots,
    b: FloatRows,
    x: FloatRows,
    is_pivoted: bool,
) -> None:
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
                start, known, order, depth = front_of(panels, pivots, source, is_pivoted)
                block = storage_of(panels, values, pivots, known, is_pivoted)
                at = start + (order - width_of(panels, source) + first) * depth
                rows = rows_of(panels, source)[first:end]
                if depth:
                    subtract_block(block, (at, depth, 1), x[known:], depth, rows, x, k)
            if is_pivoted:
                if not wait_for_delayed(panels, pivots, p, progress, 0):
                    return
                enter_front(panels, pivots, p, flat, stride, 0)
            start, position, order, count = front_of(panels, pivots, p, is_pivoted)
            block = storage_of(panels, values, pivots, position, is_pivoted)[start:]
            _forward_front(block, order, count, pivots.counting, x[position:], k)
            finish(progress, p)


@kernel
def solve_back(
    panels: Panels,
    tasks: Int64Rows,
    progress: Progress,
    values: Floats,
    pivots: Pivots,
    x: FloatRows,
    gathered: FloatRows,
    solution: FloatRows,
) -> None:
    """solution = P' L'^-1 x, or with pivots P' L'^-1 D^-1 x.

    A finished parent means that all ancestors are finished.
    """
    if has_pivots(pivots):
        _back_tasks(panels, tasks, progress, values, pivots, x, gathered, solution, True)
    else:
        _back_tasks(panels, tasks, progress, values, pivots, x, gathered, solution, False)


@inlined
def _back_tasks(
    panels: Panels,
    tasks: Int64Rows,
    progress: Progress,
    values: Floats,
    pivots: Pivots,
    x: FloatRows,
    gathered: FloatRows,
    solution: FloatRows,
    is_pivoted: bool,
) -> None:
    k, flat, stride = solution.shape[1], x.reshape(x.size), x.shape[1]
    while True:
        task = len(tasks) - 1 - take_task(progress)
        if task < 0:
            return
        for p in range(tasks[task, 1] - 1, tasks[task, 0] - 1, -1):
            if abandoned(progress, 0):
                return
            rows, width = rows_of(panels, p), width_of(panels, p)
            start, position, order, count = front_of(panels, pivots, p, is_pivoted)
            block = storage_of(panels, values, pivots, position, is_pivoted)[start:]
            unknowns = x[position:]
            if is_pivoted:
                multiply(pivots.inverse, position, count, flat, position * stride, stride)
            for end in range(len(rows), width, -CHUNK):  # the rows that are known first
                first = max(width, end - CHUNK)
                if not wait_for(progress, owner_of_rows(panels, p, first), 0):
                    return
                for i in range(end - first):
                    _copy(x[rows[first + i]], gathered[i])
                a = ((order - width + first) * count, 1, count)
                subtract_block(
                    block, a, gathered, end - first, pivots.counting[:count], unknowns, k
                )
            _backward_front(block, order, count, pivots.counting, unknowns, k)
            if is_pivoted:
                leave_front(panels, pivots, p, flat, stride, 0)
            for j in range(panels.first_column[p], panels.first_column[p + 1]):
                _copy(x[j], solution[panels.perm[j]])
            finish(progress, p)


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for c in range(len(target)):
        target[c] = source[c]


@inlined
def _forward_front(
    block: Floats, order: int, count: int, counting: Ints, x: Floats, k: int
) -> None:
    """Substitute forward in a block's first `order` rows, of which `count` are its triangle."""
    for first in range(0, count, ROWS):
        end = min(first + ROWS, count)
        if first:
            subtract_block(block, (first * count, count, 1), x, first, counting[first:end], x, k)
        for i in range(first, end):
            for j in range(first, i):
                subtract_multiple(x[i][:k], block[i * count + j], x[j])
            scale(x[i][:k], 1.0 / block[i * (count + 1)])
    if 0 < count < order:
        subtract_block(block, (count * count, count, 1), x, count, counting[count:order], x, k)


@inlined
def _backward_front(
    block: Floats, order: int, count: int, counting: Ints, x: Floats, k: int
) -> None:
    """Substitute backward, with the transpose of what `_forward_front` takes."""
    for end in range(count, 0, -ROWS):
        first = max(end - ROWS, 0)
        if end < order:
            a = (end * count + first, 1, count)
            subtract_block(block, a, x[end:], order - end, counting[first:end], x, k)
        for i in range(end - 1, first - 1, -1):
            for j in range(i + 1, end):
                subtract_multiple(x[i][:k], block[j * count + i], x[j])
            scale(x[i][:k], 1.0 / block[i * (count + 1)])
