"""The wheels for distribution in dist/, which `make test-wheel` builds."""

import subprocess
import sys

import pytest

from tests.wheels.support import Environment, wheel_of


@pytest.fixture(scope="session")
def solver_alone(tmp_path_factory):
    """A virtual environment with the solver's wheel, and what that depends on."""
    environment = Environment(tmp_path_factory.mktemp("solver"))
    environment.pip("install", wheel_of("rlbbench_solver"))
    return environment


@pytest.fixture(scope="session")
def unpacked(tmp_path_factory):
    """Folders into which each wheel is installed with --target, by the wheel's name."""
    folders = {name: tmp_path_factory.mktemp(name) for name in ("rlbbench", "rlbbench_solver")}
    for name, folder in folders.items():
        pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", folder]
        subprocess.run([*pip, wheel_of(name)], check=True)
    return folders
