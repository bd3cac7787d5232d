"""The symbolic analysis of a pattern, which any number of numeric factorizations reuse."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from numpy.typing import ArrayLike

from rlbbench.errors import UsageError
from rlbbench.library.factor import Factor
from rlbbench.library.factorizers import (
    Cholesky,
    Factorizer,
    Prepared,
    prepare_definite,
    prepare_indefinite,
    prepared_from_state,
)
from rlbbench.library.options import Options, check_symmetry, checked_uses
from rlbbench.library.plan import Plan
from rlbbench.library.precision import DOUBLE
from rlbbench.library.small import refactor_small, suits_refactor_small
from rlbbench.matrix.shift import checked_shift
from rlbbench.matrix.stored_order import StoredOrder, stored_order
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Ints
from rlbbench.tuning import OFTEN

MethodArgument = str | Callable[[Structure], ArrayLike]
if TYPE_CHECKING:  # a default needs Python 3.13 at run time
    import typing_extensions

    FactorType = typing_extensions.TypeVar("FactorType", covariant=True, default=Any)
else:
    FactorType = TypeVar("FactorType", covariant=True)


class Analysis(Generic[FactorType]):
    """The ordering and structure for one pattern. `analyze` makes it; threads may share it.

    To a type checker it is an `Analysis` of what `factorize` returns, as in `Analysis[Factor]`.
    """

    _plan: Plan  # all that depends on the pattern alone, with the reader of matrices on it
    _factorizer: Factorizer[FactorType]  # makes a factor of a matrix's values
    _stored_order: StoredOrder | None  # of the analyzed matrix's values

    def __init__(
        self,
        matrix: Any,
        *,
        definite: bool = True,
        hermitian: bool = True,
        triangle: str | None = None,
        method: MethodArgument = "auto",
        ordering: str | ArrayLike = "auto",
        merge: float | str = "auto",
        engine: str = "auto",
        blas: str = "auto",
        threads: int | None = None,
        precision: str = DOUBLE,
        uses: int = OFTEN,
    ) -> None:
        options = Options(method, ordering, merge, engine, blas, threads, precision)
        options.check()
        check_symmetry(definite, hermitian)
        uses = checked_uses(uses)
        if definite:
            self._adopt(prepare_definite(matrix, triangle, options, uses))
        else:
            self._adopt(prepare_indefinite(matrix, triangle, bool(hermitian), options, uses))
        self._stored_order = stored_order(matrix, self._plan.reader.pattern)

    def _adopt(self, prepared: Prepared) -> None:
        self._plan, self._factorizer = prepared
        self._is_small = isinstance(self._factorizer, Cholesky) and suits_refactor_small(self._plan)

    @property
    def shape(self) -> tuple[int, int]:
        return self._plan.order, self._plan.order

    @property
    def structure(self) -> Structure:
        """The supernodes of L and their rows."""
        return self._plan.structure

    @property
    def perm(self) -> Ints:
        """For each column of L, its column of A."""
        return self._plan.perm

    @property
    def nnz_l(self) -> int:
        """The entries of L with the diagonal, before supernodes are merged."""
        return self._plan.nnz_l

    @property
    def flops(self) -> int:
        """The sum of squared column counts, before supernodes are merged."""
        return self._plan.flops

    @property
    def ordering(self) -> str:
        """The fill-reducing ordering that was taken: "natural", "amd", "nd", "metis" or "given"."""
        return self._plan.ordering

    @property
    def method(self) -> str:
        """The reordering within supernodes that was taken."""
        return self._plan.method

    @property
    def engine(self) -> str:
        """The engine that was taken."""
        return self._plan.engine_name

    @property
    def precision(self) -> str:
        """The precision that was asked for."""
        return self._plan.precision

    @property
    def definite(self) -> bool:
        """Whether the factors are Cholesky's, and not L D L' with pivoting."""
        return self._factorizer.is_definite

    def factorize(self, A: Any, *, shift: ArrayLike = 0.0, warn: bool = True) -> FactorType:
        """Factor A + shift * I, where A has the analyzed pattern or a part of it.

        `shift` may be a vector, with a number for each diagonal entry. Without `warn`, a matrix
        that is singular to working precision is not warned of.
        """
        if self._is_small and type(shift) is float and shift == 0:
            small = refactor_small(self._plan, A)
            if small is not None:
                return Factor(small)
        reader = self._plan.reader
        checked = reader.read(A, checked_shift(shift, reader.is_hermitian), self._plan.team)
        return self._factorizer.factorize(self._plan, checked, warn)

    def factorize_values(
        self, values: ArrayLike, *, shift: ArrayLike = 0.0, warn: bool = True
    ) -> FactorType:
        """Factor the analyzed matrix + shift * I, with `values` in place of its `data`.

        No indices are looked at.
        """
        order = self._known_order()
        stored = order.checked(values)
        reader = self._plan.reader
        added = checked_shift(shift, reader.is_hermitian)
        checked = reader.read_values(order, stored, added, self._plan.team)
        return self._factorizer.factorize(self._plan, checked, warn)

    def _known_order(self) -> StoredOrder:
        if self._stored_order is None:
            raise UsageError(
                "this analysis does not know the order of the values: analyze a CSC, CSR or COO "
                "matrix anew, or give `factorize` the whole matrix"
            )
        return self._stored_order

    def __repr__(self) -> str:
        return f"<Analysis: {self._plan.describe()}>"

    def __getstate__(self) -> dict[str, Any]:
        state = self._factorizer.state(self._plan)
        if self._stored_order:
            state["order"] = tuple(self._stored_order)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._adopt(prepared_from_state(state))
        self._stored_order = StoredOrder(*state["order"]) if "order" in state else None
