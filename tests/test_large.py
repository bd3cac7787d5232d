"""A factor of over 2^31 entries, as the paper's larger matrices have."""

import numpy as np
import pytest

import rlbbench
from rlbbench.sources.generate import poisson

SIDES = (36, 36, 3900)


@pytest.mark.large
@pytest.mark.parametrize("engine", ["rlb", "rlb-tasks"])
def test_the_determinant_of_a_long_grid_is_the_product_of_its_eigenvalues(engine):
    along = (2 - 2 * np.cos(np.pi * np.arange(1, side + 1) / (side + 1)) for side in SIDES)
    expected = np.log(sum(np.ix_(*along))).sum()
    a = poisson(SIDES).to_scipy()
    analysis = rlbbench.analyze(a, engine=engine, ordering="metis", merge=18, method="PR-bridge")
    assert analysis._plan.engine.storage_entries > 2**31
    factor, x = analysis.factorize(a), np.random.default_rng(0).random(a.shape[0])
    assert factor.logdet() == pytest.approx(expected, rel=1e-11)
    np.testing.assert_allclose(factor.solve(a @ x), x, atol=1e-9)
