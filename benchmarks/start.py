"""What depending on the solver costs, beside hea: the install, and a script that solves once.

Each is installed into a virtual environment of its own: ours from the wheels in dist/.
"""

import os
import subprocess
import sys
import venv
from collections.abc import Iterator
from functools import partial
from importlib.metadata import distributions
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from scipy.io import mmwrite

from benchmarks.harness.benchmark import CHECKOUT, Benchmark, Context
from benchmarks.harness.records import Measurement, by_round
from benchmarks.harness.results import Results
from benchmarks.harness.tables import ABSENT, Table
from benchmarks.harness.timing import interleave
from benchmarks.problems.sources import find_source, generated
from rlbbench.errors import UsageError
from rlbbench.measure.clock import timed

ROUNDS = 31
WHEELS = CHECKOUT / "dist"
SCRIPT = """
import re, sys, numpy, scipy.io, scipy.sparse
a = scipy.sparse.csc_array(scipy.io.mmread(sys.argv[1]))
b = a @ numpy.ones(a.shape[0])
{}
assert abs(a @ x - b).max() < 1e-12 * abs(a).max()
print(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1])  # ru_maxrss is inherited
"""
OUR_SOLVE = "import rlbbench; x = rlbbench.cholesky(a).solve(b)"
NO_SOLVE = "numpy and scipy, with no solve"


class Install(NamedTuple):
    requirement: str  # a package, or a pattern for one wheel in dist/
    solve: str  # the script's line that finds x


INSTALLS = {
    NO_SOLVE: Install("scipy", "x = numpy.ones(a.shape[0])"),
    "hea": Install("hea", "from hea.sparse import cho_factor; x = cho_factor(a).solve(b)"),
    "`rlbbench-solver`": Install("rlbbench_solver-*.whl", OUR_SOLVE),
    "`rlbbench`": Install("rlbbench-*.whl", OUR_SOLVE),
}


class Problem(NamedTuple):
    source: str
    installs: tuple[str, ...]


def _for_pip(requirement: str) -> str:
    if not requirement.endswith(".whl"):
        return requirement
    wheels = list(WHEELS.glob(requirement))
    if len(wheels) != 1:
        raise UsageError(f"dist/ has {len(wheels)} files {requirement}: run 'make wheel'")
    return str(wheels[0])


def set_up(context: Context) -> list[str]:
    if not context.is_tiny:
        for install in INSTALLS.values():
            _for_pip(install.requirement)
    return []


def create_environment(folder: Path, requirement: str) -> None:
    venv.create(folder)
    pip = [sys.executable, "-m", "pip", "--python", str(folder / "bin/python")]
    # pip would take what is on PYTHONPATH for installed.
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run([*pip, "install", "--quiet", _for_pip(requirement)], check=True, env=variables)


def measure(problem: Problem, context: Context) -> Iterator[Measurement]:
    source = find_source(problem.source, context.matrices)
    with TemporaryDirectory() as scratch:
        if source.path:
            matrix = Path(source.path)
        else:
            matrix = Path(scratch, "matrix.mtx")
            mmwrite(matrix, generated(source.name))

        turns = {}
        for number, name in enumerate(problem.installs):
            folder = Path(scratch, str(number))
            create_environment(folder, INSTALLS[name].requirement)
            yield from _package_sizes(name, folder)
            turns[name] = partial(_run_script, folder, INSTALLS[name].solve, matrix)
        for name, runs in interleave(turns, context.rounds(ROUNDS)).items():
            yield from by_round(name, "script", (seconds for seconds, _ in runs))
            yield from by_round(name, "peak memory", (peak for _, peak in runs), "bytes")


def _package_sizes(name: str, folder: Path) -> Iterator[Measurement]:
    """Yield each installed package's size, with its name and version as the settings."""
    folders = [str(path) for path in folder.glob("lib/*/site-packages")]
    for package in distributions(path=folders):
        size = sum(Path(file.locate()).stat().st_size for file in package.files or [])
        yield Measurement(name, f"{package.name} {package.version}", "package", 0, [size], "bytes")


def _run_script(folder: Path, solve: str, matrix: Path) -> tuple[float, int]:
    """Return the seconds and the peak bytes of a whole process, with an empty home folder."""
    command = [str(folder / "bin/python"), "-c", SCRIPT.format(solve), str(matrix)]
    variables = {"HOME": str(folder / "home")}
    kibibytes, seconds = timed(lambda: subprocess.check_output(command, cwd=folder, env=variables))
    return seconds, int(kibibytes) * 1024


def tables(results: Results) -> dict[str, Table]:
    (problem,) = results
    names = problem.contestants("script")
    rows = []
    first_runs = []
    for name in names:
        sizes = problem.rounds(name, "package")
        row = [name, str(len(sizes)), f"{sum(sizes) / 1e6:,.0f}"]
        row.append(f"{problem.median(name, 'script'):.2f}")
        if "hea" in names:
            row.append(f"{median(problem.ratios(name, 'hea', 'script')):.2f}")
        else:
            row.append(ABSENT)
        row.append(f"{problem.median(name, 'peak memory') / 1e6:.0f}")
        rows.append(row)
        first_runs.append([name, f"{problem.rounds(name, 'script')[0]:.2f}"])
    headings = ["", "Packages", "Installed, MB", "Seconds", "Time / hea's", "Peak memory, MB"]
    return {
        "costs": Table("A script that solves once", headings, rows),
        "first": Table("Its first run after installing", ["", "Seconds"], first_runs),
    }


BENCHMARK = Benchmark(
    "start",
    {"bcsstk16": Problem("bcsstk16.mtx.gz", tuple(INSTALLS))},
    {"poisson2d-8": Problem("poisson2d-8", (NO_SOLVE, "`rlbbench-solver`"))},
    measure,
    tables,
    set_up,
)
