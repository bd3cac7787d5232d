"""How scikit-sparse's `Factor` gets its matrices. `results.py` has what it gives."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.cholmod.errors import (
    CholmodError,
    CholmodTypeConversionWarning,
    not_positive_definite,
    translated,
    translation,
)
from rlbbench.cholmod.results import Results
from rlbbench.errors import NotPositiveDefiniteError, PatternError, RlbbenchError
from rlbbench.library.analysis import Analysis
from rlbbench.library.options import Options
from rlbbench.matrix.hermitian import is_complex
from rlbbench.matrix.indices import checked_indices
from rlbbench.matrix.product import product_for
from rlbbench.symbolic.auto import ONCE
from rlbbench.tuning import OFTEN

# A mode says only from how many flops for an entry of L an indefinite matrix is refused. Below
# that, CHOLMOD takes its simplicial L D L', which lets it pass.
MODES = {"simplicial": np.inf, "supernodal": 0, "auto": 40}
ORDERINGS = {"natural": "natural", "amd": "amd", "metis": "nd", "nesdis": "nd", "colamd": "amd"}
ORDERINGS |= {"default": "auto", "best": "auto"}


def as_csc(A: Any, stacklevel: int = 3) -> Any:
    """Return a caller's sparse matrix in CSC form, with checked indices."""
    if not (sparse.issparse(A) and A.ndim == 2):
        raise CholmodError(f"a scipy sparse matrix is needed, not {type(A).__name__}")
    with translated(None):
        checked = checked_indices(A)
    if A.format != "csc":
        message = f"converting matrix of class {type(A).__name__} to CSC format"
        warnings.warn(message, CholmodTypeConversionWarning, stacklevel)
    return checked.tocsc()


class Factor(Results):
    """One permutation, and the factor of the matrix that it was last given. The module's four
    functions make it."""

    _pivoting: Analysis | None  # for matrices that turn out indefinite

    def __init__(
        self, A: Any, is_product: bool, mode: str, ordering_method: str | None, uses: int
    ) -> None:
        if ordering_method is None:
            ordering_method = "default"
        for kind, name, known in (("mode", mode, MODES), ("ordering", ordering_method, ORDERINGS)):
            if name not in known:
                raise CholmodError(f"unknown {kind} {name!r}; use {', '.join(known)}")
        self._mode, self._is_complex, self._is_shared = mode, is_complex(A), False
        with translated(self):
            self._product = product_for(_ones(A)) if is_product else None
            matrix = self._product.ones(float) if self._product else A
            uses = OFTEN if ordering_method == "best" else uses
            self._analyze(matrix, "auto", ORDERINGS[ordering_method], uses)

    def cholesky_inplace(self, A: Any, beta: float = 0) -> None:
        """Become the factor of A + beta I."""
        self._factorize(self._checked(A), beta)

    def cholesky_AAt_inplace(self, A: Any, beta: float = 0) -> None:
        """Become the factor of A A' + beta I."""
        A = self._checked(A)
        with translated(self):
            matrix = None
            with suppress(PatternError):
                matrix = self._product.of(A) if self._product else None
            if matrix is None:
                self._product = product_for(A)
                matrix = self._product.of(A)
        self._factorize(matrix, beta)

    def cholesky(self, A: Any, beta: float = 0) -> "Factor":
        """A new factor, of A + beta I."""
        other = self._twin(None)
        other.cholesky_inplace(as_csc(A), beta)
        return other

    def cholesky_AAt(self, A: Any, beta: float = 0) -> "Factor":
        """A new factor, of A A' + beta I."""
        other = self._twin(None)
        other.cholesky_AAt_inplace(as_csc(A), beta)
        return other

    def update_inplace(self, C: Any, subtract: bool = False) -> None:
        """Add C C' to the matrix, or subtract it. If that raises, nothing has changed."""
        C = self._checked(C)
        factor = self._definite()
        # Not `with translated`, whose end could let Ctrl-C through after the change is made.
        try:
            self._factor = factor._update(C, subtract, not self._is_shared, stacklevel=None)
        except (MemoryError, RlbbenchError) as error:
            raise translation(self, error) from None
        self._is_shared = False

    def copy(self) -> "Factor":
        """The two share their values until one of them is updated."""
        self._is_shared = True
        return self._twin(self._factor)

    __copy__ = copy

    def _twin(self, factor: Any) -> "Factor":
        other = Factor.__new__(Factor)
        vars(other).update(vars(self), _factor=factor)
        return other

    def _checked(self, A: Any) -> Any:
        A = as_csc(A, 4)
        self._require_kind(A)
        return A

    def _analyze(self, A: Any, method: str, ordering: Any, uses: int) -> None:
        options = Options(method, ordering, "auto", "auto", "auto", None)
        pattern = _ones(A, complex if self._is_complex else float)
        self._analysis = Analysis._for(pattern, "lower", options, uses)
        self._perm, self._pivoting = self._analysis.perm, None

    def _factorize(self, A: Any, beta: float) -> None:
        self._factor, self._is_shared = None, False
        with translated(self):
            try:
                self._factor = self._cholesky(A, beta)
            except NotPositiveDefiniteError as error:
                self._failed_at, analysis = error.column, self._analysis
                if self._is_complex or analysis.flops >= MODES[self._mode] * analysis.nnz_l:
                    raise
                self._factor = self._ldl(A, beta)

    def _cholesky(self, A: Any, beta: float) -> Any:
        try:
            return self._analysis._factorize(A, beta, None)
        except PatternError:
            if A.shape != self._analysis.shape:
                raise
        self._analyze(A, "none", self._perm, ONCE)
        return self._analysis._factorize(A, beta, None)

    def _ldl(self, A: Any, beta: float) -> Any:
        factor: Any = None
        with suppress(PatternError):
            factor = self._pivoting and self._pivoting._factorize(A, beta, None)
        if factor is None:
            self._pivoting = Analysis(A, definite=False, triangle="lower")
            factor = self._pivoting._factorize(A, beta, None)
        if factor._is_zero.any():
            raise not_positive_definite(self, self._failed_at)
        return factor


def _ones(A: Any, kind: type = float) -> Any:
    """An analysis goes by the pattern alone."""
    ones = sparse.csc_array(A.shape, dtype=kind)
    ones.data, ones.indices, ones.indptr = np.ones(len(A.data), kind), A.indices, A.indptr
    return ones
