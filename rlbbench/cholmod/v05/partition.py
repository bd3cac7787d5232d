"""`metis`, `bisect` and `nesdis`, all from the library's nested dissection."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rlbbench import api
from rlbbench.cholmod.factoring import ones
from rlbbench.cholmod.v05.errors import translated
from rlbbench.cholmod.v05.intake import as_csc, checked_name, index_type, require_square
from rlbbench.cholmod.v05.separators import (
    LEFT,
    RIGHT,
    SEPARATOR,
    SeparatorTree,
    best_prefix_cut,
    is_small,
    is_too_wide,
)
from rlbbench.cholmod.v05.structure import symmetric_pattern
from rlbbench.matrix.product import product_for
from rlbbench.system.arrays import Ints


class _Part(NamedTuple):
    """A subgraph whose nodes are in the order of the library's dissection."""

    nodes: Ints  # their numbers in the matrix
    graph: sparse.csc_array

    def subset(self, places: Ints) -> "_Part":
        return _Part(self.nodes[places], self.graph[:, places][places])


def metis(A: Any, *, kind: str | None = None) -> Ints:
    """Return a nested dissection ordering, from new to old. It is the library's "nd", not METIS's.

    kind: "sym" reads the lower triangle; "row" is for A A', and "col" for A' A
    """
    A = as_csc(A)
    return _dissection_order(_graph_of(A, kind)).astype(index_type(A))


def bisect(A: Any, *, kind: str | None = None) -> Ints:
    """Return each node's side, 0 or 1, or 2 for the separator between them. See `metis`."""
    A = as_csc(A)
    whole = _ordered_graph(A, kind)
    side = np.empty(len(whole.nodes), index_type(A))
    side[whole.nodes] = best_prefix_cut(whole.graph)
    return side


def nesdis(
    A: Any,
    *,
    kind: str | None = None,
    return_separator: bool = False,
    nd_small: int | None = None,
    nd_components: bool | None = None,
    nd_oksep: float | None = None,
    nd_camd: int | None = None,
) -> Any:
    """Return a nested dissection ordering, and with `return_separator` its `SeparatorTree`.

    kind: as in `metis`
    nd_small: a part with fewer nodes is not split; 200 by default
    nd_components: make each connected component of a part a subtree of its own
    nd_oksep: a part is not split if its separator has more than this share of it; 1 by default
    nd_camd: 0 leaves the nodes of each separator and leaf in ascending order; others reduce fill
    """
    A = as_csc(A)
    itype = index_type(A)
    whole = _ordered_graph(A, kind)
    blocks, parent = _dissect(whole, nd_small, nd_oksep, bool(nd_components))
    if nd_camd == 0:
        blocks = [np.sort(nodes) for nodes in blocks]
    perm = np.concatenate(blocks).astype(itype)
    if not return_separator:
        return perm
    member = np.empty(len(perm), itype)
    member[perm] = np.repeat(np.arange(len(blocks)), [len(nodes) for nodes in blocks])
    return perm, SeparatorTree(parent.astype(itype), member)


def _graph_of(A: sparse.csc_array, kind: str | None) -> sparse.csc_array:
    kind = checked_name("factorization kind", kind, ("sym", "row", "col"), "sym")
    if kind == "sym":
        require_square(A)
        return symmetric_pattern(A, "lower")
    with translated():
        return product_for(ones(A) if kind == "row" else ones(A).T).ones(float)


def _dissection_order(graph: sparse.csc_array) -> Ints:
    """Return the ordering "nd", in which nothing has moved a column but a postorder."""
    with translated():
        return api.analyze(graph, ordering="nd", method="none", merge=0).perm


def _ordered_graph(A: sparse.csc_array, kind: str | None) -> _Part:
    graph = _graph_of(A, kind)
    return _Part(np.arange(graph.shape[0]), graph).subset(_dissection_order(graph))


def _dissect(
    whole: _Part, nd_small: int | None, nd_oksep: float | None, splits_components: bool
) -> tuple[list[Ints], Ints]:
    """Return the nodes of each separator and leaf, in postorder, and the parent of each."""
    # They are found in the reverse of that order: a separator, its right side, its left side.
    blocks: list[Ints] = []
    parents: list[int] = []
    waiting = [(whole, -1)]
    while waiting:
        part, parent = waiting.pop()
        pieces = _connected_components(part) if splits_components else [part]
        if len(pieces) > 1:
            waiting += [(piece, parent) for piece in pieces]
            continue
        nodes, sides = _split(part, nd_small, nd_oksep)
        waiting += [(side, len(blocks)) for side in sides]
        blocks.append(nodes)
        parents.append(parent)
    backward = np.array(parents[::-1])
    return blocks[::-1], np.where(backward < 0, -1, len(parents) - 1 - backward)


def _split(part: _Part, nd_small: int | None, nd_oksep: float | None) -> tuple[Ints, list[_Part]]:
    """Return a part's separator and its two sides, or all its nodes and no sides."""
    size = len(part.nodes)
    if is_small(size, nd_small):
        return part.nodes, []
    side = best_prefix_cut(part.graph)
    left, right, separator = (np.flatnonzero(side == each) for each in (LEFT, RIGHT, SEPARATOR))
    if not len(left) or not len(right) or is_too_wide(len(separator), size, nd_oksep):
        return part.nodes, []
    return part.nodes[separator], [part.subset(left), part.subset(right)]


def _connected_components(part: _Part) -> list[_Part]:
    from scipy.sparse.csgraph import connected_components  # not sooner, since it loads a BLAS

    count, label = connected_components(part.graph, directed=False)
    if count <= 1:
        return [part]
    grouped = part.subset(np.argsort(label, kind="stable"))
    ends = np.cumsum(np.bincount(label))
    spans = map(slice, np.append(0, ends[:-1]), ends)
    return [_Part(grouped.nodes[span], grouped.graph[span, span]) for span in spans]
