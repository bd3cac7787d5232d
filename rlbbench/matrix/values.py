"""The one check of values on a pattern: finite, and symmetric but for rounding."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError, NotSymmetricError
from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.intrinsics import raw
from rlbbench.matrix.passes import survey
from rlbbench.matrix.pattern import Pattern
from rlbbench.matrix.rounding import Rounding, allowance, rounding_of_print, rounding_of_type
from rlbbench.system.arrays import Floats, Ints


class Origin(NamedTuple):
    """Where values came from, which sets their rounding and the words of a refusal."""

    dtype: Any
    is_transposed: bool = False
    from_file: bool = False  # whose rows count from 1
    printed: str = ""  # the field of a text file: "real" values may differ in the last digit


def checked(
    pattern: Pattern, values: Floats, origin: Origin, shift: float, threads: int = 1
) -> tuple[Floats, float]:
    """The values of A + shift I, averaged with their mirror images, and its 1-norm. They are
    copied before any change."""
    norm, is_plain = survey(pattern, values, shift, threads)
    if not is_plain:
        require_finite(pattern.column_start, pattern.rows, values, origin)
        given, values = values, values.copy()
        at = _symmetrize(pattern, values, rounding_of_type(origin.dtype))
        if at >= 0 and origin.printed == "real":
            at = _symmetrize(pattern, values, rounding_of_print(given))
        if at >= 0:
            raise _not_symmetric(pattern, given, at, origin)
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


def _not_symmetric(pattern: Pattern, values: Floats, at: int, origin: Origin) -> NotSymmetricError:
    dtype, is_transposed, from_file, printed = origin
    matrix = sparse.csc_array((values, pattern.rows, pattern.column_start), (pattern.n,) * 2)
    matrix = matrix.T if is_transposed else matrix
    i, j = pattern.rows[at], pattern.rows[pattern.mirror[at]]
    shown = dtype.type if dtype.kind == "f" else float  # float32 has fewer digits to show
    lower, upper = (
        f"({row + from_file}, {column + from_file}) is {shown(matrix[row, column])!s}"
        for row, column in ((i, j), (j, i))
    )
    has_lower, has_upper = (
        part.count_nonzero() for part in (sparse.tril(matrix, -1), sparse.triu(matrix, 1))
    )
    if has_lower and has_upper:
        remedy = "If they differ only by noise, use (A + A.T) / 2"
    else:
        half = "lower" if has_lower else "upper"
        remedy = f"Only the {half} triangle is there: " + (
            "mark the file as symmetric in its header"
            if printed
            else "give both, as A + A.T less the diagonal"
            if from_file
            else f"pass triangle={half!r}, or give both, as A + A.T less the diagonal"
        )
    return NotSymmetricError(f"not symmetric: entry {lower} but {upper}. {remedy}")


@kernel
def _symmetrize(pattern: Pattern, values: Floats, rounding: Rounding) -> int:
    """Give both images their mean. Returns the first lower one that is beyond rounding, or -1."""
    for j in range(len(pattern.diagonal)):
        scale = np.sqrt(abs(values[pattern.diagonal[j]]))
        for p in range(pattern.diagonal[j], pattern.column_start[j + 1]):
            q = raw(pattern.mirror)[p]
            a, b = raw(values)[p], raw(values)[q]
            if a != b:
                other = np.sqrt(abs(values[pattern.diagonal[pattern.rows[p]]]))
                if abs(a - b) > allowance(rounding, a, b, scale * other):
                    return p
                values[p] = values[q] = 0.5 * a + 0.5 * b
    return -1
