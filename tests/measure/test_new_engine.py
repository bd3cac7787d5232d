"""A class and a line in the table are all that `run` needs of a new engine or peer."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

from rlbbench.measure.peers.adapter import Adapter
from rlbbench.records.results import stored_rows
from tests.measure.example_engine import LINE

# Adds two lines to the table's source, in the command and in its workers alike.
SITECUSTOMIZE = f"""
import pathlib
from rlbbench import engines

lines = '''
ENGINES = (
    {LINE},
    EngineKind("lapack", "{__name__}:Lapack", in_benchmark=True, is_peer=True),
'''
source = pathlib.Path(engines.__file__).read_text()
exec(source.replace("\\nENGINES = (", lines), vars(engines))
"""


class Lapack(Adapter):
    """A peer that needs nothing of its own to load, check or close."""

    def __init__(self, lower, threads, ordered):
        self.lower = lower

    def factor(self):
        self.l = linalg.cholesky(self.lower.toarray(), lower=True)

    def solve(self, b):
        return linalg.cho_solve((self.l, True), b)

    def logdet(self):
        return 2 * float(np.log(self.l.diagonal()).sum())


@pytest.fixture(autouse=True)
def longer_table(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(SITECUSTOMIZE)
    checkout = Path(__file__).parents[2]
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}{os.pathsep}{checkout}", prepend=os.pathsep)


def test_the_library_takes_an_engine_that_is_new_in_the_table():
    script = """
import pickle, numpy as np, rlbbench
from tests.support import assert_factors, grid
a, c = grid(7, 8).toarray(), np.eye(56)[3]
factor = pickle.loads(pickle.dumps(rlbbench.cholesky(a, engine="dense")))
assert "engine='dense'" in repr(factor)
assert_factors(factor, a)
assert_factors(factor.updated(c), a + np.outer(c, c))
assert np.allclose(factor.inverse_diagonal(), np.linalg.inv(a).diagonal())
assert np.allclose(a @ factor.backward(factor.forward(c)), c)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_run_measures_an_engine_and_a_peer_that_are_new_in_the_table():
    engines = ["--engine=dense", "--engine=lapack", "--engine=rlb"]
    options = ["--method=none", "--repeats=2", "--threads=1"]
    command = [sys.executable, "-m", "rlbbench", "run", "poisson2d-9", *engines, *options]
    subprocess.run(command, check=True)

    dense, lapack, rlb = stored_rows(Path("results"), "none")
    assert (dense.engine, lapack.engine) == ("dense", "lapack")
    assert dense.factor_bytes == 8 * dense.merged_nnz_l
    assert (dense.blas, dense.blas_threads, lapack.blas) == ("openblas", 1, "none")
    for row in (dense, lapack):
        assert (row.status, row.threads, row.storage) == ("ok", 1, "whole")
        assert len(row.factor_times_s) == 2
        assert row.logdet == pytest.approx(rlb.logdet)
