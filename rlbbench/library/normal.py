"""The analysis of the normal equations' matrix."""

from typing import Any

from numpy.typing import ArrayLike
from scipy import sparse

from rlbbench.library.analysis import Analysis
from rlbbench.library.factor import Factor
from rlbbench.library.factorizers import prepare_definite
from rlbbench.library.options import Options
from rlbbench.matrix.container import is_complex
from rlbbench.matrix.product import product_for
from rlbbench.matrix.stored_order import stored_order


class NormalAnalysis(Analysis[Factor]):
    """An `Analysis` of A @ A.T, which is factored from A. `analyze_aat` makes it."""

    def __init__(self, A: Any, options: Options, uses: int) -> None:
        options.check()
        self._product = product_for(A)
        self._stored_order = stored_order(A)
        ones = self._product.ones(complex if is_complex(A) else float)
        self._adopt(prepare_definite(ones, None, options, uses))

    def factorize(
        self, A: Any, *, weights: Any = None, shift: ArrayLike = 0.0, warn: bool = True
    ) -> Factor:
        """Factor A @ diag(weights) @ A.T + shift * I. A has the analyzed pattern, or a part."""
        return super().factorize(self._product.of(A, weights), shift=shift, warn=warn)

    def factorize_values(
        self, values: ArrayLike, *, weights: Any = None, shift: ArrayLike = 0.0, warn: bool = True
    ) -> Factor:
        """Factor the normal equations, with `values` in place of the analyzed A's `data`."""
        order = self._known_order()
        A = order.matrix(order.checked(values))
        return self.factorize(A, weights=weights, shift=shift, warn=warn)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"rectangle": self._product.pattern_of_a()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._product = product_for(sparse.csc_array(*state["rectangle"]))
