"""Each wheel's code at each level of x86-64."""

import os
import shutil
import sys

import pytest

from rlbbench.kernels.code.platforms import X86_LEVELS
from rlbbench.kernels.code.targets import runnable_levels
from tests.support import ROOT
from tests.wheels.support import EVERYTHING, run

pytestmark = pytest.mark.wheel


def test_the_benchmark_has_every_kernel(unpacked):
    script = """
compilers = {"numba", "llvmlite"} & set(sys.modules)
from rlbbench.kernels.compiling.filling import missing_kernels
print(missing_kernels(), compilers)
"""
    said = run(sys.executable, "-c", EVERYTHING + script, PYTHONPATH=str(unpacked["rlbbench"]))
    assert said.splitlines() == [runnable_levels()[-1], "[] set()"]


def test_the_best_level_is_taken(solver_alone):
    assert solver_alone.run(EVERYTHING) == runnable_levels()[-1]


@pytest.mark.parametrize(("cpu", "level"), [("Nehalem", "x86-64"), ("Haswell", "x86-64-v3")])
def test_an_older_cpu_gets_code_that_it_can_run(solver_alone, cpu, level):
    if not shutil.which("qemu-x86_64"):
        pytest.skip("no qemu-user")
    assert run("qemu-x86_64", "-cpu", cpu, solver_alone.python, "-c", EVERYTHING) == level


@pytest.mark.parametrize("level", X86_LEVELS)
def test_the_librarys_tests_pass_on_the_solvers_wheel(unpacked, level):
    if level not in runnable_levels():
        pytest.skip("this CPU cannot run it")
    variables = {"PYTHONPATH": str(unpacked["rlbbench_solver"]), "RLBBENCH_CPU": level}
    command = (ROOT / ".ci/library-tests", os.path.abspath(sys.executable), "-n2")
    assert " passed" in run(*command, **variables)
