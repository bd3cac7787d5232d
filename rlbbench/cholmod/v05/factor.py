"""`CholeskyFactor`: the analysis, the factorization and the modifications.

Its base class `Factoring` holds the library's analyses, and `Results` has the solves and all else
that only reads the factor. Only the methods here change it.
"""

import operator
from numbers import Real
from typing import Any, Self

import numpy as np
from scipy import sparse

from rlbbench.cholmod.factoring import MODES, ORDERINGS, Factoring, ones
from rlbbench.cholmod.v05.errors import (
    CholmodError,
    CholmodInvalidInputError,
    CholmodNotPositiveDefiniteError,
    translated,
)
from rlbbench.cholmod.v05.forms import Definite, Pivoted
from rlbbench.cholmod.v05.intake import as_columns, as_csc, checked_name, index_type, require_square
from rlbbench.cholmod.v05.kept_matrix import KeptMatrix
from rlbbench.cholmod.v05.results import Results, is_ll_kind
from rlbbench.cholmod.v05.structure import ColumnStructure, symmetric_pattern
from rlbbench.errors import NotPositiveDefiniteError
from rlbbench.matrix.container import is_complex
from rlbbench.ordering.permutations import inverse
from rlbbench.system.arrays import Ints, frozen
from rlbbench.tuning import OFTEN, ONCE

_ORDERS = (*ORDERINGS, "postordered")
# CHOLMOD's names for what "auto" can choose. Where that keeps A's order, it takes a postorder.
_CHOSEN_ORDERS = {"natural": "postordered", "amd": "amd", "nd": "metis", "metis": "metis"}


