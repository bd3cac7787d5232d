"""The solves of `block.py` for one right-hand side, which are as fast as L can be read.

So each reads long stretches of it upward, a row at a time. Four rows to a pass, or a panel's rows
from the last, defeat the processor's prefetching and take twice as long. They
multiply by a pivot's reciprocal, since that division need not wait for the unknown before.
"""

from rlbbench.kernels.decorators import (
    arithmetic,
    inlined,
    kernel,
)
from rlbbench.kernels.intrinsics import prefetch, raw
from rlbbench.numeric.tasks.factorization.update import dot
from rlbbench.numeric.tasks.pivots import interchange
from rlbbench.numeric.tasks.plan.panels import (
    Panels,
    first_at_least,
    owner_of_rows,
    rows_of,
    update_of,
    width_of,
)
from rlbbench.numeric.tasks.team import Progress, abandoned, finish, take_task, wait_for
from rlbbench.system.arrays import (
    Floats,
    Int32s,
    Int64Rows,
    Ints,
)

CHUNK = 384  # rows that the back solve takes at a time while it waits for other tasks
UPDATES_AHEAD = 6  # of the one being gathered, the one that the cache is asked for
TRIANGLE_AHEAD, LINE = 4096, 8  # entries: the most of a diagonal block to ask for; a cache line
NARROW = 4  # columns, up to which the back solve takes a panel column by column


@kernel
def vector_forward(
    panels: Panels,
    tasks: Int64Rows,
    progress: Progress,
    values: Floats,
    swaps: Int32s,
    b: Floats,
    x: Floats,
) -> None:
    """x = L^-1 P b. A panel updates its own task's part of x, and later tasks gather from it."""
    while True:
        task = take_task(progress)
        if task >= len(tasks):
            return
        low, high = tasks[task, 0], tasks[task, 1]
        beyond = panels.first_column[high]
        for j in range(panels.first_column[low], beyond):
            raw(x)[j] = raw(b)[raw(panels.perm)[j]]
        for p in range(low, high):
            if abandoned(progress, 0) or not _gather(panels, p, low, progress, values, x):
                return
            rows, width, own = rows_of(panels, p), width_of(panels, p), panels.first_column[p]
            start = panels.offset[p]
            interchange(swaps, own, own + width, x, 1, False)
            for i in range(width):
                rest = raw(x)[own + i] - dot(values, start + i * width, x, own, i)
                raw(x)[own + i] = rest * (1.0 / raw(values)[start + i * (width + 1)])
            if len(rows) > width and rows[width] < beyond:
                within = rows[width : first_at_least(rows, width, beyond)]
                _subtract_product(values, start + width * width, width, within, x, own)
            finish(progress, p)


@inlined
def _gather(
    panels: Panels, p: int, low: int, progress: Progress, values: Floats, x: Floats
) -> bool:
    """Apply the updates from the panels before `low`. False if the work is abandoned."""
    last = panels.update_start[p + 1] - 1
    for u in range(panels.update_start[p], last + 1):
        source, first, end = update_of(panels, u)
        if source >= low:
            continue
        soon, its_first, _ = update_of(panels, min(u + UPDATES_AHEAD, last))
        prefetch(values, panels.offset[soon] + its_first * width_of(panels, soon))
        prefetch(panels.row_list, panels.index_start[soon] + its_first)
        if not wait_for(progress, source, 0):
            return False
        depth, known = width_of(panels, source), panels.first_column[source]
        at = panels.offset[source] + first * depth
        _subtract_product(values, at, depth, rows_of(panels, source)[first:end], x, known)
    return True


@inlined
def _subtract_product(values: Floats, at: int, width: int, rows: Ints, x: Floats, own: int) -> None:
    """x[rows] -= A x[own:own + width]."""
    for i in range(len(rows)):
        raw(x)[raw(rows)[i]] -= dot(values, at + i * width, x, own, width)


@kernel
def vector_back(
    panels: Panels,
    tasks: Int64Rows,
    progress: Progress,
    values: Floats,
    swaps: Int32s,
    x: Floats,
    solution: Floats,
) -> None:
    """solution = P' L'^-1 x. A finished parent means that all ancestors are finished."""
    while True:
        task = len(tasks) - 1 - take_task(progress)
        if task < 0:
            return
        low, high = tasks[task, 0], tasks[task, 1]
        for p in range(high - 1, low - 1, -1):
            if abandoned(progress, 0):
                return
            rows, width, own = rows_of(panels, p), width_of(panels, p), panels.first_column[p]
            start = panels.offset[p]
            for k in range(0, min(width * width, TRIANGLE_AHEAD), LINE):
                prefetch(values, start + k)
            step = len(rows) if p < panels.parent[p] < high else CHUNK
            for end in range(len(rows), width, -step):  # the rows that are known first
                first = max(width, end - step)
                if not wait_for(progress, owner_of_rows(panels, p, first), 0):
                    return
                _subtract_transposed(values, start + first * width, width, rows[first:end], x, own)
            _backward_triangle(values, start, width, x, own)
            interchange(swaps, own, own + width, x, 1, True)
            for j in range(own, own + width):
                raw(solution)[raw(panels.perm)[j]] = raw(x)[j]
            finish(progress, p)


@arithmetic
def _subtract_transposed(
    values: Floats, at: int, width: int, rows: Ints, x: Floats, own: int
) -> None:
    """x[own:own + width] -= A' x[rows]."""
    a, v, row = raw(values), raw(x), raw(rows)
    if width <= NARROW:
        for j in range(width):
            total = 0.0
            for i in range(len(rows)):
                total += a[at + i * width + j] * v[row[i]]
            v[own + j] -= total
        return
    for i in range(len(rows)):
        known = v[row[i]]
        for j in range(width):
            v[own + j] -= known * a[at + i * width + j]


@arithmetic
def _backward_triangle(values: Floats, at: int, width: int, x: Floats, own: int) -> None:
    a, v = raw(values), raw(x)
    for i in range(width - 1, -1, -1):
        known = v[own + i] = v[own + i] * (1.0 / a[at + i * (width + 1)])
        for j in range(i):
            v[own + j] -= known * a[at + i * width + j]
