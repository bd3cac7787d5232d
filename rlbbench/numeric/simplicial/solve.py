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
    entry is divided by the pivot beforehand. Two columns of a supernode share a loop."""
    b, x, solution, perm = raw(sides[0]), raw(sides[1]), raw(sides[2]), raw(columns.perm)
    start, rows, values, carried = raw(columns.start), raw(columns.rows), raw(storage), 0.0
    alike, j = raw(columns.alike), first if len(sides[0]) else end
    for i in range(j, end):
        x[i] = b[perm[i]]
    while j < end:
        p, last, rest = start[j], start[j + 1], x[j] - carried
        inverse, carried = 1.0 / values[p + j], 0.0
        known = x[j] = inverse * rest
        if p < last and rows[p] == j + 1:
            carried, p = (values[p + j + 1] * inverse) * rest, p + 1
        if alike[j]:
            other = x[j + 1] = (x[j + 1] - carried) * (1.0 / values[last + j + 1])
            apart, j, carried = last - p + 1, j + 1, 0.0
            while p < last:
                x[rows[p]] -= values[p + j] * known + values[p + j + apart] * other
                p += 1
        while p < last:
            x[rows[p]] -= values[p + j + 1] * known
            p += 1
        j += 1
    j = end - 1 if len(sides[2]) else -1
    while j >= first:
        p, last, rest = start[j], start[j + 1], x[j]
        inverse, near = 1.0 / values[p + j], 0.0
        if j > first and alike[j - 1]:
            other, apart, pivot = x[j - 1], last - p + 1, start[j - 1] + j - 1
            while p < last:
                known, at, last = x[rows[last - 1]], last + j, last - 1
                rest, other = rest - values[at] * known, other - values[at - apart] * known
            solution[perm[j]] = x[j] = known = inverse * rest
            carried = (other - values[pivot + 1] * known) * (1.0 / values[pivot])
            solution[perm[j - 1]] = x[j - 1] = carried
            j -= 2
            continue
        if p < last and rows[p] == j + 1:
            near, p = (values[p + j + 1] * inverse) * carried, p + 1
        while p < last:
            rest, last = rest - values[last + j] * x[rows[last - 1]], last - 1
        solution[perm[j]] = x[j] = carried = inverse * rest - near
        j -= 1
