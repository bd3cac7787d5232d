"""The solves, column by column."""

from rlbbench.kernels.decorators import inlined, kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.numeric.simplicial.columns import Columns
from rlbbench.system.arrays import Floats


@kernel
def solve_columns(
    columns: Columns,
    storage: Floats,
    sides: tuple[Floats, Floats, Floats],
    k: int,
    first: int,
    end: int,
) -> None:
    """For whole trees, and k right-hand sides that lie row by row. `sides` are b, x and the
    solution: x = L^-1 P b, then P' L'^-1 x. Without b or the solution, that half is left out."""
    b, x, solution, perm = raw(sides[0]), raw(sides[1]), raw(sides[2]), raw(columns.perm)
    start, rows, values = raw(columns.start), raw(columns.rows), raw(storage)
    if k == 1:
        _solve_vector(columns, storage, sides, first, end)
        return
    for j in range(first, end if len(sides[0]) else first):
        for c in range(k):
            x[j * k + c] = b[perm[j] * k + c]
    for j in range(first, end if len(sides[0]) else first):
        inverse = 1.0 / values[start[j] + j]
        for c in range(k):
            x[j * k + c] *= inverse
        for p in range(start[j], start[j + 1]):
            target, entry = rows[p] * k, values[p + j + 1]
            for c in range(k):
                x[target + c] -= entry * x[j * k + c]
    for j in range(end - 1 if len(sides[2]) else -1, first - 1, -1):
        inverse = 1.0 / values[start[j] + j]
        for p in range(start[j], start[j + 1]):
            source, entry = rows[p] * k, values[p + j + 1]
            for c in range(k):
                x[j * k + c] -= entry * x[source + c]
        for c in range(k):
            solution[perm[j] * k + c] = x[j * k + c] = inverse * x[j * k + c]


@inlined
def _solve_vector(
    columns: Columns, storage: Floats, sides: tuple[Floats, Floats, Floats], first: int, end: int
) -> None:
    """Along a chain each unknown waits for the one before. So that one stays in a register, and its
    entry is divided by the pivot beforehand."""
    b, x, solution, perm = raw(sides[0]), raw(sides[1]), raw(sides[2]), raw(columns.perm)
    start, rows, values, carried = raw(columns.start), raw(columns.rows), raw(storage), 0.0
    for j in range(first, end if len(sides[0]) else first):
        x[j] = b[perm[j]]
    for j in range(first, end if len(sides[0]) else first):
        p, last, rest = start[j], start[j + 1], x[j] - carried
        inverse, carried = 1.0 / values[p + j], 0.0
        known = x[j] = inverse * rest
        if p < last and rows[p] == j + 1:
            carried, p = (values[p + j + 1] * inverse) * rest, p + 1
        while p < last:
            x[rows[p]] -= values[p + j + 1] * known
            p += 1
    for j in range(end - 1 if len(sides[2]) else -1, first - 1, -1):
        p, last, rest = start[j], start[j + 1], x[j]
        inverse, near = 1.0 / values[p + j], 0.0
        if p < last and rows[p] == j + 1:
            near, p = (values[p + j + 1] * inverse) * carried, p + 1
        while p < last:
            rest, last = rest - values[last + j] * x[rows[last - 1]], last - 1
        solution[perm[j]] = x[j] = carried = inverse * rest - near
