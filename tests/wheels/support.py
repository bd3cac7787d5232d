"""Virtual environments outside the checkout, and a script that uses most of the library."""

import os
import subprocess
import sys
import venv
from pathlib import Path

from tests.support import ROOT

EVERYTHING = """
import pickle, sys, numpy, rlbbench
from scipy import sparse
from rlbbench import cholmod
from rlbbench.kernels.code.targets import target
line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(14, 14))
a, x = sparse.kronsum(sparse.kronsum(line, line), line, "csc"), numpy.ones((14**3, 2))
for engine, method in (("rlb-tasks", "PR-polish"), ("rlb", "FARwts"), ("simplicial", "auto")):
    factor = rlbbench.analyze(a, engine=engine, method=method).factorize(a)
    factor = pickle.loads(pickle.dumps(factor))
    assert numpy.allclose(factor.solve(a @ x), x) and factor.inverse_diagonal().min() > 0
assert numpy.allclose(rlbbench.ldl(a, shift=-1).solve(a @ x - x), x)
assert numpy.allclose(cholmod.cholesky(a)(a @ x), x)
print(target().level)
"""


def wheel_of(name):
    (wheel,) = ROOT.glob(f"dist/{name}-*manylinux*.whl")
    return wheel


def run(*command, **variables):
    """What a command prints, with a home in which not even root can make a folder."""
    Path("home").touch()
    few = {"PATH": os.environ["PATH"], "HOME": str(Path("home").absolute())}
    result = subprocess.run(command, env=few | variables, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.strip()


class Environment:
    """A new virtual environment. It has no pip of its own, so that it holds nothing else."""

    def __init__(self, folder):
        venv.create(folder)
        self.folder = Path(folder).absolute()
        self.python = self.folder / "bin/python"
        (self.packages,) = self.folder.glob("lib/*/site-packages")

    def pip(self, *arguments):
        command = [sys.executable, "-m", "pip", "--python", self.python, "-q", *arguments]
        subprocess.run(command, check=True)

    def run(self, script, **variables):
        return run(self.python, "-c", script, **variables)
