"""The wheel for distribution in dist/, installed outside the checkout, at each level of x86-64."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rlbbench.kernels.code.targets import LEVELS, host
from tests.support import ROOT

pytestmark = pytest.mark.wheel
EVERYTHING = """
import pickle, sys, numpy, rlbbench
from scipy import sparse
from rlbbench.kernels.code.building import missing_kernels
from rlbbench.kernels.code.targets import target
line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(14, 14))
a, x = sparse.kronsum(sparse.kronsum(line, line), line), numpy.ones((14**3, 2))
for engine in ("rlb-tasks", "simplicial"):
    factor = pickle.loads(pickle.dumps(rlbbench.analyze(a, engine=engine).factorize(a)))
    assert numpy.allclose(factor.solve(a @ x), x) and factor.inverse_diagonal().min() > 0
print(target().cpu, missing_kernels(), {"numba", "pymetis"} & set(sys.modules))
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder, (wheel,) = tmp_path_factory.mktemp("installed"), ROOT.glob("dist/*.whl")
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", folder, wheel]
    subprocess.run(pip, check=True)
    return folder


def run(installed, *command, **variables):
    """No folder can be made in this home, even by root."""
    Path("home").touch()
    own = {"PATH": os.environ["PATH"], "HOME": str(Path("home").absolute()), **variables}
    result = subprocess.run(
        command, env=own | {"PYTHONPATH": str(installed)}, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.strip()


def test_nothing_is_compiled_and_the_best_level_is_taken(installed):
    best = [cpu for cpu, level in LEVELS.items() if level.runs_on(host())][-1]
    assert run(installed, sys.executable, "-c", EVERYTHING) == f"{best} [] set()"


@pytest.mark.parametrize(("cpu", "level"), [("Nehalem", "x86-64"), ("Haswell", "x86-64-v3")])
def test_an_older_cpu_gets_code_that_it_can_run(installed, cpu, level):
    if not shutil.which("qemu-x86_64"):
        pytest.skip("no qemu-user")
    command = ("qemu-x86_64", "-cpu", cpu, sys.executable, "-c", EVERYTHING)
    assert run(installed, *command) == f"{level} [] set()"


@pytest.mark.parametrize("level", LEVELS)
def test_the_librarys_tests_pass_at_each_level(installed, level):
    if not LEVELS[level].runs_on(host()):
        pytest.skip("this CPU cannot run it")
    shutil.copytree(ROOT / "tests", "tests", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "docs", "docs")
    chosen = ("library", "test_api.py", "numeric/test_engines.py", "reorder/test_methods.py")
    command = (sys.executable, "-m", "pytest", "-q", "-n2", *(f"tests/{each}" for each in chosen))
    assert " passed" in run(installed, *command, RLBBENCH_CPU=level)
