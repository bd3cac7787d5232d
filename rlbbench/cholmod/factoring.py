"""What the factors of both interfaces share: one order of the columns, for any later matrix."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import sparse

from rlbbench import api
from rlbbench.errors import PatternError
from rlbbench.matrix.product import product_for
from rlbbench.system.arrays import Ints
from rlbbench.tuning import OFTEN, ONCE

if TYPE_CHECKING:
    from rlbbench import IndefiniteFactor

# In each mode, CHOLMOD goes supernodal once flops / nnz(L) reaches this value, and then refuses an
# indefinite matrix. Below it, its simplicial L D L' lets one pass.
MODES = {"simplicial": np.inf, "supernodal": 0, "auto": 40}
# scikit-sparse's name, and ours.
ORDERINGS = {
    "natural": "natural",
    "amd": "amd",
    "metis": "nd",
    "nesdis": "nd",
    "colamd": "amd",
    "default": "auto",
    "best": "auto",
}


class Factoring:
    """Keeps the library's analyses, and renews them for a matrix that has new entries.

    Pickles hold its attributes by name.
    """

    _triangle: Literal["lower", "upper"] = "lower"  # the half of a matrix that is read
    _is_complex: bool
    _perm: Ints
    _analysis: api.Analysis[api.Factor]
    _pivoting: "api.Analysis[IndefiniteFactor] | None"  # for matrices that turn out indefinite
    _product: Any = None  # the pattern of the last A A'

    def _analyze(self, A: Any, method: str, ordering: Any, uses: int) -> None:
        """Analyze A's pattern for Cholesky's method."""
        pattern = ones(A, complex if self._is_complex else float)
        self._analysis = api.analyze(
            pattern, triangle=self._triangle, method=method, ordering=ordering, uses=uses
        )
        self._perm = self._analysis.perm
        self._pivoting = None

    def _cholesky(self, A: Any, beta: float) -> api.Factor:
        """Factor A + beta I. With new entries it is analyzed anew, in the same order."""
        try:
            return self._analysis.factorize(A, shift=beta, warn=False)
        except PatternError:
            if A.shape != self._analysis.shape:
                raise
        self._analyze(A, "none", self._perm, ONCE)
        return self._analysis.factorize(A, shift=beta, warn=False)

    def _ldl(
        self, A: Any, beta: float, method: str = "auto", ordering: Any = "auto", uses: int = OFTEN
    ) -> "IndefiniteFactor":
        """Factor A + beta I with pivoting, which takes an analysis and an order of its own."""
        if self._pivoting:
            with suppress(PatternError):
                return self._pivoting.factorize(A, shift=beta, warn=False)
        self._pivoting = api.analyze(
            _shifted(A, beta),  # since the diagonal's values decide which columns are paired
            definite=False,
            triangle=self._triangle,
            method=method,
            ordering=ordering,
            uses=uses,
        )
        return self._pivoting.factorize(A, shift=beta, warn=False)

    def _pattern_times_its_transpose(self, A: Any) -> Any:
        """Return the pattern of A A', whatever A's values are."""
        self._product = product_for(ones(A))
        return self._product.ones(float)

    def _times_its_transpose(self, A: Any) -> Any:
        """Return A A', on the known pattern if A fits that."""
        if self._product:
            with suppress(PatternError):
                return self._product.of(A)
        self._product = product_for(A)
        return self._product.of(A)


def _shifted(A: Any, beta: float) -> Any:
    """Return A + beta I with all of A's stored zeros, which scipy's sum would drop."""
    if not beta:
        return A
    entries = sparse.coo_array(A)
    diagonal = np.arange(A.shape[0])
    values = np.append(entries.data, np.full(len(diagonal), beta))
    places = (np.append(entries.row, diagonal), np.append(entries.col, diagonal))
    return sparse.coo_array((values, places), A.shape)


def ones(A: Any, dtype: type = float) -> sparse.csc_array:
    """Return a CSC matrix's pattern with ones, sharing its index arrays."""
    pattern = sparse.csc_array(A.shape, dtype=dtype)
    pattern.data = np.ones(len(A.data), dtype)
    pattern.indices = A.indices
    pattern.indptr = A.indptr
    return pattern
