"""MKL PARDISO as a peer: one phase to a call."""

import ctypes
import os
import sys
import tempfile
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import numpy as np

from rlbbench.errors import NotEnoughMemoryError, NotPositiveDefiniteError, RlbbenchError
from rlbbench.measure.peers.adapter import require_algorithm
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.numeric.blas.mkl import mkl_library
from rlbbench.system.arrays import Floats
from rlbbench.system.usage import release_freed_memory

ANALYZE, FACTOR, SOLVE, RELEASE = 11, 22, 33, -1
# Places in iparm, counted from 0.
OWN_SETTINGS, ORDERING, GIVEN_ORDERING, BAD_PIVOT, ZERO_BASED = 0, 1, 4, 29, 34
TWO_LEVEL, PIVOT_REPORT = 23, 55
PERTURBATION, SCALING, MATCHING, PIVOTING, STORAGE = 9, 10, 12, 20, 36
# Values of iparm[ORDERING].
MINIMUM_DEGREE, METIS, THREADED_DISSECTION = 0, 2, 3
# Types of real symmetric matrix.
DEFINITE, INDEFINITE = 2, -2


class Pardiso:
    """Unless the matrix is `ordered`, PARDISO orders it, and on several threads factors by its
    two-level algorithm. A given permutation, matching or a report of the pivots rules that
    algorithm out.

    `iparm` has further settings by their place. `lower` must store its whole diagonal.
    """

    def __init__(
        self,
        lower: Any,
        threads: int,
        ordered: bool,
        two_level: bool = True,
        matrix_type: int = DEFINITE,
        iparm: Mapping[int, int] | None = None,
    ) -> None:
        self._matrix_type = matrix_type
        self._more_settings = iparm or {}
        self._blas, self._threads, self._ordered = load_blas("mkl"), threads, ordered
        self._is_two_level = two_level and threads > 1 and not ordered
        self._logdet: float | None = None
        self._is_checked = False
        # Ask for 32-bit integers; the answer is the width that the process really has.
        self._int = index = np.int64 if mkl_library().MKL_Set_Interface_Layer(0) & 1 else np.int32
        # By columns, the lower triangle is the upper one by rows.
        self._arrays = (lower.data, lower.indptr.astype(index), lower.indices.astype(index))
        self._identity = np.arange(lower.shape[0], dtype=index)
        self._analyze(report=ordered)

    def _analyze(self, report: bool) -> None:
        self._handle, self._settings = np.zeros(64, np.int64), np.zeros(64, self._int)
        self._settings[[OWN_SETTINGS, ZERO_BASED]] = 1
        self._settings[ORDERING] = THREADED_DISSECTION
        self._settings[GIVEN_ORDERING] = self._ordered
        self._settings[PIVOT_REPORT] = report
        self._settings[TWO_LEVEL] = self._is_two_level and not report
        for place, value in self._more_settings.items():
            self._settings[place] = value
        # The arguments that every call shares: one factor is kept, and that first one is meant.
        self._factor_pointers = _pointers(self._handle, 1, 1, self._matrix_type)
        self._matrix_pointers = _pointers(len(self._identity), *self._arrays, self._identity)
        self._call(ANALYZE)

    def load(self) -> None:
        """The factorization phase loads the values itself."""

    def factor(self) -> None:
        """Only the first call, which is never timed, keeps the pivots: that costs a little."""
        self._call(FACTOR)
        if self._settings[PIVOT_REPORT]:
            self._logdet, self._settings[PIVOT_REPORT] = self._read_logdet(), 0

    def solve(self, b: Floats) -> Floats:
        given = np.asfortranarray(b).reshape(len(b), -1, order="F")
        x = np.empty_like(given)
        self._call(SOLVE, given, x)
        return x.reshape(b.shape, order="F")

    def logdet(self) -> float:
        """Without a report of the pivots, the first call takes a factorization that has one. It
        stands in this one's place meanwhile, so that the peak memory is that of one factor."""
        for report in (True, False) if self._logdet is None else ():
            self.close()
            mkl_library().MKL_Free_Buffers()
            release_freed_memory()
            self._analyze(report)
            self.factor()
        assert self._logdet is not None
        return self._logdet

    def check(self) -> None:
        """Only its messages tell, so the first call factors once more, aloud."""
        if not self._is_checked:
            said = _printed_by(partial(self._call, FACTOR, message_level=1)).lower()
            ran = "two-level" if "non-zeros" in said else "unknown"  # it names only the other
            ran = "classic" if "single-level" in said else ran
            require_algorithm("PARDISO", ran, "two-level" if self._is_two_level else "classic")
            self._is_checked = True

    def _read_logdet(self) -> float:
        (pivots, original), error = np.empty((2, len(self._identity))), np.zeros(1, self._int)
        mkl_library().pardiso_getdiag(*_pointers(self._handle, pivots, original, 1, error))
        return float(np.log(pivots).sum())

    def close(self) -> None:
        self._call(RELEASE)

    def _on_its_threads(self) -> AbstractContextManager[Any]:
        return self._blas.threads(self._threads)

    def _call(
        self, phase: int, b: Floats | None = None, x: Floats | None = None, message_level: int = 0
    ) -> None:
        error = np.zeros(1, self._int)
        columns = 1 if b is None else b.shape[1]
        sides = (0, 0) if b is None else (b, x)
        with self._on_its_threads():
            mkl_library().pardiso(
                *self._factor_pointers,
                *_pointers(phase),
                *self._matrix_pointers,
                *_pointers(columns, self._settings, message_level, *sides, error),
            )
        if error[0] == -4:
            at = int(self._settings[BAD_PIVOT]) - 1
            is_known = self._ordered and 0 <= at < len(self._identity)
            raise NotPositiveDefiniteError(at if is_known else None)
        if error[0] == -2:
            raise NotEnoughMemoryError("PARDISO ran out of memory")
        if error[0]:
            raise RlbbenchError(f"PARDISO failed in phase {phase} with error {error[0]}")


def _pointers(*values: Any) -> list[Any]:
    return [_pointer(value) for value in values]


def _pointer(value: Any) -> Any:
    if isinstance(value, int):
        return ctypes.byref(ctypes.c_int64(value))
    return ctypes.c_void_p(value.ctypes.data)


def _printed_by(call: Callable[[], None]) -> str:
    """On the standard output of C."""
    sys.stdout.flush()
    flush, before = partial(ctypes.CDLL(None).fflush, None), os.dup(1)
    with tempfile.TemporaryFile() as caught:
        flush()
        os.dup2(caught.fileno(), 1)
        try:
            call()
        finally:
            flush()
            os.dup2(before, 1)
            os.close(before)
        caught.seek(0)
        return caught.read().decode(errors="replace")
