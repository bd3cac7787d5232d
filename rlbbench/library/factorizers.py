"""The three parts of an `Analysis`, and how they are chosen for each kind of matrix.

                 reader            plan for            factorizer
    real         Reader            A                   Cholesky
    Hermitian    HermitianReader   A's real form       Cholesky
    indefinite   Reader            A, with its pairs   Ldl

The modules for the last two kinds are imported on first use, so that the first starts sooner.
"""

from typing import Any, NamedTuple, Protocol, TypeVar

from rlbbench.library.base_factor import BaseFactor
from rlbbench.library.choices import make_plan
from rlbbench.library.factor import Factor, factorize_definite
from rlbbench.library.options import Options, thread_count
from rlbbench.library.plan import Plan
from rlbbench.library.scalars import COMPLEX
from rlbbench.library.stored import (
    COMPLEX_VERSION,
    pattern_from_state,
    plan_from_state,
    state_of_pattern,
    state_of_plan,
)
from rlbbench.matrix.container import is_complex
from rlbbench.matrix.intake import CheckedMatrix, read_first
from rlbbench.matrix.pattern import Pattern
from rlbbench.matrix.shift import Shift
from rlbbench.matrix.stored_order import StoredOrder

FactorType = TypeVar("FactorType", bound=BaseFactor, covariant=True)


class MatrixReader(Protocol):
    """Checks a caller's matrices on one pattern, as `matrix.intake.Reader` does."""

    pattern: Pattern
    triangle: str | None

    def read(self, A: Any, shift: Shift, threads: int = 1) -> CheckedMatrix: ...

    def read_values(
        self, order: StoredOrder, stored: Any, shift: Shift, threads: int = 1
    ) -> CheckedMatrix: ...


class Factorizer(Protocol[FactorType]):
    """Makes factors of one class."""

    is_definite: bool

    def factorize(self, plan: Plan, checked: CheckedMatrix, warn: bool) -> FactorType: ...

    def state(self) -> dict[str, Any]:
        """Return what a pickle needs beside the plan."""


class Cholesky:
    is_definite = True

    def factorize(self, plan: Plan, checked: CheckedMatrix, warn: bool) -> Factor:
        return factorize_definite(plan, checked, warn)

    def state(self) -> dict[str, Any]:
        return {}


class Prepared(NamedTuple):
    reader: MatrixReader
    plan: Plan
    factorizer: Factorizer[Any]


def prepare_definite(A: Any, triangle: str | None, options: Options, uses: int) -> Prepared:
    """Analyze A for this many Cholesky factorizations."""
    if is_complex(A):
        from rlbbench.library.hermitian import hermitian_plan

        return Prepared(*hermitian_plan(A, triangle, options, uses), Cholesky())
    reader, checked = read_first(A, triangle, 0.0, thread_count(options.threads))
    return Prepared(reader, make_plan(reader, checked.matrix, options, uses), Cholesky())


def prepare_indefinite(A: Any, triangle: str | None, options: Options, uses: int) -> Prepared:
    """Analyze A for this many factorizations with pivoting. Its values guide the ordering."""
    from rlbbench.library.indefinite.planning import Ldl, plan_with_pairs

    reader, checked = read_first(A, triangle, 0.0, thread_count(options.threads))
    plan, scaled = plan_with_pairs(reader, checked, options, uses)
    return Prepared(reader, plan, Ldl(scaled.scaling))


def state_of_prepared(prepared: Prepared) -> dict[str, Any]:
    reader, plan, factorizer = prepared
    state = state_of_plan(plan) | factorizer.state()
    if plan.scalars is COMPLEX:
        state["complex"] = state_of_pattern(reader.pattern, reader.triangle)
        state["version"] = COMPLEX_VERSION
    return state


def prepared_from_state(state: dict[str, Any]) -> Prepared:
    plan = plan_from_state(state)
    if "complex" in state:
        from rlbbench.matrix.hermitian import HermitianReader

        plan.scalars = COMPLEX
        pattern, triangle = pattern_from_state(state["complex"])
        return Prepared(HermitianReader(pattern, triangle, plan.reader), plan, Cholesky())
    if "pivoting" in state:
        from rlbbench.library.indefinite.planning import Ldl

        return Prepared(plan.reader, plan, Ldl.from_state(state, plan))
    return Prepared(plan.reader, plan, Cholesky())
