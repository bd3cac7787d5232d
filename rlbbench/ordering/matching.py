"""A matching of rows to columns whose entries have the largest product (Duff and Koster, 2001).

An entry weighs its binary exponent. That is as near as a scaling by powers of two can use, and
the many ties end most searches early. The duals keep u[i] + v[j] >= weight(i, j), with equality
on the matching, so they give a scaling in which no entry is above 1 and the matched ones are near.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.matrix.pattern import Pattern
from rlbbench.system.arrays import Floats, Int32s, Int64s, Ints, Places

DIAGONAL_BONUS = 3  # a pair costs fill, so it must be better than the diagonal by so many bits
ABSENT, FAR = -(2**20), 2**30  # the weight of a zero; the distance of a row not reached
DEAD = -(2**30)  # the distance of a row from which no free one can be reached
LONGEST_PATH = 4096  # in bits, beyond which an entry is as good as absent
EFFORT = 100  # looks at each entry, after which the columns that are left stay unmatched
HUB_RATIO = 30  # a hub's entries, over those of the average column
SLICE = 2 * 10**7  # looks between two returns to Python, where Ctrl-C is seen


class Matching(NamedTuple):
    start: Int64s  # the matrix's pattern, and the entries' weights
    rows: Int32s
    weight: Int32s
    row_of: Int32s  # for each column, or -1
    column_of: Int32s
    u: Int32s  # the rows' duals
    v: Int32s


class Search(NamedTuple):
    """Dijkstra's, from one column, with a list of rows for each distance."""

    distance: Int32s
    via: Int32s  # the column from which a row was reached
    reached: Int32s
    last: Int32s  # each list's last entry, or -1; a list is a ring
    entry_row: Int32s  # a row is entered again when it comes nearer
    entry_next: Int32s


