"""Small calls that between them need the kernels of the library and of `run`."""

import copy
from collections.abc import Iterator
from tempfile import TemporaryDirectory

import numpy as np

from rlbbench.api import analyze
from rlbbench.library.plan import ENGINES
from rlbbench.measure.measurer import Measurer
from rlbbench.measure.settings import Settings
from rlbbench.ordering import ORDERINGS
from rlbbench.reorder import METHODS
from rlbbench.sources.generate import poisson


def rehearse() -> Iterator[str]:
    """Yields the name of each step before it runs."""
    matrix = poisson((12, 12, 12))
    grid, chain = matrix.to_scipy(), poisson((2000,)).to_scipy()
    for ordering in ORDERINGS:
        yield f"the ordering {ordering}"
        for a in (grid, chain):
            analyze(a, ordering=ordering)
    rounded = matrix.with_stand_in_values().to_scipy().tocoo()
    rounded.data = rounded.data * (1 + 1e-15 * (rounded.row < rounded.col))
    for engine in ENGINES[1:]:
        yield f"the engine {engine}"
        factor = copy.deepcopy(analyze(rounded, engine=engine).factorize(rounded))
        factor.solve(np.ones(matrix.n)), factor.solve(np.ones((matrix.n, 2)))
        factor.selected_inverse(), factor.L
    yield "the methods and their measures"
    with TemporaryDirectory() as cache:
        for engine in ("rlb", "rlb-tasks"):
            measurer = Measurer(Settings(cache, blas="auto", bound=True), engine, 1, lambda _: None)
            measurer.warm_up([method.name for method in METHODS])
