"""What scikit-sparse 0.5's `CholeskyFactor` gives."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.cholmod.systems import SYSTEMS
from rlbbench.cholmod.v05.errors import (
    CholmodError,
    CholmodNotPositiveDefiniteError,
    CholmodWarning,
    translated,
)
from rlbbench.cholmod.v05.forms import Definite, Pivoted
from rlbbench.cholmod.v05.intake import checked_name, with_types
from rlbbench.matrix.indices import checked_indices
from rlbbench.system.arrays import Ints, frozen
from rlbbench.warning import warn


class Results:
    """The attributes and methods that read a factor.

    Below, A includes beta and the modifications. Results are computed in double precision, and
    then given the type `dtype`.
    """

    N: int  # the order of A
    is_lower: bool  # whether the lower triangle is read, and `get_factor` gives L and not L'
    itype: np.dtype  # of indices and permutations
    _perm: Ints  # the analysis's
    _numeric: Definite | Pivoted | None = None  # None after an analysis alone
    _dtype: np.dtype
    _is_ll: bool = True  # the form of the last factorization, also if that failed
    _cache: dict[str, Any]  # what is computed on first use; a change of the factor replaces it

    @property
    def is_numeric(self) -> bool:
        """Whether there is a factor, and not just an analysis."""
        return self._numeric is not None

    @property
    def dtype(self) -> np.dtype:
        """The type of the matrix that was factored, or bool if none was."""
        return self._dtype if self.is_numeric else np.dtype(bool)

    @property
    def perm(self) -> Ints:
        """For each column of L, its column of A. It is read-only."""
        perm = self._numeric.perm if self._numeric else self._perm
        return self._cached("perm", lambda: frozen(perm.astype(self.itype)))

    def get_perm(self) -> Ints:
        """Return a copy of `perm`."""
        return self.perm.copy()

    @property
    def rcond(self) -> float:
        """The smallest pivot's size over the largest one's, or -1 if there is no factor."""
        return self._cached("rcond", self._pivot_ratio) if self.is_numeric else -1.0

    @property
    def L(self) -> sparse.csc_array:
        """The lower triangular factor, of L L' if `is_ll`, or else of L D L'.

        Like `R` and `D`, it is kept for the next use. `get_factor` gives copies to change.
        """
        return self._triangle_and_diagonal()[0]

    @property
    def R(self) -> sparse.csr_array:
        """The conjugate transpose of `L`."""
        return self._cached("R", lambda: self.L.T.conj())

    @property
    def D(self) -> sparse.dia_array:
        """The D of L D L', which is the identity if `is_ll`."""
        if self.is_numeric and self._is_ll:
            return sparse.eye_array(self.N, dtype=self.dtype)
        return self._triangle_and_diagonal()[1]

    @property
    def factor(self) -> sparse.csc_array:
        """A read-only `L`. For L D L' it has D in place of its ones."""
        return self._cached("factor", self._combined_factor)

    def get_factor(self, kind: str | None = None, lower: bool | None = None) -> Any:
        """Return a copy of the factor of A[perm][:, perm].

        kind: "LL" gives L, and "LDL" gives L and D. By default `is_ll` decides.
        lower: False gives L' in place of L. By default it is `is_lower`.
        """
        numeric = self._required_factor(ValueError)
        is_ll = self._is_ll if kind is None else is_ll_kind(kind)
        pivots = None
        with translated():
            if is_ll:
                triangle = numeric.cholesky_factor()
            else:
                triangle, pivots = numeric.unit_factor()
        triangle = with_types(triangle, self.dtype, self.itype)
        if not (self.is_lower if lower is None else lower):
            triangle = triangle.T.conj(copy=False)
        if pivots is None:
            return triangle
        return triangle, sparse.diags_array(pivots.astype(self.dtype))

    def solve(self, b: Any, system: str = "A") -> Any:
        """Return x with A x = b, for a vector or a matrix b. It is sparse if b is.

        system: "LDLt", "LD", "DLt", "L", "Lt" or "D" puts that product of `L`, `D` and L' in the
            place of A. Those are in the order of `perm`.
        """
        numeric = self._required_factor()
        self._check_rhs(b)
        system = checked_name("system", system, ("A", *SYSTEMS), "A")
        self._warn_if_nearly_singular()
        if not sparse.issparse(b):
            with translated():
                x = numeric.solve(np.asarray(b, self.dtype), system, self._is_ll)
            return x.astype(self.dtype, copy=False)
        with translated():
            columns = checked_indices(b)
            if b.ndim == 1:
                columns = columns.reshape((self.N, 1))
            x = numeric.solve(sparse.csc_array(columns, dtype=self.dtype), system, self._is_ll)
        x = with_types(x, self.dtype, self.itype)
        return sparse.coo_array((x.data, (x.indices,)), b.shape) if b.ndim == 1 else x

    def inv(self) -> sparse.csc_array:
        """Return A^-1, which is full within each connected component."""
        return self.solve(sparse.eye_array(self.N, dtype=self.dtype, format="csc"))

    def slogdet(self) -> tuple[Any, Any]:
        """Return the determinant's sign and the logarithm of its size."""
        sign, size = self._required_factor().slogdet()
        return self.dtype.type(sign), self.dtype.type(size)

    def logdet(self) -> Any:
        """Return the logarithm of the determinant, which must be positive."""
        sign, size = self.slogdet()
        if sign.real < 0:
            raise CholmodNotPositiveDefiniteError(
                "The determinant is negative, and so has no logarithm. Use slogdet."
            )
        return size

    def det(self) -> Any:
        """Return the determinant, which overflows much sooner than `slogdet`."""
        sign, size = self._required_factor().slogdet()
        return self.dtype.type(sign * np.exp(size))

    def _required_factor(self, error: type[Exception] = CholmodError) -> Definite | Pivoted:
        if self._numeric is None:
            raise error(
                "Factor is symbolic: it has no numerical values until `factorize` is called."
            )
        return self._numeric

    def _cached(self, name: str, compute: Callable[[], Any]) -> Any:
        if name not in self._cache:
            self._cache[name] = compute()
        return self._cache[name]

    def _triangle_and_diagonal(self) -> tuple[Any, Any]:
        factors = self._cached("factors", lambda: self.get_factor(lower=True))
        return (factors, None) if self._is_ll else factors

    def _combined_factor(self) -> sparse.csc_array:
        combined = self.get_factor(lower=True)
        if not self._is_ll:
            combined, diagonal = combined
            combined.setdiag(diagonal.diagonal())
        for array in (combined.data, combined.indices, combined.indptr):
            array.setflags(write=False)
        return combined

    def _pivot_ratio(self) -> float:
        sizes = self._required_factor().pivot_sizes()
        return float(sizes.min() / sizes.max()) if self.N else 1.0

    def _check_rhs(self, b: Any) -> None:
        if not (isinstance(b, np.ndarray) or sparse.issparse(b)):
            raise ValueError(f"b must be an ndarray or sparse matrix, not {type(b).__name__}.")
        if b.ndim not in (1, 2):
            raise ValueError(f"b must be a 1D or 2D array, but has the shape {b.shape}.")
        if b.shape[0] != self.N:
            raise ValueError(
                f"b must have the same number of rows as L: {self.N}, not {b.shape[0]}."
            )
        if not np.can_cast(b.dtype, self.dtype):
            raise TypeError(f"Cannot safely cast b from {b.dtype} to the factor's {self.dtype}.")

    def _warn_if_nearly_singular(self) -> None:
        if self.rcond < self.N * np.finfo(self.dtype).eps:
            message = f"Matrix is nearly singular: its pivots' ratio is {self.rcond:.2e}."
            warn(message, CholmodWarning)


def is_ll_kind(kind: str) -> bool:
    """Tell whether a caller's `kind` is "LL", and not "LDL"."""
    if kind not in ("LL", "LDL"):
        raise ValueError(f"kind must be 'LL' or 'LDL', not {kind!r}.")
    return kind == "LL"
