"""Separators, found by sweeping over a nested dissection order, and the tree that they form."""

from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.system.arrays import Ints

LEFT, RIGHT, SEPARATOR = 0, 1, 2
# CHOLMOD's defaults: the fewest nodes that are split, and the largest share that a separator has.
ND_SMALL = 200
ND_OKSEP = 1.0
# The left side has at least this share of the nodes, and leaves as much. So the tree is shallow.
_LEAST_SHARE = 0.2


def best_prefix_cut(graph: sparse.csc_array) -> Ints:
    """Return LEFT, RIGHT or SEPARATOR for each node of a symmetric pattern.

    The left side L is the first k nodes, and the separator S is their neighbours among the rest. In
    a nested dissection order, one such k gives the first separator. The k that is taken has the
    least |S| / (|L| |R|). As in CHOLMOD, no separator is empty.
    """
    n = graph.shape[0]
    nodes = np.arange(n)
    first_neighbour = nodes.copy()  # or the node itself, if that comes first
    np.minimum.at(first_neighbour, graph.indices, np.repeat(nodes, np.diff(graph.indptr)))

    # A node is in L or S from k = first_neighbour + 1 on. So reached[k] = |L| + |S|.
    reached = np.append(0, np.cumsum(np.bincount(first_neighbour, minlength=n)))
    fewest = int(_LEAST_SHARE * n)
    left_sizes = np.arange(fewest, n - fewest)
    separator_sizes = np.maximum(reached[left_sizes] - left_sizes, 1)
    right_sizes = n - reached[left_sizes]
    k = left_sizes[(left_sizes * right_sizes / separator_sizes).argmax()] if n else 0

    side = np.where(first_neighbour < k, SEPARATOR, RIGHT)
    side[:k] = LEFT
    if SEPARATOR not in side:
        side[-1:] = SEPARATOR
    return side


class SeparatorTree:
    """The components of a dissection. A leaf is a part of the graph, and any other a separator.

    cp: each component's parent, or -1 for a root. Components are in postorder.
    cmember: each node's component
    """

    def __init__(self, cp: Any, cmember: Any) -> None:
        self._parent = np.ascontiguousarray(cp)
        self._component = np.ascontiguousarray(cmember)

    @property
    def cp(self) -> Ints:
        return self._parent

    @property
    def cmember(self) -> Ints:
        return self._component

    def prune(
        self, *, nd_oksep: float | None = None, nd_small: int | None = None
    ) -> "SeparatorTree":
        """Return the tree with each subtree made one leaf that `nesdis` would not have split."""
        parent = self._parent
        sizes = np.bincount(self._component, minlength=len(parent))
        subtree_sizes = sizes.copy()
        for child in np.flatnonzero(parent >= 0):
            subtree_sizes[parent[child]] += subtree_sizes[child]
        is_leaf = is_small(subtree_sizes, nd_small) | is_too_wide(sizes, subtree_sizes, nd_oksep)

        # From the roots down, all below a new leaf joins it.
        joins = np.arange(len(parent))
        for child in np.flatnonzero(parent >= 0)[::-1]:
            if is_leaf[joins[parent[child]]]:
                joins[child] = joins[parent[child]]
        kept, new_number = np.unique(joins, return_inverse=True)
        new_parent = np.where(parent[kept] < 0, -1, new_number[parent[kept]])
        new_component = new_number[self._component]
        return SeparatorTree(
            new_parent.astype(parent.dtype), new_component.astype(self._component.dtype)
        )

    def __repr__(self) -> str:
        return f"SeparatorTree(components={len(self._parent)}, nodes={len(self._component)})"


def is_small(part_size: Any, nd_small: int | None) -> Any:
    """Tell whether a part has too few nodes to be split. CHOLMOD splits none of under 4."""
    return part_size < max(4, ND_SMALL if nd_small is None else nd_small)


def is_too_wide(separator_size: Any, part_size: Any, nd_oksep: float | None) -> Any:
    """Tell whether a separator has too large a share of its part to be kept."""
    return separator_size > (ND_OKSEP if nd_oksep is None else nd_oksep) * part_size
