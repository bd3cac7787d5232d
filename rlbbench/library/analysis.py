"""The analysis of a pattern, and the factorizations that reuse it."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

from numpy.typing import ArrayLike

from rlbbench.errors import UsageError
from rlbbench.library.factor import Factor
from rlbbench.library.plan import Options, Plan, make_plan
from rlbbench.library.singular import warn_if_singular
from rlbbench.library.stored import plan_from_state, state_of_plan
from rlbbench.matrix.intake import Given, read_first
from rlbbench.symbolic.auto import OFTEN
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Ints

Method = str | Callable[[Structure], ArrayLike]


class Analysis:
    """The ordering and structure for one pattern. `analyze` makes it; threads may share it."""

    def __init__(
        self,
        matrix: Any,
        *,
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
        self._plan = make_plan(reader, given.matrix, options, OFTEN)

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

    def factorize(self, A: Any, *, shift: float = 0.0) -> Factor:
        """Factor A + shift * I, where A has the analyzed pattern or a part of it."""
        return factorize(self._plan, self._plan.reader.read(A, checked_shift(shift)))

    def __repr__(self) -> str:
        return f"<Analysis: {self._plan.describe()}>"

    def __getstate__(self) -> dict[str, Any]:
        return state_of_plan(self._plan)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._plan = plan_from_state(state)


def checked_shift(shift: Any) -> float:
    number = shift.item() if getattr(shift, "shape", None) == () else shift
    if not isinstance(number, float | Real) or not math.isfinite(number):
        raise UsageError(f"shift must be a finite real number, not {shift!r}")
    return float(number)


def factorize(plan: Plan, given: Given) -> Factor:
    engine, matrix, values = plan.engine, given.matrix, plan.storage()
    engine.load(matrix, values)
    engine.factor(matrix, values)
    warn_if_singular(plan, matrix, values)
    return Factor(plan, values, given.norm)
