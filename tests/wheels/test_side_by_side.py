"""The two distributions in one environment: no file is lost, or owned twice."""

import os
import subprocess
import sys
from importlib.metadata import distributions
from pathlib import Path

import pytest

import rlbbench
from tests.support import ROOT
from tests.wheels.support import EVERYTHING, Environment, run, wheel_of

pytestmark = pytest.mark.wheel
BOTH = ("rlbbench", "rlbbench_solver")
WHICH = """
import importlib.util, rlbbench
print(rlbbench.__version__, bool(importlib.util.find_spec("rlbbench.cli")))
"""


@pytest.fixture
def environment(solver_alone):
    """An empty one, which borrows numpy and scipy."""
    made = Environment("venv")
    for pattern in ("numpy", "numpy.libs", "scipy", "scipy.libs"):
        (made.packages / pattern).symlink_to(solver_alone.packages / pattern)
    return made


@pytest.fixture(scope="module")
def released_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    archive = subprocess.run(["git", "-C", ROOT, "archive", "1b7d28e"], capture_output=True)
    if archive.returncode:
        pytest.skip("this checkout has no history")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    command = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "."]
    subprocess.run(command, cwd=folder, env=os.environ | {"RLBBENCH_BUILD": "none"}, check=True)
    return next(folder.glob("*.whl"))


def assert_files_are_in_order(environment):
    """Each file that a distribution lists is there, and each that is there is listed once."""
    installed = distributions(path=[str(environment.packages)])
    listed = [file.locate().resolve() for each in installed for file in each.files]
    assert len(listed) == len(set(listed))
    assert all(path.exists() for path in listed)
    ours = [
        path for top in environment.packages.glob("rlbbench*") for path in (top, *top.rglob("*"))
    ]
    assert {path.resolve() for path in ours if path.is_file()} <= set(listed)


def assert_works(environment, with_benchmark):
    assert_files_are_in_order(environment)
    said = environment.run(EVERYTHING + WHICH)
    assert said.endswith(f"{rlbbench.__version__} {with_benchmark}")


@pytest.mark.parametrize("removed", BOTH)
@pytest.mark.parametrize("order", [BOTH, BOTH[::-1]])
def test_either_can_be_removed(environment, order, removed):
    for name in order:
        environment.pip("install", "--no-deps", wheel_of(name))
    assert_works(environment, with_benchmark=True)
    environment.pip("uninstall", "-y", removed)
    assert_works(environment, with_benchmark=removed != "rlbbench")
    environment.pip("uninstall", "-y", *(set(BOTH) - {removed}))
    assert not list(environment.packages.glob("rlbbench*"))


@pytest.mark.parametrize("keeps_benchmark", [True, False])
def test_upgrading_from_the_last_release(environment, released_wheel, keeps_benchmark):
    environment.pip("install", "--no-deps", released_wheel)
    environment.pip("install", "--no-deps", wheel_of("rlbbench_solver"))
    assert_files_are_in_order(environment)
    if keeps_benchmark:
        environment.pip("install", "--no-deps", "--upgrade", wheel_of("rlbbench"))
    else:
        environment.pip("uninstall", "-y", "rlbbench")
    assert_works(environment, keeps_benchmark)


def test_the_solver_does_not_hide_an_editable_benchmark(environment):
    environment.pip("install", "--no-deps", wheel_of("rlbbench_solver"), "--editable", ROOT)
    found = run(environment.python, "-c", "import rlbbench; print(rlbbench.__file__)")
    assert Path(found).samefile(ROOT / "rlbbench/__init__.py")
