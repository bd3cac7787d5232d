"""The analysis of the normal equations' matrix."""

from typing import Any

from numpy.typing import ArrayLike
from scipy import sparse

from rlbbench.library.analysis import Analysis
from rlbbench.library.options import Options
from rlbbench.matrix.hermitian import is_complex
from rlbbench.matrix.product import product_for
from rlbbench.matrix.stored_order import stored_order


class NormalAnalysis(Analysis):
    """An `Analysis` of A @ A.T, which is factored from A. `analyze_aat` makes it."""

    def __init__(self, A: Any, options: Options, uses: int) -> None:
        options.check()
        self._product = product_for(A)
        self._order = stored_order(A)
        self._prepare(self._product.ones(complex if is_complex(A) else float), None, options, uses)

    def factorize(self, A: Any, *, weights: Any = None, shift: ArrayLike = 0.0) -> Any:
        """Factor A @ diag(weights) @ A.T + shift * I. A has the analyzed pattern, or a part."""
        return self._factorize(self._product.of(A, weights), shift, 3)

    def factorize_values(
        self, values: ArrayLike, *, weights: Any = None, shift: ArrayLike = 0.0
    ) -> Any:
        """Do as `factorize`, with `values` in place of the analyzed A's `data`."""
        order = self._known_order()
        A = order.matrix(order.checked(values))
        return self._factorize(self._product.of(A, weights), shift, 3)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"rectangle": self._product.pattern()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._product = product_for(sparse.csc_array(*state["rectangle"]))
