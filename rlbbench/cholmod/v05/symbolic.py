"""`etree` and `symbfact`: the elimination of a matrix in its own order."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rlbbench.cholmod.factoring import ones
from rlbbench.cholmod.v05.intake import as_csc, checked_name, index_type, require_square, with_types
from rlbbench.cholmod.v05.structure import ColumnStructure, symmetric_pattern, tree_height
from rlbbench.system.arrays import Ints

_KINDS = ("sym", "lo", "row", "col")


class SymbolicCholFactor(NamedTuple):
    """What `symbfact` returns."""

    count: Ints  # type: ignore[assignment]  # the entries in each column of L, with the diagonal
    h: int  # the height of the elimination tree
    parent: Ints  # in that tree; -1 for a root
    post: Ints  # a postorder of it
    L: sparse.csc_array | None  # the factor's pattern, if that was asked for


def etree(A: Any, *, kind: str | None = None, return_post: bool = False) -> Any:
    """Return each column's parent in the elimination tree, or -1 for a root.

    kind: "sym" reads the upper triangle and "lo" the lower; "row" is for A A', and "col" for A' A
    return_post: return a postorder of the tree too
    """
    A = as_csc(A)
    itype = index_type(A)
    structure = _structure_of(A, kind)
    parent = structure.parent.astype(itype)
    return (parent, structure.postorder.astype(itype)) if return_post else parent


def symbfact(
    A: Any, *, kind: str | None = None, lower: bool = False, return_factor: bool = False
) -> SymbolicCholFactor:
    """Return the column counts of L, and the elimination tree.

    kind: as in `etree`
    return_factor: return the factor's pattern too, which is that of L if `lower`, or else of L'
    """
    A = as_csc(A)
    itype = index_type(A)
    structure = _structure_of(A, kind)
    parent = structure.parent.astype(itype)
    counts = structure.counts.astype(itype)
    pattern = None
    if return_factor:
        pattern = structure.pattern()
        pattern = with_types(pattern if lower else pattern.T, bool, itype)
    postorder = structure.postorder.astype(itype)
    return SymbolicCholFactor(counts, tree_height(parent), parent, postorder, pattern)


def _structure_of(A: sparse.csc_array, kind: str | None) -> ColumnStructure:
    kind = checked_name("factorization kind", kind, _KINDS, "sym")
    if kind in ("row", "col"):
        return ColumnStructure(_stand_in_for_product(A if kind == "row" else A.T.tocsc()))
    require_square(A)
    return ColumnStructure(symmetric_pattern(A, "upper" if kind == "sym" else "lower"))


def _stand_in_for_product(A: sparse.csc_array) -> sparse.csc_array:
    """Return a pattern that fills in as A A' does, but is as sparse as A (Gilbert, Ng and Peyton).

    In A A', the rows of each column of A are a clique. Here they are only joined to the first of
    them, whose elimination then fills in the clique.
    """
    n = A.shape[0]
    A = ones(A).sorted_indices()
    first_rows = A.indices[np.repeat(A.indptr[:-1], np.diff(A.indptr))]
    lower = sparse.csc_array((A.data, (A.indices, first_rows)), (n, n))
    return symmetric_pattern(lower, "lower")
