"""A graph's nodes, each on side 0, on side 1 or in the separator."""

import numpy as np

from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.ordering.dissection.refine import SEPARATOR
from rlbbench.ordering.graph import Graph, Levels, breadth_first
from rlbbench.system.arrays import Int8s, Int32s, Ints


@kernel
def sums_by_side(sides: Int8s, weight: Int32s) -> tuple[int, int, int]:
    whole = second = separator = 0
    for v in range(len(sides)):
        whole += weight[v]
        second += weight[v] * (sides[v] == 1)
        separator += weight[v] * (sides[v] == SEPARATOR)
    return whole - second - separator, second, separator


def split(sides: Ints, names: Ints) -> list[tuple[Ints, Ints]]:
    """For each side and the separator, its nodes and their names."""
    nodes, listed = np.empty(len(sides), np.int32), np.empty(len(sides), np.int32)
    one, two = _split(sides, names, nodes, listed)
    return [(nodes[part], listed[part]) for part in (slice(one), slice(one, two), slice(two, None))]


@kernel
def _split(sides: Int8s, names: Int32s, nodes: Int32s, listed: Int32s) -> tuple[int, int]:
    one = two = 0
    for v in range(len(sides)):
        one, two = one + (sides[v] == 0), two + (sides[v] != SEPARATOR)
    first, second, third = 0, one, two
    for v in range(len(sides)):
        side = sides[v]
        at = first * (side == 0) + second * (side == 1) + third * (side == SEPARATOR)
        raw(nodes)[at], raw(listed)[at] = v, names[v]
        first, second, third = (
            first + (side == 0),
            second + (side == 1),
            third + (side == SEPARATOR),
        )
    return one, two


def middle_level(graph: Graph, root: int) -> Ints:
    """On a regular grid this is a diagonal plane, which is smaller than a straight one."""
    order, level, _ = breadth_first(graph, root)
    middle = level[order[graph.n // 2]]
    return (level > middle).view(np.int8) + np.int8(SEPARATOR) * (level == middle)


def share_out_components(levels: Levels) -> Ints:
    """Two sides of whole components, and no separator."""
    firsts = np.flatnonzero(levels.level.take(levels.order) == 0)[1:]
    cut = firsts[np.abs(2 * firsts - len(levels.order)).argmin()]
    side = np.zeros(len(levels.order), np.int8)
    side[levels.order[cut:]] = 1
    return side
