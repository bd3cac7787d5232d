"""The one check of values on a pattern: finite, and symmetric but for rounding."""

import numpy as np

from rlbbench.errors import MatrixError
from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.matrix.asymmetry import asymmetry_error, lower_places
from rlbbench.matrix.origin import Origin
from rlbbench.matrix.passes import survey
from rlbbench.matrix.pattern import Pattern
from rlbbench.matrix.rounding import Rounding, allowance, rounding_of_print, rounding_of_type
from rlbbench.matrix.shift import Shift, require_length
from rlbbench.system.arrays import Floats, Ints


def checked(
    pattern: Pattern, values: Floats, origin: Origin, shift: Shift, threads: int = 1
) -> tuple[Floats, float]:
    """The values of A + shift I, averaged with their mirror images, and its 1-norm. They are
    copied before any change."""
    if isinstance(shift, np.ndarray):
        require_length(shift, pattern.n)
        values = values.copy()
        values[pattern.diagonal] += shift
        shift = 0.0
    norm, is_plain = survey(pattern, values, shift, threads)
    if not is_plain:
        require_finite(pattern.column_start, pattern.rows, values, origin)
        given, values = values, values.copy()
        is_symmetric = _symmetrize(pattern, values, rounding_of_type(origin.dtype))
        if not is_symmetric and origin.printed == "real":
            is_symmetric = _symmetrize(pattern, values, rounding_of_print(given))
        if not is_symmetric:
            places = lower_places(pattern, values != values[pattern.mirror])
            raise asymmetry_error(pattern, given, places, origin)
    if shift:
        values = values.copy() if is_plain else values
        values[pattern.diagonal] += shift
    return values, norm


def require_finite(start: Ints, rows: Ints, values: Floats, origin: Origin) -> None:
    if not (is_finite := np.isfinite(values)).all():
        at = int(is_finite.argmin())
        i, j = (
            rows[at] + origin.from_file,
            np.searchsorted(start, at, "right") - 1 + origin.from_file,
        )
        where = f"({j}, {i})" if origin.is_transposed else f"({i}, {j})"
        raise MatrixError(f"entry {where} is {'NaN' if np.isnan(values[at]) else 'infinite'}")


@kernel
def _symmetrize(pattern: Pattern, values: Floats, rounding: Rounding) -> bool:
    """Give mirror images that differ by rounding their mean. Returns whether no others differ."""
    is_symmetric = True
    for j in range(len(pattern.diagonal)):
        scale = np.sqrt(abs(values[pattern.diagonal[j]]))
        for p in range(pattern.diagonal[j], pattern.column_start[j + 1]):
            q = raw(pattern.mirror)[p]
            a, b = raw(values)[p], raw(values)[q]
            if a != b:
                other = np.sqrt(abs(values[pattern.diagonal[pattern.rows[p]]]))
                if abs(a - b) > allowance(rounding, a, b, scale * other):
                    is_symmetric = False
                else:
                    values[p] = values[q] = 0.5 * a + 0.5 * b
    return is_symmetric
