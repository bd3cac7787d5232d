"""An analysis for L D L', which the matrix's values guide."""

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.library.choices import make_plan
from rlbbench.library.indefinite.scaling import Scaled, scale
from rlbbench.library.options import Options
from rlbbench.library.plan import Plan
from rlbbench.matrix.intake import CheckedMatrix, Reader
from rlbbench.ordering.pairs import needed_pairs, no_pairs, pairs_of


def plan_with_pairs(
    reader: Reader, given: CheckedMatrix, options: Options, uses: int
) -> tuple[Plan, Scaled]:
    """Scale the matrix, and order it so that each weak diagonal entry is beside its partner."""
    if options.engine not in ("auto", "rlb-tasks"):
        raise UsageError(f"the engine {options.engine!r} cannot pivot; use 'rlb-tasks' or 'auto'")
    matrix = given.matrix
    scaled = scale(reader.pattern, given)
    mate = no_pairs(matrix.n)
    if scaled.row_of is not None:
        diagonal = abs(scaled.values[reader.pattern.diagonal])
        mate = pairs_of(scaled.row_of, diagonal)
        mate = needed_pairs(mate, diagonal, np.diff(matrix.column_start))
    return make_plan(reader, matrix, options._replace(engine="rlb-tasks"), uses, mate), scaled
