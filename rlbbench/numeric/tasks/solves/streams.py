"""The rows of a large block of L, read from four places at once.

A core fetches from memory faster in several streams than in one. So the rows are cut into four
bands of equal height, and each step takes one row of each. The processor's own prefetcher follows
the streams, and hints only get in its way.

Here B[i, j] is values[start + i * width + j]. Its first `count` columns are used, and `count` must
exceed LANES. `tail` is the column at which their last vector starts. Each band has `band` rows.
"""

from typing import Any

from rlbbench.kernels.decorators import inlined
from rlbbench.kernels.intrinsics import raw
from rlbbench.kernels.simd import LANES
from rlbbench.kernels.vectors import load, load_first, spread, store, total
from rlbbench.system.arrays import Ints, Scalars

STREAMS = 4  # the loops below are written out for four

BlockShape = tuple[int, int, int, int]  # (start, width, count, tail)


@inlined
def subtract_bands(
    values: Scalars, shape: BlockShape, targets: Ints, top: int, band: int, x: Scalars, x_start: int
) -> None:
    """Do x[targets[i]] -= B[i, :count] x[x_start:], for STREAMS * band rows i from `top` on."""
    start, width, count, tail = shape
    entry = raw(x)
    target = raw(targets)
    stride = band * width
    x_tail = load_first(x, x_start + tail, count - tail)
    for i in range(top, top + band):
        row = start + i * width
        unknowns = load(x, x_start)
        sums0 = unknowns * load(values, row)
        sums1 = unknowns * load(values, row + stride)
        sums2 = unknowns * load(values, row + 2 * stride)
        sums3 = unknowns * load(values, row + 3 * stride)
        k = LANES
        while k < tail:
            unknowns = load(x, x_start + k)
            sums0 += unknowns * load(values, row + k)
            sums1 += unknowns * load(values, row + stride + k)
            sums2 += unknowns * load(values, row + 2 * stride + k)
            sums3 += unknowns * load(values, row + 3 * stride + k)
            k += LANES
        tails = _load_from_each(values, row + tail, stride, count - tail)
        entry[target[i]] -= total(sums0 + x_tail * tails[0])
        entry[target[i + band]] -= total(sums1 + x_tail * tails[1])
        entry[target[i + 2 * band]] -= total(sums2 + x_tail * tails[2])
        entry[target[i + 3 * band]] -= total(sums3 + x_tail * tails[3])


@inlined
def subtract_bands_transposed(
    values: Scalars,
    shape: BlockShape,
    sources: Ints,
    top: int,
    band: int,
    x: Scalars,
    work: Scalars,
) -> None:
    """Do work[:count] -= x[sources[i]] B[i, :count], for STREAMS * band rows i from `top` on.

    `work` must have room for the whole of the last vector.
    """
    start, width, count, tail = shape
    entry = raw(x)
    source = raw(sources)
    stride = band * width
    for i in range(top + band - 1, top - 1, -1):
        row = start + i * width
        unknowns = (
            spread(entry[source[i]]),
            spread(entry[source[i + band]]),
            spread(entry[source[i + 2 * band]]),
            spread(entry[source[i + 3 * band]]),
        )
        tails = _load_from_each(values, row + tail, stride, count - tail)
        store(work, tail, load(work, tail) - _sum_of_products(unknowns, tails))
        k = tail - LANES
        while k >= 0:
            vectors = _load_from_each(values, row + k, stride, LANES)
            store(work, k, load(work, k) - _sum_of_products(unknowns, vectors))
            k -= LANES


@inlined
def _load_from_each(values: Scalars, first: int, stride: int, count: int) -> Any:
    """Return a vector of `count` entries from each stream."""
    return (
        load_first(values, first, count),
        load_first(values, first + stride, count),
        load_first(values, first + 2 * stride, count),
        load_first(values, first + 3 * stride, count),
    )


@inlined
def _sum_of_products(a: Any, b: Any) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]
