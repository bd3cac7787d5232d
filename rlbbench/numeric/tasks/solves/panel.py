"""One panel's part of the solves for one right-hand side.

L is read as one stream, upward and then downward, and the cache is asked for what lies ahead.
`where` is (where the panel starts, its width, its first column).
"""

from rlbbench.kernels.decorators import inlined
from rlbbench.kernels.intrinsics import prefetch, raw
from rlbbench.kernels.simd import LANES
from rlbbench.kernels.vectors import (
    first_of,
    load,
    load_first,
    spread,
    spread_lane,
    store,
    store_first,
    total,
    transpose,
)
from rlbbench.system.arrays import Floats, Ints

AHEAD = 256  # entries
Where = tuple[int, int, int]


@inlined
def subtract_rows(
    values: Floats, where: Where, count: int, targets: Ints, top: int, bottom: int, x: Floats
) -> None:
    """x[targets[top:bottom]] -= A x[own], with those rows and the first `count` columns."""
    (start, width, own), whole = where, (count - 1) & -LANES
    last, entry, target = load_first(x, own + whole, count - whole), raw(x), raw(targets)
    if not whole:
        for i in range(top, bottom):
            prefetch(values, start + i * width + AHEAD)
            entry[target[i]] -= total(last * load_first(values, start + i * width, count))
        return
    first = load(x, own)
    for i in range(top, bottom):
        at = start + i * width
        prefetch(values, at + AHEAD)
        prefetch(values, at + whole + AHEAD)
        sums = first * load(values, at) + last * load_first(values, at + whole, count - whole)
        k = LANES
        while k < whole:
            prefetch(values, at + k + AHEAD)
            sums, k = sums + load(x, own + k) * load(values, at + k), k + LANES
        entry[target[i]] -= total(sums)


@inlined
def forward_triangle(values: Floats, where: Where, rows: Ints, x: Floats, work: Floats) -> None:
    start, width, own = where
    if width == 1:
        raw(x)[own] /= raw(values)[start]
        return
    for k in range(0, width, LANES):
        count, zero = min(LANES, width - k), spread(0.0)
        if k:
            subtract_rows(values, where, k, rows, k, k + count, x)
        transpose((values, start + k * (width + 1), (width, count), count), (work, 0, LANES))
        rest, diagonal = load_first(x, own + k, count), zero
        for j in range(count):
            prefetch(values, start + (k + j) * width + k + AHEAD)
            column = load(work, j * LANES)
            scaled = column * spread(1.0 / raw(work)[j * (LANES + 1)])
            rest -= first_of(j + 1, zero, scaled) * spread_lane(rest, j)
            diagonal = first_of(j, diagonal, column)
        store_first(x, own + k, count, rest / diagonal)


@inlined
def subtract_transposed(
    values: Floats,
    where: Where,
    count: int,
    rows: Ints,
    top: int,
    bottom: int,
    x: Floats,
    work: Floats,
) -> None:
    """work -= A' x[rows[top:bottom]], with those rows and the first `count` columns."""
    (start, width, _), whole = where, (count - 1) & -LANES
    last, entry, row = load(work, whole), raw(x), raw(rows)
    if not whole:
        for i in range(bottom - 1, top - 1, -1):
            prefetch(values, start + i * width - AHEAD)
            last -= spread(entry[row[i]]) * load_first(values, start + i * width, count)
    else:
        first = load(work, 0)
        for i in range(bottom - 1, top - 1, -1):
            at, known, k = start + i * width, spread(entry[row[i]]), whole - LANES
            prefetch(values, at + whole - AHEAD)
            last -= known * load_first(values, at + whole, count - whole)
            while k > 0:
                prefetch(values, at + k - AHEAD)
                store(work, k, load(work, k) - known * load(values, at + k))
                k -= LANES
            prefetch(values, at - AHEAD)
            first -= known * load(values, at)
        store(work, 0, first)
    store(work, whole, last)


@inlined
def back_triangle(values: Floats, where: Where, rows: Ints, x: Floats, work: Floats) -> None:
    """From `work` to the panel's part of x."""
    start, width, own = where
    for k in range((width - 1) & -LANES, -1, -LANES):
        count = min(LANES, width - k)
        rest, inverses = load(work, k), spread(0.0)
        for i in range(count - 1, -1, -1):
            at = start + (k + i) * width + k
            prefetch(values, at - AHEAD)
            inverse = spread(1.0 / raw(values)[at + i])
            rest -= (load_first(values, at, i) * inverse) * spread_lane(rest, i)
            inverses = first_of(i + 1, inverse, inverses)
        store_first(x, own + k, count, rest * inverses)
        if k:
            subtract_transposed(values, where, k, rows, k, k + count, x, work)
