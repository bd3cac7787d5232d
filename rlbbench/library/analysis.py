"""The analysis of a pattern, and the factorizations that reuse it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rlbbench.errors import NotPositiveDefiniteError, UsageError
from rlbbench.library.choices import make_plan
from rlbbench.library.factor import Factor
from rlbbench.library.options import Options, thread_count
from rlbbench.library.plan import Plan
from rlbbench.library.singular import suspect_share, warn_if_singular
from rlbbench.library.stored import (
    COMPLEX_VERSION,
    DELAYING_VERSION,
    plan_from_state,
    reader_from_state,
    state_of_plan,
    state_of_reader,
)
from rlbbench.matrix.hermitian import is_complex, read_hermitian
from rlbbench.matrix.intake import CheckedMatrix, Reader, read_first
from rlbbench.matrix.shift import checked_shift
from rlbbench.matrix.stored_order import StoredOrder, stored_order
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Ints, frozen
from rlbbench.tuning import OFTEN

if TYPE_CHECKING:
    from rlbbench.library.indefinite.scaling import Scaling

Method = str | Callable[[Structure], ArrayLike]


class Analysis:
    """The ordering and structure for one pattern. `analyze` makes it; threads may share it."""

    _plan: Plan
    _is_definite = True
    _order: StoredOrder | None = None  # of the analyzed matrix's values
    _scaling: "Scaling | None" = None  # for L D L', that of the analyzed values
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
        else:
            self._prepare_indefinite(matrix, triangle, options)
        self._order = stored_order(matrix, (self._complex or self._plan.reader).pattern)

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

    def _prepare_indefinite(self, matrix: Any, triangle: str | None, options: Options) -> None:
        from rlbbench.library.indefinite.planning import plan_with_pairs

        reader, given = read_first(matrix, triangle, 0.0, thread_count(options.threads))
        self._plan, scaled = plan_with_pairs(reader, given, options, OFTEN)
        self._is_definite = False
        self._scaling = scaled.scaling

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
        return self._is_definite

    def factorize(self, A: Any, *, shift: ArrayLike = 0.0) -> Any:
        """Factor A + shift * I, where A has the analyzed pattern or a part of it.

        `shift` may be a vector, with a number for each diagonal entry. The result is a `Factor`,
        or an `IndefiniteFactor` if the analysis is not `definite`.
        """
        return self._factorize(A, shift, 3)

    def factorize_values(self, values: ArrayLike, *, shift: ArrayLike = 0.0) -> Any:
        """Factor the analyzed matrix with `values` in place of its `data`, as `factorize` does.

        No indices are looked at.
        """
        order = self._known_order()
        values = order.checked(values)
        if self._complex:
            return self._factorize(order.matrix(values), shift, 3)
        plan = self._plan
        given = plan.reader.read_values(order, values, checked_shift(shift), plan.team)
        return self._factorize_real(given, 3)

    def _known_order(self) -> StoredOrder:
        if self._order is None:
            raise UsageError(
                "this analysis does not know the order of the values: analyze a CSC, CSR or COO "
                "matrix anew, or give `factorize` the whole matrix"
            )
        return self._order

    def _factorize(self, A: Any, shift: Any, stacklevel: int | None) -> Any:
        """A singular matrix is warned of at that level of the stack, or not at all."""
        plan, shift, level = self._plan, checked_shift(shift), stacklevel and stacklevel + 1
        if self._complex:
            from rlbbench.library.hermitian import HermitianFactor

            real, norm = read_hermitian(self._complex, A, shift)
            doubled = shift.repeat(2) if isinstance(shift, np.ndarray) else shift
            return HermitianFactor(factorize(plan, plan.reader.read(real, doubled), level, 2), norm)
        return self._factorize_real(plan.reader.read(A, shift, plan.team), level)

    def _factorize_real(self, given: CheckedMatrix, stacklevel: int | None) -> Any:
        plan, level = self._plan, stacklevel and stacklevel + 1
        if self._is_definite:
            return factorize(plan, given, level)
        from rlbbench.library.indefinite.factor import factorize_indefinite
        from rlbbench.library.indefinite.scaling import scale

        scaled = scale(plan.reader.pattern, given, self._scaling)
        return factorize_indefinite(plan, given, scaled, level)

    def __repr__(self) -> str:
        return f"<Analysis: {self._plan.describe()}>"

    def __getstate__(self) -> dict[str, Any]:
        state = state_of_plan(self._plan)
        if self._order:
            state["order"] = tuple(self._order)
        if self._complex:
            state |= {"complex": state_of_reader(self._complex), "version": COMPLEX_VERSION}
        if not self._is_definite:
            state |= {"pivoting": True, "version": DELAYING_VERSION}
        if self._scaling:
            state["scaling"] = tuple(self._scaling)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._plan = plan_from_state(state)
        if "order" in state:
            self._order = StoredOrder(*state["order"])
        if "complex" in state:
            self._complex = reader_from_state(state["complex"])
        if "pivoting" in state:
            from rlbbench.library.indefinite.scaling import scaling_from_state

            self._is_definite = False
            self._scaling = scaling_from_state(state, self._plan.reader.pattern)


def factorize(
    plan: Plan, given: CheckedMatrix, stacklevel: int | None = 3, rows_each: int = 1
) -> Factor:
    try:
        values, share = plan.factored(given.matrix)
    except NotPositiveDefiniteError as error:
        remedy = "rlbbench.ldl takes such a matrix" * (rows_each == 1)
        raise NotPositiveDefiniteError((error.column or 0) // rows_each, remedy) from None
    if stacklevel and share <= suspect_share(given.matrix.n):
        entries: Any = given.matrix.values
        warn_if_singular(plan, entries[plan.reader.pattern.diagonal], values, stacklevel, rows_each)
    return Factor(plan, values, given.norm)
