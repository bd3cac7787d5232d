"""Sparse solutions. A column of B reaches the whole of each connected component that it touches.

The components are the trees of the elimination, whose columns are consecutive. The large ones are
solved by the engine, which sweeps all of L for many columns at once, and the others one by one.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.library.plan import Plan
from rlbbench.library.solves import FEWEST_COLUMNS, checked_sides
from rlbbench.numeric.layout import solve_within
from rlbbench.system.arrays import Floats, Ints
from rlbbench.system.memory import require_entries
from rlbbench.tuning import LARGE_COMPONENT_SHARE

BATCH = 2**17  # entries of the solution that are worked on at a time
Entries = tuple[Floats, Ints, Ints]  # values, rows in the structure's numbering, and columns


def solve_sparse(plan: Plan, values: Floats, B: Any, forward: bool, back: bool) -> sparse.csc_array:
    """Both sweeps or one, numbered as `Factor.forward` and `Factor.backward` are."""
    n = plan.structure.n
    B = checked_sides(B, n, "B")
    B = sparse.coo_array(B.reshape((n, 1)) if B.ndim == 1 else B)
    if B.dtype.kind == "c":
        real, imaginary = (
            solve_sparse(plan, values, part, forward, back) for part in (B.real, B.imag)
        )
        return real + 1j * imaginary
    inner = plan.inner_column
    rows = plan.position[B.row] if forward else B.row if inner is None else inner[B.row]
    given = B.data.astype(np.float64), rows, B.col
    numbers = plan.structure.perm if back else None if inner is None else np.argsort(inner)
    pieces = [
        (x, rows if numbers is None else numbers[rows], columns)
        for x, rows, columns in _pieces(plan, values, _where(given, B.data != 0), forward, back)
    ]
    x, rows, columns = map(np.concatenate, zip(_where(given, slice(0)), *pieces, strict=True))
    del pieces
    return sparse.coo_array((x, (rows, columns)), B.shape).tocsc()


def _pieces(
    plan: Plan, values: Floats, given: Entries, forward: bool, back: bool
) -> Iterator[Entries]:
    edges = plan.tree_edges
    tree = np.searchsorted(edges, given[1], "right") - 1
    pairs, pair_of = np.unique(given[2].astype(np.int64) * len(edges) + tree, return_inverse=True)
    columns, trees = np.divmod(pairs, len(edges))
    first, end = edges[trees], edges[trees + 1]
    if forward and back:
        require_entries(5 * int((end - first).sum()), "the sparse solution")
    diagonal = plan.layout.diagonal
    is_large = (
        diagonal[end - 1] - diagonal[first] > LARGE_COMPONENT_SHARE * plan.engine.storage_entries
    )

    def by_engine(b: Floats) -> Floats:
        x = plan.engine.solve(values, b[plan.position] if forward else b, forward, back)
        return x[plan.structure.perm] if back else x

    yield from _whole_columns(by_engine, _where(given, is_large[pair_of]), plan.structure.n)
    small = np.flatnonzero(~is_large)
    ends = np.cumsum((end - first) * ~is_large)
    origin = ends - end  # of a pair's vector, less its first row
    x_given, rows, _ = given
    places = np.where(is_large[pair_of], -1, origin[pair_of] + rows)
    order = np.argsort(places)
    places, x_given = places[order], x_given[order]
    cuts = np.flatnonzero(np.diff(ends[small] // BATCH, prepend=-1, append=-1))
    for low, high in pairwise(cuts):
        own = small[low:high]
        begin, stop = origin[own[0]] + first[own[0]], ends[own[-1]]
        within = slice(*np.searchsorted(places, (begin, stop)))
        x = np.bincount(places[within] - begin, x_given[within], stop - begin)
        solve_within(plan.structure, plan.layout, values, (first[own], end[own]), x, forward, back)
        at = np.flatnonzero(x)
        owner = own[np.searchsorted(ends[own], at + begin, "right")]
        yield (
            x[at],
            (at + begin - origin[owner]).astype(np.int32),
            columns[owner].astype(given[2].dtype),
        )


def _whole_columns(solve: Callable[[Floats], Floats], given: Entries, n: int) -> Iterator[Entries]:
    columns, numbers = np.unique(given[2], return_inverse=True)
    b = sparse.csc_array((given[0], (given[1], numbers)), (n, len(columns)))
    step = max(FEWEST_COLUMNS, BATCH // max(n, 1))
    require_entries(6 * n * min(step, len(columns)), "the sparse solution")
    for first in range(0, len(columns), step):
        x = solve(b[:, first : first + step].toarray(order="C"))
        rows, within = np.nonzero(x)
        yield x[rows, within], rows.astype(np.int32), columns[first + within]


def _where(given: Entries, chosen: Any) -> Entries:
    return given[0][chosen], given[1][chosen], given[2][chosen]
