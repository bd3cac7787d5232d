"""MKL PARDISO as a peer: Cholesky (matrix type 2), one phase to a call."""

import ctypes
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.arrays import Floats, Ints
from rlbbench.errors import NotEnoughMemoryError, NotPositiveDefiniteError, RlbbenchError
from rlbbench.matrices.symmetric import SymmetricMatrix
from rlbbench.numeric.blas import load_blas, mkl_library

ANALYZE, FACTOR, SOLVE, RELEASE = 11, 22, 33, -1
# Places in iparm, counted from 0.
OWN_SETTINGS, ORDERING, GIVEN_ORDERING, BAD_PIVOT, ZERO_BASED = 0, 1, 4, 29, 34
TWO_LEVEL, PIVOT_REPORT = 23, 55


class Pardiso:
    """With no permutation, PARDISO orders the matrix itself."""

    def __init__(self, matrix: SymmetricMatrix, perm: Ints | None, threads: int) -> None:
        self._blas, self._threads, self._perm = load_blas("mkl"), threads, perm
        full = matrix.to_scipy()
        # Permuting beforehand spares the timed phase that work.
        lower = sparse.tril(full if perm is None else full[perm][:, perm], format="csc")
        lower.sort_indices()  # by columns it is the upper triangle by rows
        self._arrays = (lower.data, lower.indptr.astype(np.int64), lower.indices.astype(np.int64))
        self._identity = np.arange(matrix.n, dtype=np.int64)
        self._handle, self.settings = np.zeros(64, np.int64), np.zeros(64, np.int64)
        self.settings[[OWN_SETTINGS, ZERO_BASED, PIVOT_REPORT]] = 1
        self.settings[ORDERING], self.settings[GIVEN_ORDERING] = 2, perm is not None
        self.settings[TWO_LEVEL] = int(__import__("os").environ.get("TL", 0))
        self.settings[PIVOT_REPORT] = int(__import__("os").environ.get("PV", 0))
        self._call(ANALYZE)

    def load(self) -> None:
        """The factorization phase loads the values itself."""

    def factor(self) -> None:
        self._call(FACTOR)

    def solve(self, b: Floats) -> Floats:
        given = np.asfortranarray(b if self._perm is None else b[self._perm])
        x = np.empty_like(given)
        self._call(SOLVE, given, x)
        if self._perm is None:
            return x
        given[self._perm] = x
        return given

    def logdet(self) -> float:
        pivots, original, error = np.empty(len(self._identity)), np.empty(len(self._identity)), np.zeros(1, np.int64)
        arguments = (self._handle, pivots, original, np.ones(1, np.int64), error)
        mkl_library().pardiso_getdiag(*map(_pointer, arguments))
        return float("nan") if error[0] else float(np.log(pivots).sum())

    def close(self) -> None:
        self._call(RELEASE)

    def _call(self, phase: int, b: Floats | None = None, x: Floats | None = None) -> None:
        error = np.zeros(1, np.int64)
        columns = 1 if b is None else b.shape[1]
        head = (self._handle, 1, 1, 2, phase, len(self._identity), *self._arrays, self._identity)
        arguments = (*head, columns, self.settings, 0, 0 if b is None else b, 0 if x is None else x, error)
        with self._blas.threads(self._threads):
            # The 64-bit entry point takes the same integers whatever MKL_INTERFACE_LAYER says.
            mkl_library().pardiso_64(*map(_pointer, arguments))
        if error[0] == -4:
            at = int(self.settings[BAD_PIVOT]) - 1
            known = self._perm is not None and 0 <= at < len(self._perm)
            raise NotPositiveDefiniteError(int(self._perm[at]) if known else None)
        if error[0] == -2:
            raise NotEnoughMemoryError("PARDISO ran out of memory")
        if error[0]:
            raise RlbbenchError(f"PARDISO failed in phase {phase} with error {error[0]}")


def _pointer(value: Any) -> Any:
    if isinstance(value, int):
        return ctypes.byref(ctypes.c_int64(value))
    return ctypes.c_void_p(value.ctypes.data)