class CholeskyFactor(Results, Factoring):
    """The analysis of a pattern, and the factor of the matrix that it was last given.

    A method that changes it returns it, so that calls can be chained.
    """

    _kept: KeptMatrix  # the matrix of the present factor

    def __init__(
        self,
        A: Any,
        *,
        lower: bool = True,
        order: str | None = "default",
        sym_kind: str | None = None,
        supernodal_mode: str | None = None,
        uses: int = OFTEN,
    ) -> None:
        """Order A's pattern. `factorize` then computes a factor.

        lower: read the lower triangle and give L, or else read the upper one and give L'
        order: "default", "best", "amd", "colamd", "metis" or "nesdis" reduce the fill. None and
            "natural" keep A's order, and "postordered" takes a postorder of that.
        sym_kind: "sym" is for A itself, "row" for A A', and "col" for A' A
        supernodal_mode: "supernodal" refuses an indefinite matrix, also as L D L'. "auto" and
            "simplicial" take it.
        uses: as in `rlbbench.analyze`. scikit-sparse does not have it.
        """
        A = as_csc(A)
        self.sym_kind = checked_name("symmetry kind", sym_kind, ("sym", "row", "col"), "sym")
        self._mode = checked_name("factorization mode", supernodal_mode, MODES, "auto")
        self._asked_order = checked_name("ordering method", order, _ORDERS, "natural")
        self._uses = OFTEN if self._asked_order == "best" else uses
        if self.sym_kind == "sym":
            require_square(A)
        if A.shape[0] and not A.nnz:  # as in scikit-sparse, whatever beta will be
            raise CholmodNotPositiveDefiniteError("A matrix of zeros is not positive definite.")
        self.is_lower = bool(lower)
        self.itype = index_type(A)
        self._triangle = "lower" if lower else "upper"
        self._is_natural = self._asked_order == "natural"  # then `perm` must stay the identity
        self._is_complex = is_complex(A)
        self._is_shared = False  # whether a copy has the same values of L
        self._cache = {}

        with translated():
            if self.sym_kind != "sym":
                A = self._pattern_times_its_transpose(A if self.sym_kind == "row" else A.T.tocsc())
            self._taken_order = self._order_pattern(A)
        self.N = A.shape[0]
        self._pattern = ones(A, bool).copy()

    @property
    def order(self) -> str:
        """The ordering that was taken, under the nearest of CHOLMOD's names."""
        return self._taken_order

    @property
    def colcount(self) -> Ints:
        """The entries in each column of L, for the analyzed pattern. It is read-only."""
        return self._cached("colcount", self._column_counts)

    @property
    def nnz(self) -> int:
        """The sum of `colcount`."""
        return int(self.colcount.sum())

    @property
    def is_super(self) -> bool:
        """Whether CHOLMOD would use supernodes for it, which it does only for the form L L'."""
        if not self.N or (self.is_numeric and not self._is_ll):
            return False
        flops = np.square(self.colcount, dtype=float).sum()
        return bool(flops >= MODES[self._mode] * self.nnz)

    @property
    def is_ll(self) -> bool:
        """Whether the factor's form is L L', and not L D L'."""
        return self._is_ll if self.is_numeric else self.is_super

    def factorize(self, A: Any, ldl: bool | None = None, beta: float = 0.0) -> Self:
        """Become the factor of A + beta I, or of the product that `sym_kind` names + beta I.

        ldl: take the form L D L', which an indefinite matrix has too. By default the form stays,
            and is L L' at first.

        If the factorization fails, the old factor is gone.
        """
        A = as_csc(A)
        if ldl is None:
            ldl = not self._is_ll
        if not isinstance(ldl, bool):
            raise ValueError(f"ldl must be a boolean, not {ldl!r}.")
        is_numpy_real = not np.ndim(beta) and np.asarray(beta).dtype.kind in "fiub"
        if not (is_numpy_real or isinstance(beta, Real)):
            raise TypeError(f"beta must be a real number, not {beta!r}.")
        if self.is_numeric and A.dtype != self.dtype:
            raise CholmodInvalidInputError(f"A is {A.dtype}, but the factor is {self.dtype}.")
        matrix = self._matrix_of(A)

        self._become(None, is_ll=not ldl)  # the new factor can then have the old one's memory
        self._dtype = A.dtype
        if is_complex(A) != self._is_complex:
            self._is_complex = is_complex(A)
            with translated():
                self._analyze(matrix, "none", self._perm, ONCE)
        self._kept = KeptMatrix(matrix, self._triangle, float(beta))
        numeric = self._factor_of(matrix, float(beta), may_pivot=ldl)
        return self._become(numeric, is_ll=not ldl)

    def change_factor(self, kind: str | None = None) -> Self:
        """Take the form "LL" or "LDL", or by default the other one."""
        numeric = self._required_factor()
        is_ll = not self._is_ll if kind is None else is_ll_kind(kind)
        if is_ll and isinstance(numeric, Pivoted):
            raise CholmodNotPositiveDefiniteError(
                "The matrix is not positive definite, so it has only the form 'LDL'."
            )
        return self._become(numeric, is_ll)

    def update(self, C: Any) -> Self:
        """Add C C' to the matrix. C is sparse, with its rows in A's order.

        Here and in the other modifications the form becomes L D L', as CHOLMOD's does. If one of
        them raises, nothing has changed.
        """
        return self._update(C, subtract=False)

    def downdate(self, C: Any) -> Self:
        """Subtract C C' from the matrix. If that is positive definite, it must stay so."""
        return self._update(C, subtract=True)

    def rowadd(self, k: int, C: Any) -> Self:
        """Make the sparse column C the row and column k of A[perm][:, perm], and factor again."""
        self._required_factor()
        j = self._column_at(k)
        C = self._checked_columns(C)
        if C.shape[1] != 1:
            raise ValueError(f"C must be one column, but has {C.shape[1]}.")
        return self._replace_column(j, C[inverse(self.perm)])

    def rowdel(self, k: int) -> Self:
        """Make row and column k of A[perm][:, perm] the identity's, and factor again."""
        self._required_factor()
        j = self._column_at(k)
        return self._replace_column(j, sparse.csc_array(([1.0], ([j], [0])), (self.N, 1)))

    def resymbol(self, A: Any, is_permuted: bool = True) -> Self:
        """Drop the entries that A's factor does not have, such as those that a downdate has left.

        Only A's pattern is read, for which either triangle will do. With `is_permuted`, A is in the
        order of `perm`.
        """
        numeric = self._required_factor()
        A = as_csc(A)
        require_square(A)
        if A.shape[0] != self.N:
            raise ValueError(f"A must have the same number of rows as L: {self.N}.")
        if self.N and not A.nnz:
            raise CholmodNotPositiveDefiniteError("A matrix of zeros is not positive definite.")
        pattern = symmetric_pattern(A, "lower") + symmetric_pattern(A, "upper")
        if not is_permuted:
            pattern = _permuted(pattern, self.perm)
        filled = ColumnStructure(pattern).pattern()
        filled = _permuted(filled + filled.T, inverse(self.perm))
        matrix = sparse.csc_array(self._kept.whole().multiply(filled))
        return self._refactor(matrix, isinstance(numeric, Pivoted), self._is_ll)

    def copy(self) -> Self:
        """Return a copy. The two share the values of L until one of them is changed."""
        self._is_shared = True
        other = object.__new__(type(self))
        vars(other).update(vars(self), _cache={})
        return other

    __copy__ = copy

    def __repr__(self) -> str:
        return (
            f"CholeskyFactor(N={self.N}, nnz={self.nnz}, is_ll={self.is_ll}, "
            f"is_super={self.is_super}, itype=np.{self.itype}, dtype=np.{self.dtype}, "
            f"order={self.order})"
        )

    def _order_pattern(self, A: sparse.csc_array) -> str:
        """Analyze A in the order that was asked for, and return the name of the one taken."""
        asked = self._asked_order
        if asked == "postordered":
            postorder = ColumnStructure(symmetric_pattern(A, self._triangle)).postorder
            self._analyze(A, "none", postorder, self._uses)
            return asked
        self._analyze(A, "auto", ORDERINGS[asked], self._uses)
        return _CHOSEN_ORDERS[self._analysis.ordering] if ORDERINGS[asked] == "auto" else asked

    def _column_counts(self) -> Ints:
        pattern = _permuted(symmetric_pattern(self._pattern, self._triangle), self.perm)
        return frozen(ColumnStructure(pattern).counts.astype(self.itype))

    def _matrix_of(self, A: sparse.csc_array) -> sparse.csc_array:
        """Return a copy of the matrix that A stands for."""
        if self.sym_kind == "col":
            A = A.conj().T.tocsc()
        if A.shape[0] != self.N or (self.sym_kind == "sym" and A.shape[1] != self.N):
            raise CholmodInvalidInputError(f"A does not fit the analysis, which has N = {self.N}.")
        with translated():
            return A.copy() if self.sym_kind == "sym" else self._times_its_transpose(A)

    def _factor_of(self, matrix: Any, beta: float, may_pivot: bool) -> Definite | Pivoted:
        """Factor by Cholesky's method, or else with pivoting if that is allowed."""
        with translated(self._perm):
            try:
                return Definite(self._cholesky(matrix, beta))
            except NotPositiveDefiniteError:
                if not may_pivot or self._mode == "supernodal":
                    raise
            return self._pivoted_factor_of(matrix, beta)

    def _pivoted_factor_of(self, matrix: Any, beta: float) -> Pivoted:
        if self._asked_order in ("natural", "postordered"):
            factor = self._ldl(matrix, beta, "none", self._perm, self._uses)
        else:
            factor = self._ldl(matrix, beta, "auto", ORDERINGS[self._asked_order], self._uses)
        if factor.is_singular:
            smallest_pivot = abs(factor.D).sum(axis=0).argmin()
            column = inverse(self._perm)[factor.perm[smallest_pivot]]
            raise CholmodNotPositiveDefiniteError(
                "The matrix is not positive definite, and it has no L D L' either: it is singular "
                f"to working precision. Failed at column {column}."
            )
        return Pivoted(factor, self._is_natural)

    def _become(self, numeric: Definite | Pivoted | None, is_ll: bool) -> Self:
        """Take this factor and form, and forget what was computed from the old ones."""
        if numeric is not self._numeric:
            self._is_shared = False
        self._numeric = numeric
        self._is_ll = is_ll
        self._cache = {}
        return self

    def _refactor(self, matrix: sparse.csc_array, may_pivot: bool, is_ll: bool = False) -> Self:
        """Become the factor of a modified matrix."""
        numeric = self._factor_of(matrix, 0.0, may_pivot)
        self._kept = KeptMatrix(matrix, self._triangle)
        return self._become(numeric, is_ll)

    def _update(self, C: Any, subtract: bool) -> Self:
        numeric = self._required_factor()
        C = self._checked_columns(C)
        kept = self._kept.updated(-1.0 if subtract else 1.0, C)
        if isinstance(numeric, Pivoted):
            return self._refactor(kept.whole(), may_pivot=True)
        with translated(self._perm):
            if self._is_shared:
                numeric = Definite(numeric.factor.updated(C, subtract=subtract, warn=False))
            else:
                numeric.factor.update_inplace(C, subtract=subtract, warn=False)
        self._kept = kept
        return self._become(numeric, is_ll=False)

    def _checked_columns(self, C: Any) -> sparse.csc_array:
        C = as_columns(C, self.N)
        if is_complex(C) and not self._is_complex:
            raise CholmodInvalidInputError("The factor is real, and cannot take a complex C.")
        return C

    def _column_at(self, k: int) -> int:
        """Return the column of A that is column k of L."""
        if not 0 <= operator.index(k) < self.N:
            raise IndexError(f"Row {k} is out of bounds for a matrix of order {self.N}.")
        return int(self.perm[k])

    def _replace_column(self, j: int, column: sparse.csc_array) -> Self:
        if isinstance(self._numeric, Pivoted) and not self._is_natural:
            raise CholmodError(
                "The rows of an indefinite matrix can be changed only with order='natural', since "
                "pivoting would change `perm`, and so the meaning of k."
            )
        return self._refactor(self._kept.with_column(j, column), may_pivot=self._is_natural)


def _permuted(matrix: Any, perm: Ints) -> sparse.csc_array:
    return sparse.csc_array(matrix[perm][:, perm])
