"""A matching of rows to columns whose entries have the largest product (Duff and Koster, 2001).

An entry weighs its binary exponent. That is as near as a scaling by powers of two can use, and
the many ties end most searches early. The duals keep u[i] + v[j] >= weight(i, j), with equality
on the matching, so they give a scaling in which no entry is above 1 and the matched ones are near.

An entry's slack is u[i] + v[j] - weight(i, j), and the entry is tight if that is 0.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined, kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.matrix.pattern import Pattern
from rlbbench.system.arrays import Floats, Int32s, Int64s, Ints, Places

DIAGONAL_BONUS = 3  # a pair costs fill, so it must be better than the diagonal by this many bits
ABSENT = -(2**20)  # the weight of a zero
FAR = 2**30  # the distance of a row not reached
DEAD = -(2**30)  # the distance of a row from which no free one can be reached
LONGEST_PATH = 4096  # in bits, beyond which an entry is as good as absent
LOOKS_PER_ENTRY = 100  # after which the columns that are left stay unmatched
LOOKS_PER_SLICE = 2 * 10**7  # between two returns to Python, where Ctrl-C is seen
HUB_RATIO = 30  # a hub's entries, over those of the average column


class Matching(NamedTuple):
    """A symmetric pattern with weights, a matching in it, and the duals. Kernels call it `m`."""

    start: Int64s  # column j has the entries start[j]:start[j + 1]
    rows: Int32s  # for each entry
    weight: Int32s  # for each entry
    row_of: Int32s  # for each column, or -1 if it is free
    column_of: Int32s  # for each row, or -1 if it is free
    u: Int32s  # the rows' duals
    v: Int32s  # the columns' duals


class Search(NamedTuple):
    """The workspace of Dijkstra's search from one column, with a queue of rows for each distance.

    A queue is a ring of items. A row gets another item when it comes nearer.
    """

    distance: Int32s  # for each row: the slack along its path, or FAR or DEAD
    via: Int32s  # for each row: the column from which it was reached
    reached: Int32s  # the rows that this search has reached
    last_item: Int32s  # for each distance: the last item of its queue, or -1
    item_row: Int32s
    item_next: Int32s


def heaviest_matching(pattern: Pattern, values: Floats) -> tuple[Ints, Ints]:
    """Return each column's row or -1, and the exponents of the symmetric scaling."""
    n = pattern.n
    _, weight = np.frexp(values)
    weight[values == 0] = ABSENT
    weight[pattern.diagonal] += DIAGONAL_BONUS
    m = Matching(
        pattern.column_start,
        pattern.rows,
        weight,
        row_of=np.full(n, -1, np.int32),
        column_of=np.full(n, -1, np.int32),
        u=np.zeros(n, np.int32),
        v=np.zeros(n, np.int32),
    )
    degrees = np.diff(pattern.column_start)
    has_hub = degrees.max(initial=0) * n > HUB_RATIO * len(values)
    if has_hub:
        _start_from_diagonal(m, pattern.diagonal, np.argsort(degrees, kind="stable"))
    else:
        _start_from_largest(m)
    if _match_tight_entries(m) < n:
        _match_by_searches(m)
    return m.row_of, -((m.u + m.v) // 2)


def _match_by_searches(m: Matching) -> None:
    """Match the free columns along shortest augmenting paths, until the work allowed is spent."""
    n = len(m.u)
    entries = len(m.weight)
    most_items = min(entries, 2**31 - 1)
    search = Search(
        distance=np.full(n, FAR, np.int32),
        via=np.empty(n, np.int32),
        reached=np.empty(n, np.int32),
        last_item=np.full(LONGEST_PATH, -1, np.int32),
        item_row=np.empty(most_items, np.int32),
        item_next=np.empty(most_items, np.int32),
    )
    next_column = 0
    for _ in range(1 + LOOKS_PER_ENTRY * entries // LOOKS_PER_SLICE):
        next_column = _match_slice(m, search, next_column)
        if next_column >= n:
            break


@kernel
def _start_from_largest(m: Matching) -> None:
    """Set duals that are tight at each column's largest entry, and then at one in each row."""
    _set_least_duals(m, m.v, m.u)
    _set_least_duals(m, m.u, m.v)  # by symmetry, row j has the entries of column j


@inlined
def _set_least_duals(m: Matching, duals: Ints, opposite: Ints) -> None:
    """Set duals[j] = max(weight(i, j) - opposite[i]) over i, or 0 if all those entries are zero."""
    start = raw(m.start)
    rows = raw(m.rows)
    weight = raw(m.weight)
    for j in range(len(duals)):
        most = ABSENT
        for p in range(start[j], start[j + 1]):
            most = max(most, weight[p] - raw(opposite)[rows[p]])
        duals[j] = most if most > ABSENT // 2 else 0


@kernel
def _start_from_diagonal(m: Matching, diagonal: Places, by_degree: Int64s) -> None:
    """Set duals that are tight on the diagonal, wherever the columns with fewer entries allow.

    From the other start, each neighbour of a hub would need a search through the hub's column.
    """
    start = raw(m.start)
    rows = raw(m.rows)
    weight = raw(m.weight)
    m.u[:] = FAR  # until they are set
    m.v[:] = FAR
    for j in by_degree:
        diagonal_weight = weight[diagonal[j]]
        is_nonzero = diagonal_weight > ABSENT // 2
        u = diagonal_weight // 2 if is_nonzero else 0
        v = diagonal_weight - u if is_nonzero else 0
        for p in range(start[j], start[j + 1]):
            u = max(u, weight[p] - raw(m.v)[rows[p]])
            v = max(v, weight[p] - raw(m.u)[rows[p]])
        m.u[j] = u
        m.v[j] = v


@kernel
def _match_tight_entries(m: Matching) -> int:
    """Match free columns at tight entries, without any search. Return how many were matched."""
    count = _match_diagonal(m)
    count += _match_mirror_images(m)
    count += _match_any(m)
    return count


@inlined
def _match_diagonal(m: Matching) -> int:
    """Match each column to its own row if that entry is tight. All are free at first."""
    count = 0
    for j in range(len(m.u)):
        for p in range(raw(m.start)[j], raw(m.start)[j + 1]):
            if raw(m.rows)[p] == j and _can_match(m, j, j, p):
                _match(m, j, j)
                count += 1
                break
    return count


@inlined
def _match_mirror_images(m: Matching) -> int:
    """Match entries (i, j) and (j, i) two at a time."""
    count = 0
    for j in range(len(m.u)):
        if m.row_of[j] >= 0:
            continue
        for p in range(raw(m.start)[j], raw(m.start)[j + 1]):
            i = signed(raw(m.rows)[p])
            if _can_match(m, i, j, p) and m.row_of[i] < 0 and _can_match(m, j, i, p):
                _match(m, j, i)
                _match(m, i, j)
                count += 2 if i != j else 1
                break
    return count


@inlined
def _match_any(m: Matching) -> int:
    """Match each free column at its first tight entry in a free row."""
    count = 0
    for j in range(len(m.u)):
        if m.row_of[j] >= 0:
            continue
        for p in range(raw(m.start)[j], raw(m.start)[j + 1]):
            i = signed(raw(m.rows)[p])
            if _can_match(m, i, j, p):
                _match(m, i, j)
                count += 1
                break
    return count


@inlined
def _can_match(m: Matching, row: int, column: int, p: int) -> bool:
    """Say whether the row is free and the entry is tight. Its weight is that of entry p."""
    return m.column_of[row] < 0 and m.u[row] + m.v[column] == raw(m.weight)[p]


@inlined
def _match(m: Matching, row: int, column: int) -> None:
    m.row_of[column] = row
    m.column_of[row] = column


@kernel
def _match_slice(m: Matching, search: Search, first: int) -> int:
    """Match the free columns from `first` on, for one slice of work. Return where to go on."""
    looks_left = LOOKS_PER_SLICE
    for root in range(first, len(m.u)):
        if looks_left < 0:
            return root
        if m.row_of[root] >= 0:
            continue
        free_row, length, reached_count, looks = _shortest_path(m, search, root)
        looks_left -= looks
        if free_row >= 0:
            _update_duals(m, search, root, length, reached_count)
            _augment(m, search, free_row)
        else:
            for k in range(reached_count):
                search.distance[search.reached[k]] = DEAD
    return len(m.u)


@inlined
def _update_duals(m: Matching, search: Search, root: int, length: int, reached_count: int) -> None:
    """Make the shortest path tight, keep the matched entries so, and reset the distances."""
    for k in range(reached_count):
        i = search.reached[k]
        change = length - search.distance[i]
        if change > 0:
            m.u[i] += change
            m.v[m.column_of[i]] -= change
        search.distance[i] = FAR
    m.v[root] -= length


@inlined
def _augment(m: Matching, search: Search, row: int) -> None:
    """Match each row on the path, from its free end back, to the column that reached it."""
    while row >= 0:
        column = signed(search.via[row])
        displaced_row = signed(m.row_of[column])
        _match(m, row, column)
        row = displaced_row


@inlined
def _shortest_path(m: Matching, search: Search, root: int) -> tuple[int, int, int, int]:
    """Search from the column `root` for the nearest free row.

    Return that row or -1, its distance, the number of rows reached, and the entries looked at.
    """
    rows = raw(m.rows)
    weight = raw(m.weight)
    distance = raw(search.distance)
    free_row = -1
    length = LONGEST_PATH  # the distance of free_row
    column = root
    radius = 0  # the distance of `column`; the queues before it are empty
    farthest = 0  # and so are those after this one
    reached_count = 0
    items = 0
    looks = 0
    while column >= 0:
        looks += m.start[column + 1] - m.start[column]
        for p in range(m.start[column], m.start[column + 1]):
            i = signed(rows[p])
            # The radius plus the entry's slack.
            new_distance = max(radius, radius + raw(m.u)[i] + m.v[column] - weight[p])
            if new_distance >= min(length, distance[i]) or items == len(search.item_row):
                continue
            if distance[i] == FAR:
                search.reached[reached_count] = i
                reached_count += 1
            distance[i] = new_distance
            search.via[i] = column
            if raw(m.column_of)[i] < 0:
                free_row = i
                length = new_distance
            else:
                _enqueue(search, new_distance, i, items)
                items += 1
                farthest = max(farthest, new_distance)

        # Go on from the column of the nearest queued row, if that is nearer than free_row.
        column = -1
        while column < 0 and radius < min(length, farthest + 1):
            if search.last_item[radius] < 0:
                radius += 1
                continue
            row = _dequeue(search, radius)
            if distance[row] == radius:  # or else the item is stale
                column = signed(m.column_of[row])
    for unfinished in range(radius, farthest + 1):
        search.last_item[unfinished] = -1
    return free_row, length, reached_count, looks


@inlined
def _enqueue(search: Search, distance: int, row: int, item: int) -> None:
    """Put a row last in its queue, so that among ties the search stays near its root."""
    last = search.last_item[distance]
    search.item_row[item] = row
    search.item_next[item] = search.item_next[last] if last >= 0 else item  # the ring's first
    predecessor = last if last >= 0 else item
    search.item_next[predecessor] = item
    search.last_item[distance] = item


@inlined
def _dequeue(search: Search, distance: int) -> int:
    """Take the first row out of a queue that is not empty."""
    last = search.last_item[distance]
    first = search.item_next[last]
    search.item_next[last] = search.item_next[first]
    search.last_item[distance] = -1 if first == last else last
    return signed(search.item_row[first])