def heaviest_matching(pattern: Pattern, values: Floats) -> tuple[Ints, Ints]:
    """Each column's row or -1, and the exponents of the symmetric scaling."""
    n, weight = pattern.n, np.frexp(values)[1]
    weight[values == 0] = ABSENT
    weight[pattern.diagonal] += DIAGONAL_BONUS
    m = _unmatched(pattern, weight)
    degrees = np.diff(pattern.column_start)
    if degrees.max(initial=0) * n > HUB_RATIO * len(values):
        _start_from_diagonal(m, pattern.diagonal, np.argsort(degrees, kind="stable"))
    else:
        _start_from_largest(m)
    if _match_cheaply(m) < n:
        entries = min(len(values), 2**31 - 1)
        lists = (np.full(LONGEST_PATH, -1, np.int32), *np.empty((2, entries), np.int32))
        search = Search(np.full(n, FAR, np.int32), *np.empty((2, n), np.int32), *lists)
        root, slices = 0, 1 + EFFORT * len(values) // SLICE
        while root < n and (slices := slices - 1) >= 0:
            root = _match_some(m, search, root)
    return m.row_of, -((m.u + m.v) // 2)


def _unmatched(pattern: Pattern, weight: Int32s) -> Matching:
    unset = (np.full(pattern.n, each, np.int32) for each in (-1, -1, 0, 0))
    return Matching(pattern.column_start, pattern.rows, weight, *unset)


@kernel
def _start_from_largest(m: Matching) -> None:
    """Set duals that are tight at each column's largest entry, and then at one in each row."""
    start, rows, weight = raw(m.start), raw(m.rows), raw(m.weight)
    for own, other in ((m.v, m.u), (m.u, m.v)):
        for j in range(len(own)):
            most = ABSENT
            for p in range(start[j], start[j + 1]):
                most = max(most, weight[p] - raw(other)[rows[p]])
            own[j] = most if most > ABSENT // 2 else 0


@kernel
def _start_from_diagonal(m: Matching, diagonal: Places, by_degree: Int64s) -> None:
    """Set duals that are tight on the diagonal, wherever the columns with fewer entries allow.

    From the other start, each neighbour of a hub would need a search through the hub's column.
    """
    start, rows, weight = raw(m.start), raw(m.rows), raw(m.weight)
    m.u[:] = FAR  # until they are set
    m.v[:] = FAR
    for j in by_degree:
        own = weight[diagonal[j]]
        u = own // 2 if own > ABSENT // 2 else 0
        v = own - u if own > ABSENT // 2 else 0
        for p in range(start[j], start[j + 1]):
            u = max(u, weight[p] - raw(m.v)[rows[p]])
            v = max(v, weight[p] - raw(m.u)[rows[p]])
        m.u[j] = u
        m.v[j] = v


@kernel
def _match_cheaply(m: Matching) -> int:
    """Take entries at which the duals are tight: the diagonal, then mirror images two at a time,
    then any. Return how many."""
    start, rows, weight, n = raw(m.start), raw(m.rows), raw(m.weight), len(m.u)
    count = 0
    for stage in range(3):
        for j in range(n):
            for p in range(start[j], start[j + 1] if m.row_of[j] < 0 else 0):
                i = signed(rows[p])
                if m.column_of[i] >= 0 or m.u[i] + m.v[j] != weight[p] or (stage == 0 and i != j):
                    continue
                if stage == 1:
                    if m.row_of[i] >= 0 or m.column_of[j] >= 0 or m.u[j] + m.v[i] != weight[p]:
                        continue
                    m.row_of[i], m.column_of[j], count = j, i, count + (i != j)
                m.row_of[j], m.column_of[i], count = i, j, count + 1
                break
    return count


@kernel
def _match_some(m: Matching, s: Search, first: int) -> int:
    """The free columns from `first` on, for one slice of work. Returns where to go on."""
    effort = SLICE
    for root in range(first, len(m.u)):
        if effort < 0:
            return root
        if m.row_of[root] >= 0:
            continue
        row, length, count, work = _shortest_path(m, s, root)
        effort -= work
        for k in range(count):
            i = s.reached[k]
            if row >= 0 and s.distance[i] < length:
                m.u[i] += length - s.distance[i]
                m.v[m.column_of[i]] -= length - s.distance[i]
            s.distance[i] = FAR if row >= 0 else DEAD
        m.v[root] -= length * (row >= 0)
        while row >= 0:
            column = signed(s.via[row])
            m.column_of[row] = column
            m.row_of[column], row = row, signed(m.row_of[column])
    return len(m.u)


@inlined
def _shortest_path(m: Matching, s: Search, root: int) -> tuple[int, int, int, int]:
    """The nearest free row or -1, its distance, the rows reached, and the entries looked at."""
    rows, weight, distance = raw(m.rows), raw(m.weight), raw(s.distance)
    column, now, farthest, best, length = root, 0, 0, -1, LONGEST_PATH
    count = entries = work = 0
    while column >= 0:
        work += m.start[column + 1] - m.start[column]
        for p in range(m.start[column], m.start[column + 1]):
            i = signed(rows[p])
            far = max(now, now + raw(m.u)[i] + m.v[column] - weight[p])
            if far >= min(length, distance[i]) or entries == len(s.entry_row):
                continue
            if distance[i] == FAR:
                s.reached[count], count = i, count + 1
            distance[i], s.via[i] = far, column
            if raw(m.column_of)[i] < 0:
                best, length = i, far
            else:
                _enqueue(s, far, i, entries)
                entries, farthest = entries + 1, max(farthest, far)
        column = -1
        while column < 0 and now < min(length, farthest + 1):
            if s.last[now] < 0:
                now += 1
                continue
            row = _dequeue(s, now)
            column = signed(m.column_of[row]) if distance[row] == now else -1
    for far in range(now, farthest + 1):
        s.last[far] = -1
    return best, length, count, work


@inlined
def _enqueue(s: Search, distance: int, row: int, entry: int) -> None:
    """First in, first out, so that among ties the search stays near its root."""
    last = s.last[distance]
    s.entry_row[entry], s.entry_next[entry] = row, s.entry_next[last] if last >= 0 else entry
    s.entry_next[last if last >= 0 else entry] = s.last[distance] = entry


@inlined
def _dequeue(s: Search, distance: int) -> int:
    last = s.last[distance]
    first = s.entry_next[last]
    s.entry_next[last], s.last[distance] = s.entry_next[first], -1 if first == last else last
    return signed(s.entry_row[first])
