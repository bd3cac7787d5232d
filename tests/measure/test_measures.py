import subprocess
import sys

import numpy as np
import pytest

from rlbbench.campaign.handle import worker_environment
from rlbbench.errors import UsageError
from rlbbench.matrix.intake import canonical
from rlbbench.measure import backend
from rlbbench.measure.noise import BUSY_CORES, OtherUse, busy_cores, noise_words, spread
from rlbbench.measure.overhead import workspace_bytes
from rlbbench.measure.residual import ResidualError, checked_residual
from rlbbench.reorder import find_method
from rlbbench.reorder.distances import distance_matrix_bytes
from rlbbench.system.machine import AFFINITY_VARIABLES
from tests.support import grid, structure_of


def test_a_wrong_or_nan_solution_is_a_failure():
    a, x = grid(6, 6), np.linspace(1, 2, 36)
    b, near = a @ x, x + 1e-12 * np.eye(36)[3]
    expected = abs(a @ near - b).max() / (abs(a).sum(axis=0).max() * 2 + abs(b).max())
    assert checked_residual(canonical(a), near, b) == pytest.approx(expected, rel=1e-2, abs=0)
    for wrong in (x * (1 + 1e-7), x * np.nan, x * np.inf):
        with pytest.raises(ResidualError):
            checked_residual(canonical(a), wrong, b)


def test_workspace_counts_what_compiled_code_allocates():
    structure = structure_of(grid(20, 20, 20))
    for name in ("FARwts", "PR-work"):
        find_method(name)(structure)
    distances = distance_matrix_bytes(structure)
    assert distances < workspace_bytes(structure, find_method("FARwts")) < 1.5 * distances
    papers = 4 * (structure.n + 7 * structure.supernodes + 14 * structure.widths.max())
    assert 0 < workspace_bytes(structure, find_method("PR-work")) < papers


def test_another_process_counts_as_noise():
    with OtherUse() as use:
        subprocess.run([sys.executable, "-c", "import time\nwhile time.process_time() < 0.4: pass"])
    during = busy_cores(use.seconds, use.elapsed)
    assert during > BUSY_CORES
    assert noise_words(0, during, spread([1, 1.1, 2])) == "busy-during wide-spread"
    assert noise_words(0, 0, spread([1, 1.01, 1.02])) == ""


def test_affinity_is_on_unless_the_user_has_set_it(monkeypatch):
    for name in AFFINITY_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    assert worker_environment("rlb", 2)["OMP_PROC_BIND"] == "close"
    monkeypatch.setenv("KMP_AFFINITY", "scatter")
    assert "OMP_PROC_BIND" not in worker_environment("rlb", 2)


def test_without_mkl_openblas_serves(monkeypatch):
    def missing(_):
        raise UsageError("MKL cannot be loaded")

    monkeypatch.setattr(backend, "choose_blas", missing)
    assert backend.Backend("rlb", "mkl", 1).facts.blas == "openblas"
