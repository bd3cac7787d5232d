"""The analysis of a pattern, and the factorizations that reuse it."""

import math
from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from rlbbench.errors import NotPositiveDefiniteError, UsageError
from rlbbench.library.factor import Factor
from rlbbench.library.plan import Options, Plan, make_plan
from rlbbench.library.singular import warn_if_singular
from rlbbench.library.stored import NEWEST_VERSION, plan_from_state, state_of_plan
from rlbbench.matrix.intake import Given, read_first
from rlbbench.symbolic.auto import OFTEN
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Ints

if TYPE_CHECKING:
    from rlbbench.library.indefinite.factor import IndefiniteFactor
    from rlbbench.library.indefinite.planning import PivotPlan

Method = str | Callable[[Structure], ArrayLike]


class Analysis:
    """The ordering and structure for one pattern. `analyze` makes it; threads may share it."""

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
        reader, given = read_first(matrix, triangle, 0.0)
        # For L D L', the plan that served last: new values are likely to need the same pivots.
        self._latest: PivotPlan | None = None
        if definite:
            self._plan = make_plan(reader, given.matrix, options, OFTEN)
        else:
            from rlbbench.library.indefinite.planning import matched_plan

            self._latest = matched_plan(reader, given.matrix, options, OFTEN)
            self._plan = self._latest.plan

    @property
    def shape(self) -> tuple[int, int]:
        return self.structure.n, self.structure.n

    @property
    def structure(self) -> Structure:
        return self._plan.structure

    @property
    def perm(self) -> Ints:
        return self._plan.perm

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
        given = self._plan.reader.read(A, checked_shift(shift))
        if self._latest is None:
            return factorize(self._plan, given)
        self._latest, factor = factorize_indefinite(self._latest, given, OFTEN, is_matched=False)
        return factor

    def __repr__(self) -> str:
        return f"<Analysis: {self._plan.describe()}>"

    def __getstate__(self) -> dict[str, Any]:
        if (latest := self._latest) is None:
            return state_of_plan(self._plan)
        return state_of_plan(latest.plan) | {"pivoting": latest[1:], "version": NEWEST_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._plan, self._latest = plan_from_state(state), None
        if "pivoting" in state:
            from rlbbench.library.indefinite.planning import restored_plan

            self._latest = restored_plan(self._plan, *state["pivoting"])


def checked_shift(shift: Any) -> float:
    number = shift.item() if getattr(shift, "shape", None) == () else shift
    if not isinstance(number, float | Real) or not math.isfinite(number):
        raise UsageError(f"shift must be a finite real number, not {shift!r}")
    return float(number)


def factorize(plan: Plan, given: Given) -> Factor:
    engine, matrix, values = plan.engine, given.matrix, plan.storage()
    engine.load(matrix, values)
    try:
        engine.factor(matrix, values)
    except NotPositiveDefiniteError as error:
        raise NotPositiveDefiniteError(error.column, "rlbbench.ldl takes such a matrix") from None
    warn_if_singular(plan, matrix, values)
    return Factor(plan, values, given.norm)


def factorize_indefinite(
    planned: "PivotPlan", given: Given, uses: int, is_matched: bool
) -> tuple["PivotPlan", "IndefiniteFactor"]:
    from rlbbench.library.indefinite.factor import IndefiniteFactor
    from rlbbench.library.indefinite.factoring import decompose

    planned, found = decompose(planned, given.matrix, uses, is_matched)
    factor = IndefiniteFactor(found, planned.scaling, given.norm)
    factor._warn_if_singular()
    return planned, factor
