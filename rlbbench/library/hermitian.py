"""The plan for a Hermitian matrix: that of its real form, which keeps each pair of rows whole."""

from typing import Any

from rlbbench.engines import RLB_TASKS
from rlbbench.library.choices import make_plan
from rlbbench.library.factor import Factor
from rlbbench.library.options import Options, is_auto
from rlbbench.library.plan import Plan
from rlbbench.library.scalars import COMPLEX
from rlbbench.matrix.embedding import doubled, embedded
from rlbbench.matrix.hermitian import HermitianReader, read_pattern
from rlbbench.matrix.intake import Reader, read_first
from rlbbench.tuning import HERMITIAN_WORK

HermitianFactor = Factor  # the name under which released pickles hold a complex factor


def hermitian_plan(
    A: Any, triangle: str | None, options: Options, uses: int
) -> tuple[HermitianReader, Plan]:
    """Return a reader for A's pattern, and the plan for the real matrices that it makes."""
    # A's own pattern is ordered, which has a quarter of the entries.
    pattern, matrix = read_pattern(A, triangle)
    complex_plan = make_plan(Reader(pattern, triangle), matrix, options, HERMITIAN_WORK * uses)

    real_reader, real = read_first(embedded(0j * matrix.to_scipy()), None, 0.0)
    real_options = options._replace(
        ordering=doubled(complex_plan.perm),
        method="none",
        engine=RLB_TASKS.name if is_auto(options.engine) else options.engine,
    )
    plan = make_plan(real_reader, real.matrix, real_options, uses)
    plan.scalars = COMPLEX
    plan.ordering = complex_plan.ordering
    plan.method = complex_plan.method
    return HermitianReader(pattern, triangle, real_reader), plan
