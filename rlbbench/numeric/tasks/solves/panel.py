"""One panel's part of the solves for one right-hand side.

L is read as one stream, upward and then downward, and the cache is asked for what lies ahead.
`where` is (where the panel starts, its width, its first column).
"""

from rlbbench.kernels.decorators import inlined
from rlbbench.kernels.intrinsics import LINE, prefetch, raw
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
# Rows of more than so many columns go in pairs, if L is small enough for the cache. From memory,
# one at a time is faster.
WIDE, CACHED = 16, 2**21
FEW = 4  # lanes. A triangle takes so many steps or LANES, since a loop's end would be mispredicted.
Where = tuple[int, int, int]


@inlined
def subtract_rows(
    values: Floats, where: Where, count: int, targets: Ints, top: int, bottom: int, x: Floats
) -> None:
    """x[targets[top:bottom]] -= A x[own], with those rows and the first `count` columns."""
    (start, width, own), whole = where, (count - 1) & -LANES
    entry, target = raw(x), raw(targets)
    if width == 1:
        alone = entry[own]
        for i in range(top, bottom):
            prefetch(values, start + i + AHEAD)
            entry[target[i]] -= alone * raw(values)[start + i]
        return
    last = load_first(x, own + whole, count - whole)
    if not whole:
        for i in range(top, bottom):
            prefetch(values, start + i * width + AHEAD)
            entry[target[i]] -= total(last * load_first(values, start + i * width, count))
        return
    while count > WIDE and len(values) < CACHED and top + 1 < bottom:
        at, below, k = start + top * width, start + (top + 1) * width, 0
        _ask_for_pair(values, below + 2 * whole + AHEAD)
        sums = last * load_first(values, at + whole, count - whole)
        others = last * load_first(values, below + whole, count - whole)
        while k < whole:
            _ask_for_pair(values, below + 2 * k + AHEAD)
            known = load(x, own + k)
            sums += known * load(values, at + k)
            others, k = others + known * load(values, below + k), k + LANES
        entry[target[top]] -= total(sums)
        entry[target[top + 1]] -= total(others)
        top += 2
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
        count, zero, one = min(LANES, width - k), spread(0.0), spread(1.0)
        if k:
            subtract_rows(values, where, k, rows, k, k + count, x)
        at, diagonal = start + k * (width + 1), one
        transpose((values, at, (width, count), count), (work, 0, LANES))
        for j in range(LANES):
            diagonal = first_of(j, diagonal, load(work, j * LANES))
        inverses = one / first_of(count, diagonal, one)
        rest = load_first(x, own + k, count) * inverses
        for j in range(LANES - 1):
            if j < FEW - 1 or count > FEW:
                column = first_of(j + 1, zero, load(work, j * LANES) * inverses)
                rest -= column * spread_lane(rest, j)
        for j in range(count):
            prefetch(values, at + j * width + AHEAD)
        store_first(x, own + k, count, rest)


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
    entry, row = raw(x), raw(rows)
    if width == 1:
        alone = 0.0
        for i in range(bottom - 1, top - 1, -1):
            prefetch(values, start + i - AHEAD)
            alone += entry[row[i]] * raw(values)[start + i]
        raw(work)[0] -= alone
        return
    last = load(work, whole)
    if not whole:
        for i in range(bottom - 1, top - 1, -1):
            prefetch(values, start + i * width - AHEAD)
            last -= spread(entry[row[i]]) * load_first(values, start + i * width, count)
        store(work, 0, last)
        return
    first = load(work, 0)
    while count > WIDE and len(values) < CACHED and top + 1 < bottom:
        bottom, k = bottom - 2, whole - LANES
        at, below = start + bottom * width, start + (bottom + 1) * width
        known, other = spread(entry[row[bottom]]), spread(entry[row[bottom + 1]])
        _ask_for_pair(values, at - width + 2 * whole - AHEAD)
        upper = known * load_first(values, at + whole, count - whole)
        last -= upper + other * load_first(values, below + whole, count - whole)
        while k > 0:
            _ask_for_pair(values, at - width + 2 * k - AHEAD)
            both = known * load(values, at + k) + other * load(values, below + k)
            store(work, k, load(work, k) - both)
            k -= LANES
        _ask_for_pair(values, at - width - AHEAD)
        first -= known * load(values, at) + other * load(values, below)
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
    if width == 1:
        raw(x)[own] = raw(work)[0] / raw(values)[start]
        return
    for k in range((width - 1) & -LANES, -1, -LANES):
        count, one = min(LANES, width - k), spread(1.0)
        at, diagonal = start + k * (width + 1), one
        for i in range(LANES):
            row = load_first(values, at + i * width, (i + 1) * (i < count))
            diagonal = first_of(i, diagonal, row)
        inverses = one / first_of(count, diagonal, one)
        rest = first_of(count, load(work, k), spread(0.0)) * inverses
        for i in range(LANES - 1, 0, -1):
            if i < FEW or count > FEW:
                row = load_first(values, at + i * width, i * (i < count))
                rest -= (row * inverses) * spread_lane(rest, i)
        for i in range(count):
            prefetch(values, at + i * width - AHEAD)
        store_first(x, own + k, count, rest)
        if k:
            subtract_transposed(values, where, k, rows, k, k + count, x, work)


@inlined
def _ask_for_pair(values: Floats, at: int) -> None:
    """As many entries as two vectors have."""
    for line in range(0, 2 * LANES, LINE):
        prefetch(values, at + line)
