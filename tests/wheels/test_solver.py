"""The solver's own wheel: what it needs, and the places where it must run."""

import os
import shutil
import subprocess
import sys
import zipapp
import zipfile
from importlib.metadata import distributions
from pathlib import Path

import pytest

from rlbbench.kernels.compiling.contents import solver_files
from tests.support import FORBID_EXECUTABLE_MEMORY, ROOT
from tests.wheels.support import EVERYTHING, Environment, run, wheel_of

pytestmark = pytest.mark.wheel


def test_it_brings_numpy_and_scipy_alone_and_is_small(solver_alone):
    installed = {each.name: each for each in distributions(path=[str(solver_alone.packages)])}
    assert installed.keys() == {"rlbbench-solver", "numpy", "scipy"}
    assert sum(each.locate().stat().st_size for each in installed["rlbbench-solver"].files) < 20e6
    assert "-cp311-abi3-" in wheel_of("rlbbench_solver").name


def test_each_of_its_modules_can_be_imported(solver_alone):
    script = """
import importlib, pkgutil, rlbbench
for module in pkgutil.walk_packages(rlbbench.__path__, "rlbbench."):
    try:
        importlib.import_module(module.name)
    except Exception:
        print(module.name.removeprefix("rlbbench."))
"""
    expected = ["freezing.hook-rlbbench", "ordering.metis", "system.native.windows"]
    assert solver_alone.run(script).split() == expected


@pytest.mark.parametrize(
    ("option", "remedy"), [('ordering="metis"', "pymetis"), ('blas="mkl"', "mkl")]
)
def test_an_option_that_needs_another_package_names_it(solver_alone, option, remedy):
    script = f"""
import numpy, rlbbench
try:
    rlbbench.cholesky(numpy.eye(3), {option})
except rlbbench.RlbbenchError as error:
    print(error)
"""
    assert f"'pip install {remedy}'" in solver_alone.run(script)


def test_it_runs_without_executable_memory(solver_alone):
    if not (said := solver_alone.run(FORBID_EXECUTABLE_MEMORY + EVERYTHING)):
        pytest.skip("this system cannot forbid executable memory")
    assert said.startswith("x86-64")


def test_it_writes_nothing_starts_nothing_and_needs_no_home(solver_alone):
    watching = """
import os, sys
del os.environ["HOME"]
def watch(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if writes or event in ("os.mkdir", "subprocess.Popen"):
        print(event, arguments)
import scipy.linalg, scipy.sparse.linalg
sys.addaudithook(watch)
"""
    assert solver_alone.run(watching + EVERYTHING).startswith("x86-64")


def test_a_setting_for_the_users_own_numba_code_does_no_harm(solver_alone):
    assert solver_alone.run(EVERYTHING, NUMBA_BOUNDSCHECK="1").startswith("x86-64")


@pytest.mark.parametrize("name", ["rlbbench", "rlbbench_solver"])
def test_it_runs_from_a_zipapp_and_leaves_no_file(name):
    with zipfile.ZipFile(wheel_of(name)) as wheel:
        wheel.extractall("app")
    telling = "print('.pyz' in rlbbench.__file__, 'llvmlite' in sys.modules)"
    Path("app/__main__.py").write_text(EVERYTHING + telling)
    zipapp.create_archive("app")
    Path("temporary").mkdir()
    said = run(sys.executable, "app.pyz", TMPDIR=str(Path("temporary").absolute()))
    assert said.endswith("True False")
    assert not os.listdir("temporary")


def test_a_damaged_library_is_named(unpacked, solver_alone):
    shutil.copytree(unpacked["rlbbench_solver"], "copy")
    for library in Path("copy").rglob("*.so"):
        library.write_bytes(b"")
    script = "import numpy, rlbbench; rlbbench.cholesky(numpy.eye(2))"
    command = [solver_alone.python, "-c", script]
    result = subprocess.run(command, env={"PYTHONPATH": "copy"}, capture_output=True, text=True)
    assert ".so: cannot be loaded" in result.stderr.splitlines()[-1]


def test_a_type_checker_finds_the_annotations(solver_alone):
    script = "import rlbbench; reveal_type(rlbbench.cholesky([[1.0]]))"
    said = run(
        sys.executable, "-m", "mypy", "--python-executable", solver_alone.python, "-c", script
    )
    assert "rlbbench.library." in said


def test_pyinstaller_freezes_it_without_a_hook_of_the_users():
    environment = Environment("venv")
    environment.pip("install", wheel_of("rlbbench_solver"), "pyinstaller")
    Path("program.py").write_text(EVERYTHING)
    subprocess.run([environment.python, "-m", "PyInstaller", "program.py"], check=True)
    shutil.rmtree("venv")
    assert run("dist/program/program").startswith("x86-64")


def test_its_namespace_is_the_packages_own(solver_alone):
    script = "import rlbbench; print(dir(rlbbench))"
    assert solver_alone.run(script) == run(sys.executable, "-c", script)


def test_its_source_package_has_what_a_build_needs():
    environment = Environment("venv")
    environment.pip("install", "build", "hatchling")
    run(environment.python, "-m", "build", "--sdist", "--no-isolation", "-o", ".", ROOT / "solver")
    shutil.unpack_archive(next(Path().glob("*.tar.gz")))
    os.chdir(next(Path().glob("*/build_solver.py")).parent)
    script = "import build_solver as b; print(b.SOURCE, len(b.solver_files()))"
    assert environment.run(script) == f"{Path.cwd()} {len(solver_files())}"
