"""The passes of an analysis that threads share give what one thread does."""

import numpy as np
import pytest
from scipy import sparse

import rlbbench
from rlbbench.kernels import pieces
from rlbbench.reorder import updaters
from tests.support import definite, grid


@pytest.mark.parametrize("method", ["PR-bridge", "PR-polish"])
@pytest.mark.parametrize("unknowns", [1, 3])
def test_the_structure_does_not_depend_on_the_threads(method, unknowns, monkeypatch):
    a = definite(sparse.kron(grid(9, 8, 7), np.ones((unknowns, unknowns))))
    alone = rlbbench.analyze(a, method=method, threads=1)
    for module in (pieces, updaters):
        monkeypatch.setattr(module, "PIECE_ENTRIES", 7)
    shared, x = rlbbench.analyze(a, method=method, threads=5), np.arange(a.shape[0])
    for own, other in zip(alone.structure, shared.structure, strict=True):
        np.testing.assert_array_equal(own, other)
    np.testing.assert_allclose(shared.factorize(a).solve(a @ x), x, atol=1e-8)
