"""Large factors: one of over 2^31 entries, as the paper has, and one larger than the memory."""

import numpy as np
import pytest

import rlbbench
from rlbbench.sources.generate import poisson
from tests.support import cli, read_csv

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


@pytest.mark.large
def test_a_factor_of_two_gigabytes_is_timed_under_a_lower_limit():
    cli("run", "poisson3d-72", "--method=PR-work", "--repeats=1", "--max-memory=1400M")
    [row] = read_csv("results/PR-work.csv")
    assert (row["status"], row["storage"]) == ("ok", "window")
    assert int(row["peak_bytes"]) < 1.5e9
