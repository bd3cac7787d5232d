"""What is added to the diagonal: one number, or one for each row."""

import math
from numbers import Real
from typing import Any

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.matrix.indices import REAL_NUMBERS
from rlbbench.system.arrays import Floats

Shift = float | Floats


def checked_shift(shift: Any) -> Shift:
    """Return a finite number, or a vector of such. Its length is for `require_length` to check."""
    number = shift.item() if getattr(shift, "shape", None) == () else shift
    if isinstance(number, float | Real):
        if not math.isfinite(number):
            raise UsageError(f"shift must be a finite real number, not {shift!r}")
        return float(number)
    try:
        vector = np.asanyarray(shift)
    except ValueError:  # a ragged list
        vector = np.array(None)
    if vector.ndim != 1 or vector.dtype.kind not in REAL_NUMBERS:
        described = f"{vector.dtype} {vector.shape}" if vector.ndim else repr(shift)
        raise UsageError(f"shift must be a finite real number or a vector of them, not {described}")
    vector = np.ma.filled(vector.astype(np.float64, copy=False), np.nan)
    is_finite = np.isfinite(vector)
    if not is_finite.all():
        row = int(is_finite.argmin())
        raise UsageError(f"shift must be finite, but its entry {row} is {vector[row]}")
    return vector


def require_length(shift: Shift, n: int) -> None:
    if isinstance(shift, np.ndarray) and len(shift) != n:
        raise UsageError(f"shift has {len(shift)} entries, but the matrix has order {n}")
