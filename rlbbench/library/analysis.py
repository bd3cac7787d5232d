"""The analysis of a pattern, and the factorizations that reuse it."""

import math
from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from rlbbench.errors import NotPositiveDefiniteError, UsageError
from rlbbench.library.choices import make_plan
from rlbbench.library.factor import Factor
from rlbbench.library.options import Options, thread_count
from rlbbench.library.plan import Plan
from rlbbench.library.singular import suspect_share, warn_if_singular
from rlbbench.library.stored import (
    NEWEST_VERSION,
    plan_from_state,
    reader_from_state,
    state_of_plan,
    state_of_reader,
)
from rlbbench.matrix.hermitian import is_complex, read_hermitian
from rlbbench.matrix.intake import Given, Reader, read_first
from rlbbench.symbolic.auto import OFTEN
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Ints, frozen

if TYPE_CHECKING:
    from rlbbench.library.indefinite.factor import IndefiniteFactor
    from rlbbench.library.indefinite.planning import PivotPlan

Method = str | Callable[[Structure], ArrayLike]


class Analysis:
    """The ordering and structure for one pattern. `analyze` makes it; threads may share it."""

    _plan: Plan
    # For L D L', the plan that served last: new values are likely to need the same pivots.
    _latest: "PivotPlan | None" = None
    # For a complex matrix, its own reader. The plan, its structure and its counts are then those
    # of the real matrix that holds it.
    _complex: Reader | None = None

    def __init__(
        self,
        matrix: Any,
        *,
        definite: bool = True,
        triangle: str | None = None,
        method: Method = "auto",
        ordering: str | ArrayLike = "auto",
        merge: float | str = "auto",
        engine: str = "auto",
        blas: str = "auto",
        threads: int | None = None,
    ) -> None:
        options = Options(method, ordering, merge, engine, blas, threads)
        options.check()
        if definite:
            self._prepare(matrix, triangle, options, OFTEN)
            return
        from rlbbench.library.indefinite.planning import matched_plan

        reader, given = read_first(matrix, triangle, 0.0, thread_count(options.threads))
        self._latest = matched_plan(reader, given.matrix, options, OFTEN)
        self._plan = self._latest.plan

    @staticmethod
    def _for(matrix: Any, triangle: str | None, options: Options, uses: int) -> "Analysis":
        analysis = Analysis.__new__(Analysis)
        analysis._prepare(matrix, triangle, options, uses)
        return analysis

    def _prepare(self, matrix: Any, triangle: str | None, options: Options, uses: int) -> None:
        if is_complex(matrix):
            from rlbbench.library.hermitian import hermitian_plan

            self._complex, self._plan = hermitian_plan(matrix, triangle, options, uses)
        else:
            reader, given = read_first(matrix, triangle, 0.0, thread_count(options.threads))
            self._plan = make_plan(reader, given.matrix, options, uses)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.perm), len(self.perm)

    @property
    def structure(self) -> Structure:
        return self._plan.structure

    @property
    def perm(self) -> Ints:
        return frozen(self._plan.perm[::2] // 2) if self._complex else self._plan.perm

    @property
    def nnz_l(self) -> int:
        """Entries of L with the diagonal, before supernodes are merged."""
        return self._plan.nnz_l

    @property
    def flops(self) -> int:
        """The sum of squared column counts, before supernodes are merged."""
        return self._plan.flops

    @property
    def ordering(self) -> str:
        """The one that was taken: "natural", "amd", "nd", "metis" or "given"."""
        return self._plan.ordering

    @property
    def method(self) -> str:
        return self._plan.method

    @property
    def engine(self) -> str:
        return self._plan.engine_name

    @property
    def definite(self) -> bool:
        return self._latest is None

    def factorize(self, A: Any, *, shift: float = 0.0) -> Any:
        """Factor A + shift * I, where A has the analyzed pattern or a part of it.

        The result is a `Factor`, or an `IndefiniteFactor` if the analysis is not `definite`.
        """
        return self._factorize(A, shift, 3)

    def _factorize(self, A: Any, shift: float, stacklevel: int | None) -> Any:
        """A singular matrix is warned of at that level of the stack, or not at all."""
        plan, shift, level = self._plan, checked_shift(shift), stacklevel and stacklevel + 1
        if self._complex:
            from rlbbench.library.hermitian import HermitianFactor

            real, norm = read_hermitian(self._complex, A, shift)
            return HermitianFactor(factorize(plan, plan.reader.read(real, shift), level, 2), norm)
        given = plan.reader.read(A, shift, plan.team)
        if self._latest is None:
            return factorize(plan, given, level)
        self._latest, factor = factorize_indefinite(self._latest, given, OFTEN, False, level)
        return factor

    def __repr__(self) -> str:
        return f"<Analysis: {self._plan.describe()}>"

    def __getstate__(self) -> dict[str, Any]:
        if self._complex:
            own = {"complex": state_of_reader(self._complex), "version": NEWEST_VERSION}
            return state_of_plan(self._plan) | own
        if (latest := self._latest) is None:
            return state_of_plan(self._plan)
        return state_of_plan(latest.plan) | {"pivoting": latest[1:], "version": NEWEST_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._plan = plan_from_state(state)
        if "complex" in state:
            self._complex = reader_from_state(state["complex"])
        if "pivoting" in state:
            from rlbbench.library.indefinite.planning import restored_plan

            self._latest = restored_plan(self._plan, *state["pivoting"])


def checked_shift(shift: Any) -> float:
    number = shift.item() if getattr(shift, "shape", None) == () else shift
    if not isinstance(number, float | Real) or not math.isfinite(number):
        raise UsageError(f"shift must be a finite real number, not {shift!r}")
    return float(number)


def factorize(plan: Plan, given: Given, stacklevel: int | None = 3, rows_each: int = 1) -> Factor:
    try:
        values, share = plan.factored(given.matrix)
    except NotPositiveDefiniteError as error:
        remedy = "rlbbench.ldl takes such a matrix" * (rows_each == 1)
        raise NotPositiveDefiniteError((error.column or 0) // rows_each, remedy) from None
    if stacklevel and share <= suspect_share(given.matrix.n):
        entries: Any = given.matrix.values
        warn_if_singular(plan, entries[plan.reader.pattern.diagonal], values, stacklevel, rows_each)
    return Factor(plan, values, given.norm)


def factorize_indefinite(
    planned: "PivotPlan", given: Given, uses: int, is_matched: bool, stacklevel: int | None
) -> tuple["PivotPlan", "IndefiniteFactor"]:
    from rlbbench.library.indefinite.factor import IndefiniteFactor
    from rlbbench.library.indefinite.factoring import decompose

    planned, found = decompose(planned, given.matrix, uses, is_matched)
    factor = IndefiniteFactor(found, planned.scaling, given.norm)
    if stacklevel:
        factor._warn_if_singular(stacklevel)
    return planned, factor
