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

# Adds two lines to the table's source, in the command and in its workers alike.
SITECUSTOMIZE = f"""
import pathlib
from rlbbench import engines

lines = '''
ENGINES = (
    EngineKind("dense", "{__name__}:Dense", in_benchmark=True),
    EngineKind("lapack", "{__name__}:Lapack", in_benchmark=True, is_peer=True),
'''
source = pathlib.Path(engines.__file__).read_text()
exec(source.replace("\\nENGINES = (", lines), vars(engines))
"""


class Dense:
    """An engine that keeps L as a full square, by rows."""

    def __init__(self, structure, blas, threads):
        self.n = structure.n
        self.perm = structure.perm
        self.storage_entries = self.n**2

    def allocate(self, numa="auto"):
        return np.empty(self.storage_entries)

    def load(self, matrix, values):
        pass

    def factor(self, matrix, values):
        permuted = matrix.to_scipy()[self.perm][:, self.perm]
        values[:] = np.linalg.cholesky(permuted.toarray()).ravel()
        return 0.0

    def solve(self, values, b):
        x = np.empty_like(b)
        x[self.perm] = linalg.cho_solve((values.reshape(self.n, self.n), True), b[self.perm])
        return x

    def column_layout(self):
        return np.arange(self.n) * (self.n + 1), np.full(self.n, self.n)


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


def test_run_measures_an_engine_and_a_peer_that_are_new_in_the_table(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(SITECUSTOMIZE)
    checkout = Path(__file__).parents[2]
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}{os.pathsep}{checkout}", prepend=os.pathsep)
    engines = ["--engine=dense", "--engine=lapack", "--engine=rlb"]
    options = ["--method=none", "--repeats=2", "--threads=1"]
    command = [sys.executable, "-m", "rlbbench", "run", "poisson2d-9", *engines, *options]
    subprocess.run(command, check=True)

    dense, lapack, rlb = stored_rows(Path("results"), "none")
    assert (dense.engine, lapack.engine) == ("dense", "lapack")
    assert dense.factor_bytes == 8 * 81**2
    for row in (dense, lapack):
        assert (row.status, row.blas, row.threads, row.storage) == ("ok", "none", 1, "whole")
        assert len(row.factor_times_s) == 2
        assert row.logdet == pytest.approx(rlb.logdet)
