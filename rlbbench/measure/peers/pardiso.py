"""MKL PARDISO as a peer: Cholesky (matrix type 2), one phase to a call."""

import ctypes
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.arrays import Floats, Ints
from rlbbench.errors import NotEnoughMemoryError, NotPositiveDefiniteError, RlbbenchError
from rlbbench.matrices.symmetric import SymmetricMatrix
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.numeric.blas.mkl import mkl_library

ANALYZE, FACTOR, SOLVE, RELEASE = 11, 22, 33, -1
# Places in iparm, counted from 0.
OWN_SETTINGS, ORDERING, GIVEN_ORDERING, BAD_PIVOT, ZERO_BASED = 0, 1, 4, 29, 34
TWO_LEVEL, PIVOT_REPORT = 23, 55
THREADED_DISSECTION = 3
MESSAGE_LEVEL = 0  # at 1 it prints which algorithms it uses


class Pardiso:
    """With no permutation, PARDISO orders the matrix itself, and on several threads factors by its
    two-level algorithm. A given permutation or a report of the pivots rules that algorithm out."""

    def __init__(
        self,
        matrix: SymmetricMatrix,
        perm: Ints | None,
        threads: int,
        report: bool = False,
        two_level: bool = True,
        lower: Any = None,
    ) -> None:
        """`lower` is the matrix's sorted lower triangle by columns, if the caller has it."""
        self._blas, self._threads, self._perm = load_blas("mkl"), threads, perm
        self._matrix = matrix
        self._logdet: float | None = None
        if lower is None:
            full = matrix.to_scipy()
            # Permuting beforehand spares the timed phase that work.
            lower = sparse.tril(full if perm is None else full[perm][:, perm], format="csc")
            lower.sort_indices()  # by columns it is the upper triangle by rows
        # Ask for 32-bit integers; the answer is the width that the process really has.
        self._int = index = np.int64 if mkl_library().MKL_Set_Interface_Layer(0) & 1 else np.int32
        self._arrays = (lower.data, lower.indptr.astype(index), lower.indices.astype(index))
        self._identity = np.arange(matrix.n, dtype=index)
        self._handle, self._settings = np.zeros(64, np.int64), np.zeros(64, index)
        self._settings[[OWN_SETTINGS, ZERO_BASED]] = 1
        self._settings[ORDERING] = THREADED_DISSECTION
        self._settings[GIVEN_ORDERING] = perm is not None
        self._settings[PIVOT_REPORT] = report = report or perm is not None
        self._settings[TWO_LEVEL] = two_level and threads > 1 and not report
        self._call(ANALYZE)

    def load(self) -> None:
        """The factorization phase loads the values itself."""

    def factor(self) -> None:
        """Only the first call, which is never timed, keeps the pivots: that costs a little."""
        self._call(FACTOR)
        if self._settings[PIVOT_REPORT]:
            self._logdet, self._settings[PIVOT_REPORT] = self._read_logdet(), 0

    def solve(self, b: Floats) -> Floats:
        given = np.asfortranarray(b if self._perm is None else b[self._perm])
        x = np.empty_like(given)
        self._call(SOLVE, given, x)
        if self._perm is None:
            return x
        given[self._perm] = x
        return given

    def logdet(self) -> float:
        """Without a report of the pivots, the first call takes a factorization of its own."""
        if self._logdet is None:
            twin = Pardiso(self._matrix, None, self._threads, report=True)
            twin.factor()
            twin.close()
            self._logdet = twin.logdet()
        return self._logdet

    def _read_logdet(self) -> float:
        (pivots, original), error = np.empty((2, len(self._identity))), np.zeros(1, self._int)
        mkl_library().pardiso_getdiag(*map(_pointer, (self._handle, pivots, original, 1, error)))
        return float(np.log(pivots).sum())

    def close(self) -> None:
        self._call(RELEASE)

    def _call(self, phase: int, b: Floats | None = None, x: Floats | None = None) -> None:
        error = np.zeros(1, self._int)
        columns = 1 if b is None else b.shape[1]
        head = (self._handle, 1, 1, 2, phase, len(self._identity), *self._arrays, self._identity)
        arguments = (
            *head,
            columns,
            self._settings,
            MESSAGE_LEVEL,
            0 if b is None else b,
            0 if x is None else x,
            error,
        )
        with self._blas.threads(self._threads):
            mkl_library().pardiso(*map(_pointer, arguments))
        if error[0] == -4:
            at = int(self._settings[BAD_PIVOT]) - 1
            if self._perm is None or not 0 <= at < len(self._perm):
                raise NotPositiveDefiniteError(None)
            raise NotPositiveDefiniteError(int(self._perm[at]))
        if error[0] == -2:
            raise NotEnoughMemoryError("PARDISO ran out of memory")
        if error[0]:
            raise RlbbenchError(f"PARDISO failed in phase {phase} with error {error[0]}")


def _pointer(value: Any) -> Any:
    if isinstance(value, int):
        return ctypes.byref(ctypes.c_int64(value))
    return ctypes.c_void_p(value.ctypes.data)
