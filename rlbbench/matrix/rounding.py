"""How far a_ij and a_ji may differ: by the rounding of their type or of their printed digits."""

from typing import Any, NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined
from rlbbench.system.arrays import Floats

DOUBLE_SHARE = 1e-12  # of an entry's scale, by which doubles may differ
SHORT_TYPE_ROUNDINGS = 100  # that a sum in single precision may gather
FEWEST_DIGITS = 5  # values that are printed with fewer are exact
MOST_DIGITS = 12  # values that are printed with more are as good as doubles
_LARGEST_SHARE = 10.0 ** (1 - FEWEST_DIGITS)
_VALUES_AT_ONCE = 2**18


class Rounding(NamedTuple):
    share: float  # of the scale, max(|a_ij|, |a_ji|, sqrt|a_ii a_jj|)
    digits: int = 0  # the significant digits that were printed, or 0 if none were lost
    step: float = 0.0  # the finest decimal place in the file, which a fixed-point format rounds to


@inlined
def allowance(rounding: Rounding, a: float, b: float, diagonal: float) -> float:
    """Return how far the mirror images a and b may differ. `diagonal` is sqrt|a_ii a_jj|."""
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
    """Infer to how many digits a file's values were printed.

    It goes by the values themselves, so that neither padding zeros nor the format matter.
    """
    digits = 0
    finest = np.inf  # the exponent of the last decimal place that any value needs
    for first in range(0, len(values), _VALUES_AT_ONCE):
        sizes = np.abs(values[first : first + _VALUES_AT_ONCE])
        sizes = sizes[sizes > 1e-300]
        exponents = np.floor(np.log10(sizes))
        mantissas = sizes / 10.0**exponents
        count = 0
        while len(mantissas):  # those that `count` digits cannot express
            count += 1
            if count > MOST_DIGITS:
                return Rounding(DOUBLE_SHARE)
            digits = max(digits, count)
            finest = min(finest, exponents.min() + 1 - count)
            scaled = mantissas * 10.0 ** (count - 1)
            is_longer = np.abs(scaled - np.rint(scaled)) > 2e-15 * scaled
            mantissas = mantissas[is_longer]
            exponents = exponents[is_longer]
    are_integers = finest >= 0 and np.abs(values).max(initial=0) < 10.0**digits
    if digits < FEWEST_DIGITS or are_integers:
        return Rounding(DOUBLE_SHARE)
    return Rounding(DOUBLE_SHARE, digits, float(10.0**finest))
