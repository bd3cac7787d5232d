"""How far a_ij and a_ji may differ: by the rounding of their type or of their printed digits."""

from typing import Any, NamedTuple

import numpy as np

from rlbbench.kernels.decorators import (
    inlined,
)
from rlbbench.system.arrays import (
    Floats,
)

DOUBLE_SHARE = 1e-12
SHORT_TYPE_ROUNDINGS = 100  # that a sum in single precision may gather
FEWEST_DIGITS, MOST_DIGITS = 5, 12  # shorter values are exact, and longer ones as good as double
_LARGEST_SHARE = 10.0 ** (1 - FEWEST_DIGITS)


class Rounding(NamedTuple):
    share: float  # of the scale, max(|a_ij|, |a_ji|, sqrt|a_ii a_jj|)
    digits: int = 0  # the significant digits that were printed, or 0 if none were lost
    step: float = 0.0  # the finest decimal place in the file, which a fixed-point format rounds to


@inlined
def allowance(rounding: Rounding, a: float, b: float, diagonal: float) -> float:
    larger = max(abs(a), abs(b))
    scale = max(larger, diagonal)
    if not rounding.digits:
        return rounding.share * scale
    last_place = 10.0 ** (np.floor(np.log10(larger)) + 1 - rounding.digits)
    return rounding.share * scale + min(max(last_place, rounding.step), _LARGEST_SHARE * scale)


def rounding_of_type(dtype: Any) -> Rounding:
    if dtype.kind == "f" and dtype.itemsize < 8:
        return Rounding(SHORT_TYPE_ROUNDINGS * float(np.finfo(dtype).eps))
    return Rounding(DOUBLE_SHARE)


def rounding_of_print(values: Floats) -> Rounding:
    """From the values themselves, so that neither padding zeros nor the format matter."""
    digits, finest = 0, np.inf
    for first in range(0, len(values), 2**18):
        sizes = np.abs(values[first : first + 2**18])
        sizes = sizes[sizes > 1e-300]
        exponents = np.floor(np.log10(sizes))
        leading, count = sizes / 10.0**exponents, 0
        while len(leading):
            if (count := count + 1) > MOST_DIGITS:
                return Rounding(DOUBLE_SHARE)
            scaled = leading * 10.0 ** (count - 1)
            longer = np.abs(scaled - np.rint(scaled)) > 2e-15 * scaled
            digits, finest = max(digits, count), min(finest, exponents.min() + 1 - count)
            leading, exponents = leading[longer], exponents[longer]
    whole_numbers = finest >= 0 and np.abs(values).max(initial=0) < 10.0**digits
    if digits < FEWEST_DIGITS or whole_numbers:
        return Rounding(DOUBLE_SHARE)
    return Rounding(DOUBLE_SHARE, digits, float(10.0**finest))
