"""A class and a line in the table are all that `run` needs of a new engine or peer."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

from rlbbench.errors import NotPositiveDefiniteError
from rlbbench.measure.peers.adapter import Adapter
from rlbbench.records.results import stored_rows

# Adds two lines to the table's source, in the command and in its workers alike.
SITECUSTOMIZE = f"""
import pathlib
from rlbbench import engines

lines = '''
ENGINES = (
    EngineKind("dense", "{__name__}:Dense", in_benchmark=True, in_library=True),
    EngineKind("lapack", "{__name__}:Lapack", in_benchmark=True, is_peer=True),
'''
source = pathlib.Path(engines.__file__).read_text()
exec(source.replace("\\nENGINES = (", lines), vars(engines))
"""


class Dense:
    """A whole engine, if a slow one. It stores L column after column, and works on dense copies."""

    def __init__(self, structure, blas, threads):
        self.perm = structure.perm
        rows = []  # of each column, from its diagonal down
        for j, s in enumerate(structure.supernode_of):
            below = structure.rows[structure.row_start[s] : structure.row_start[s + 1]]
            rows.append([*range(j, structure.first_column[s + 1]), *below])
        self.start = np.cumsum([0, *map(len, rows)])
        self.rows = np.array([i for column in rows for i in column], int)
        self.columns = np.repeat(np.arange(structure.n), np.diff(self.start))
        self.storage_entries = len(self.rows)

    def allocate(self, numa="auto"):
        return np.empty(self.storage_entries)

    def load(self, matrix, values):
        pass

    def factor(self, matrix, values):
        permuted = matrix.to_scipy()[self.perm][:, self.perm]
        lower, failed = linalg.lapack.dpotrf(permuted.toarray(), lower=True)
        if failed:
            raise NotPositiveDefiniteError(int(self.perm[failed - 1]))
        values[:] = lower[self.rows, self.columns]
        return 0.0

    def solve(self, values, b, forward=True, back=True):
        lower = np.zeros((len(b), len(b)))
        lower[self.rows, self.columns] = values
        y = linalg.solve_triangular(lower, b[self.perm], lower=True) if forward else b
        if not back:
            return y
        x = np.empty(b.shape)
        x[self.perm] = linalg.solve_triangular(lower.T, y)
        return x

    def column_layout(self):
        return self.start[:-1], np.ones(len(self.perm), np.int64)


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
    for row in (dense, lapack):
        assert (row.status, row.blas, row.threads, row.storage) == ("ok", "none", 1, "whole")
        assert len(row.factor_times_s) == 2
        assert row.logdet == pytest.approx(rlb.logdet)
