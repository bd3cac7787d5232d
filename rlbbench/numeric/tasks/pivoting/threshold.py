"""Threshold pivoting on a dense front, with 1 x 1 and 2 x 2 pivots (Duff and Reid, 1983).

The front lies in an array `u`, transposed so that its columns are contiguous: entry (i, j), for
i >= j, is u[j * stride + i]. A pivot's column becomes that of L.

Updates are gathered for the multiplication kernel, as in LAPACK's DLASYF. Behind the front's
columns, `u` has work columns. The first of those hold L D for the pivots whose updates are pending.
The next two hold the candidates, with those updates applied.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import helper, inlined
from rlbbench.kernels.intrinsics import address, raw
from rlbbench.kernels.simd import LANES, ROWS, STRIP, subtract_product
from rlbbench.kernels.vectors import absolute, larger, largest_lane, load, load_first, spread, store
from rlbbench.numeric.tasks.pivots import Pivots
from rlbbench.system.arrays import Floats, Ints

LARGEST_MULTIPLIER = 100.0  # in L: the reciprocal of the pivot threshold
# A pivot that keeps the multipliers among the front's columns below this is taken without a search.
# It is stricter than the threshold, since a partner within the front costs no delay.
GOOD_MULTIPLIER = 4.0
PENDING = 16  # pivots whose updates are applied together; not tuned
WORK_COLUMNS = PENDING + 2


class Shape(NamedTuple):
    order: int  # the columns that may be pivots, which are also the first rows
    height: int
    stride: int


@inlined
def shape_of(order: int, height: int) -> Shape:
    """Lay out a front. Its stride is an odd number of vectors, against conflicts in the cache."""
    vectors = (height + LANES - 1) // LANES
    return Shape(order, height, LANES * (vectors | 1))


@inlined
def entries_of(shape: Shape) -> int:
    """Return the length that `u` must have."""
    return (shape.order + WORK_COLUMNS) * shape.stride


@helper
def eliminate(
    u: Floats, shape: Shape, pivots: Pivots, first: int, negligible: float, counting: Ints
) -> int:
    """Take as many pivots as pass the test, and return their number.

    They go to `pivots` from position `first` on. The columns that are left follow them in `u`, with
    all updates applied. A front with no rows below leaves none.
    """
    order, height, stride = shape
    k = 0  # the pivots so far
    applied = 0  # those that have updated the rest
    candidate = 0
    failures = 0  # since the last pivot
    while failures < order - k:
        if k - applied >= PENDING or (candidate == order and k > applied):
            _apply_pending(u, shape, applied, k, counting)
            applied = k
        if candidate == order:
            candidate = k
        work = (order + k - applied) * stride
        _form_column(u, shape, applied, k, candidate, work)
        one, other = _choose(u, shape, applied, k, candidate, negligible)
        if one < 0 and height == order and failures == order - k - 1:
            one = candidate  # only an overflow can leave a root without a pivot
        if one < 0:
            failures += 1
            candidate += 1
            continue
        _exchange(u, shape, applied, k, k, one)
        pivots.swaps[first + k] = one - k
        if other < 0:
            _take_one(u, shape, k, work, pivots, first + k)
            k += 1
        else:
            other = one if other == k else other
            _exchange(u, shape, applied, k, k + 1, other)
            pivots.swaps[first + k + 1] = other - k - 1
            _take_two(u, shape, k, work, pivots, first + k)
            k += 2
        failures = 0
        candidate = max(k, candidate + 1 if one == candidate else candidate)
    if applied < k < order:
        _apply_pending(u, shape, applied, k, counting)
    return k


@inlined
def largest_in(u: Floats, start: int, end: int) -> float:
    """Return the largest absolute value in u[start:end], or 0."""
    sizes = spread(0.0)
    while start + LANES < end:
        sizes = larger(sizes, absolute(load(u, start)))
        start += LANES
    return largest_lane(larger(sizes, absolute(load_first(u, start, end - start))))


@inlined
def _choose(
    u: Floats, shape: Shape, applied: int, k: int, candidate: int, negligible: float
) -> tuple[int, int]:
    """Return the columns of a pivot, which are then in the work columns; -1 stands for none.

    The choices are the candidate, its partner, and both. The partner is the column among the
    front's own with which the candidate has its largest entry.
    """
    order, height, stride = shape
    work = (order + k - applied) * stride
    a = u[work + candidate]
    u[work + candidate] = 0.0
    inner = largest_in(u, work + k, work + order)
    largest = max(inner, largest_in(u, work + order, work + height))
    if max(largest, abs(a)) <= negligible:
        u[work + k : work + height] = 0.0
        return candidate, -1
    is_acceptable = largest <= LARGEST_MULTIPLIER * abs(a)
    fallback = candidate if is_acceptable else -1  # the pivot, unless a better one is found
    is_good = is_acceptable and inner <= max(negligible, GOOD_MULTIPLIER * abs(a))
    # A hopeless column gives too large a multiplier with any partner.
    is_hopeless = largest > 2 * LARGEST_MULTIPLIER * max(inner, abs(a))
    if is_good or is_hopeless or inner == 0:
        u[work + candidate] = a
        return fallback, -1

    partner = k
    while partner < order - 1 and abs(u[work + partner]) != inner:
        partner += 1
    second = work + stride
    _form_column(u, shape, applied, k, partner, second)
    b = u[work + partner]
    c = u[second + partner]
    u[work + partner] = u[second + partner] = u[second + candidate] = 0.0
    of_candidate = largest_in(u, work + k, work + height)
    of_partner = largest_in(u, second + k, second + height)
    u[work + candidate] = a
    u[work + partner] = u[second + candidate] = b
    u[second + partner] = c

    # The largest multiplier that each choice would give
    alone = largest / abs(a)
    partner_alone = max(of_partner, inner) / abs(c)
    together = _block_multiplier(a, b, c, of_candidate, of_partner)
    if partner_alone <= max(GOOD_MULTIPLIER, min(alone, together, LARGEST_MULTIPLIER)):
        for i in range(k, height):
            raw(u)[work + i] = raw(u)[second + i]
        return partner, -1
    if together <= min(alone, LARGEST_MULTIPLIER):
        return candidate, partner
    return fallback, -1


@inlined
def _block_multiplier(a: float, b: float, c: float, first: float, second: float) -> float:
    """Bound the multipliers of the pivot [a b; b c], from the largest other entries of its columns.

    A block whose determinant comes by cancellation is refused.
    """
    determinant = abs(a * c - b * b)
    if not determinant > 0.5 * max(abs(a * c), b * b):
        return np.inf
    return max(abs(c) * first + abs(b) * second, abs(b) * first + abs(a) * second) / determinant


@inlined
def _form_column(u: Floats, shape: Shape, applied: int, k: int, j: int, out: int) -> None:
    """Copy rows k: of column j to u[out + k:], less the pending updates."""
    order, height, stride = shape
    entry = raw(u)
    top = k & -LANES
    for i in range(top, height, LANES):
        store(u, out + i, load(u, j * stride + i))
    for i in range(k, j):
        entry[out + i] = entry[i * stride + j]
    for pivot in range(applied, k):
        # column[i] -= L[i, pivot] (L D)[j, pivot]
        factor = entry[(order + pivot - applied) * stride + j]
        if factor != 0:
            factors = spread(factor)
            for i in range(top, height, LANES):
                store(u, out + i, load(u, out + i) - factors * load(u, pivot * stride + i))


@helper
def _apply_pending(u: Floats, shape: Shape, applied: int, k: int, counting: Ints) -> None:
    """Update the columns from k on. What this writes above the diagonal is never used."""
    order, height, stride = shape
    for j in range(k, order, ROWS):
        factors = (address(u, order * stride + j), 1, stride)
        target = (address(u, j * stride), address(counting, 0), stride)
        size = (min(ROWS, order - j), k - applied)
        for i in range(j & -LANES, height, STRIP):
            vectors = (i, i + LANES if i + LANES < height else -1)
            columns = (address(u, applied * stride + i), stride)
            subtract_product(factors, columns, target, size, vectors)


@inlined
def _exchange(u: Floats, shape: Shape, applied: int, k: int, p: int, q: int) -> None:
    """Exchange rows and columns p <= q, where column p is then in a work column.

    So the old column q is not copied to p.
    """
    if p == q:
        return
    order, height, stride = shape
    entry = raw(u)
    for j in range(k):
        _swap(u, j * stride + p, j * stride + q)
    for j in range(order, order + k - applied + 2):
        _swap(u, j * stride + p, j * stride + q)
    entry[q * stride + q] = entry[p * stride + p]
    for i in range(p + 1, q):
        entry[i * stride + q] = entry[p * stride + i]
    for i in range(q + 1, height):
        entry[q * stride + i] = entry[p * stride + i]


@inlined
def _swap(u: Floats, one: int, other: int) -> None:
    entry = raw(u)
    entry[one], entry[other] = entry[other], entry[one]


@inlined
def _take_one(u: Floats, shape: Shape, k: int, work: int, pivots: Pivots, position: int) -> None:
    """Make column k of L from the work column, with a 1 x 1 pivot that may be zero."""
    _, height, stride = shape
    pivot = u[work + k]
    inverse = 1.0 / pivot if pivot != 0 else 0.0
    pivots.d.diagonal[position] = pivot
    pivots.inverse.diagonal[position] = inverse
    pivots.d.below[position] = pivots.inverse.below[position] = 0.0
    for i in range(k & -LANES, height, LANES):
        store(u, k * stride + i, spread(inverse) * load(u, work + i))
    u[k * stride + k] = 1.0


@inlined
def _take_two(u: Floats, shape: Shape, k: int, work: int, pivots: Pivots, position: int) -> None:
    """Make columns k and k + 1 of L from two work columns, with a 2 x 2 pivot."""
    _, height, stride = shape
    a, b, c = u[work + k], u[work + k + 1], u[work + stride + k + 1]
    _set_block(pivots.d.diagonal, pivots.d.below, position, (a, b, c))
    determinant = a * c - b * b
    a, b, c = c / determinant, -b / determinant, a / determinant
    _set_block(pivots.inverse.diagonal, pivots.inverse.below, position, (a, b, c))
    for i in range(k & -LANES, height, LANES):
        x, y = load(u, work + i), load(u, work + stride + i)
        store(u, k * stride + i, spread(a) * x + spread(b) * y)
        store(u, (k + 1) * stride + i, spread(b) * x + spread(c) * y)
    u[k * stride + k] = u[(k + 1) * stride + k + 1] = 1.0
    u[k * stride + k + 1] = 0.0


@inlined
def _set_block(diagonal: Floats, below: Floats, j: int, block: tuple[float, float, float]) -> None:
    diagonal[j], below[j], diagonal[j + 1] = block
    below[j + 1] = 0.0


@inlined
def smallest_pivot(pivots: Pivots, first: int, count: int) -> float:
    """Return the size of the smallest among so many pivots, roughly for those of order 2."""
    largest = largest_in(pivots.inverse.diagonal, first, first + count)
    largest = max(largest, largest_in(pivots.inverse.below, first, first + count))
    for j in range(first, first + count):
        is_second = j > first and pivots.d.below[j - 1] != 0
        if pivots.d.diagonal[j] == 0 and pivots.d.below[j] == 0 and not is_second:
            return 0.0
    return 1.0 / largest
