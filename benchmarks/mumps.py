"""MUMPS 5.8 without MPI, through its C interface. conda-forge's `mumps-seq` is such a build."""

import ctypes
import os
from collections.abc import Mapping
from ctypes import c_char, c_double, c_int, c_int64, c_void_p
from typing import Any

import numpy as np

from rlbbench.system.arrays import Floats

VARIABLE = "RLBBENCH_MUMPS"  # the path of libdmumps_seq.so
RELEASE = b"5.8."  # its structure differs from one release to the next
START, END, ANALYZE, FACTOR, SOLVE = -1, -2, 1, 2, 3
# Places in icntl and in cntl, counted from 0.
MATCHING, ORDERING, SCALING, STRATEGY, MORE_MEMORY = 5, 6, 7, 11, 13
THRESHOLD, STATIC_PIVOTING = 0, 3
_ORDERING_USED = 6  # its place in infog
_ROOM_FOR_DELAYS = 200  # percent: memory that is not touched costs less than starting again
_SHORT_OF_MEMORY = (-8, -9)


def _members(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class _Instance(ctypes.Structure):
    """As far as it is used here, with room for the rest."""

    _fields_ = (
        *_members(c_int, "sym par job communicator"),
        ("icntl", c_int * 60),
        ("keep", c_int * 500),
        ("cntl", c_double * 15),
        ("dkeep_and_keep8", c_double * (230 + 150)),
        *_members(c_int, "n blocks allocated nz"),
        ("nnz", c_int64),
        *_members(c_void_p, "rows columns values"),
        ("other_forms", c_void_p * 22),
        ("rhs", c_void_p),
        ("other_sides", c_void_p * 11),
        ("sizes", c_int * 16),
        ("info", c_int * 80),
        ("infog", c_int * 80),
        ("other_results", c_double * 88),
        ("version", c_char * 32),
        ("rest", c_double * 1000),
    )


class Mumps:
    def __init__(self, lower: Any, icntl: Mapping[int, int], cntl: Mapping[int, float]) -> None:
        """Analyze `lower`, which is in COO form, with the given settings by their place."""
        self._call = ctypes.CDLL(os.environ[VARIABLE]).dmumps_c
        self._own = own = _Instance(sym=2, par=1, communicator=-987654)
        self._run(START)
        if not own.version.startswith(RELEASE):
            raise OSError(f"{VARIABLE} must name a library of MUMPS {RELEASE.decode()}x")
        own.icntl[:4] = (-1, -1, -1, 0)  # no messages
        own.icntl[MORE_MEMORY] = _ROOM_FOR_DELAYS
        for place, integer in icntl.items():
            own.icntl[place] = integer
        for place, real in cntl.items():
            own.cntl[place] = real
        self._arrays = (lower.row + np.int32(1), lower.col + np.int32(1), lower.data)
        own.rows, own.columns, own.values = (each.ctypes.data for each in self._arrays)
        own.n, own.nnz = lower.shape[0], lower.nnz
        self._run(ANALYZE)

    @property
    def ordering(self) -> int:
        """The one that was used. MUMPS silently replaces one that its build lacks."""
        return self._own.infog[_ORDERING_USED]

    def factor(self) -> None:
        while self._run(FACTOR) in _SHORT_OF_MEMORY:  # for delayed pivots
            self._own.icntl[MORE_MEMORY] *= 3

    def solve(self, b: Floats) -> Floats:
        x = b.copy()
        self._own.rhs = x.ctypes.data
        self._run(SOLVE)
        return x

    def close(self) -> None:
        self._run(END)

    def _run(self, job: int) -> int:
        self._own.job = job
        self._call(ctypes.byref(self._own))
        if (status := self._own.info[0]) < 0 and status not in _SHORT_OF_MEMORY:
            raise ArithmeticError(f"MUMPS failed with status {status}")
        return status
