"""What depending on the solver costs, beside hea: the install, and a script that solves once.

python -m benchmarks.start FOLDER

Each is installed into a virtual environment of its own: ours from the wheels in dist/.
"""

import subprocess
import sys
import time
import venv
from importlib.metadata import distributions
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.common import Report

ROUNDS = 31
SCRIPT = """
import re, sys, numpy, scipy.io, scipy.sparse
a = scipy.sparse.csc_array(scipy.io.mmread(sys.argv[1]))
b = a @ numpy.ones(a.shape[0])
{}
assert abs(a @ x - b).max() < 1e-12 * abs(a).max()
print(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1])  # ru_maxrss is inherited
"""
NO_SOLVE = "x = numpy.ones(a.shape[0])"
HEAS_SOLVE = "from hea.sparse import cho_factor; x = cho_factor(a).solve(b)"
OUR_SOLVE = "import rlbbench; x = rlbbench.cholesky(a).solve(b)"


class Install:
    """A new virtual environment with those requirements, and the runs of a script in it."""

    def __init__(self, folder: Path, solve: str, *requirements: str | Path) -> None:
        venv.create(folder)
        self._folder = folder
        self._script = SCRIPT.format(solve)
        self._python = folder / "bin/python"
        pip = [sys.executable, "-m", "pip", "--python", str(self._python), "install", "--quiet"]
        subprocess.run([*pip, *requirements], check=True)
        self.seconds: list[float] = []
        self.peak_megabytes: list[float] = []

    def package_megabytes(self) -> list[float]:
        """The installed size of each package."""
        folders = [str(each) for each in self._folder.glob("lib/*/site-packages")]
        return [
            sum(Path(file.locate()).stat().st_size for file in package.files or []) / 1e6
            for package in distributions(path=folders)
        ]

    def run(self, matrix: Path) -> None:
        """Time the whole process, with an empty home folder."""
        command = [str(self._python), "-c", self._script, str(matrix)]
        variables = {"HOME": str(self._folder / "home")}
        start = time.perf_counter()
        kibibytes = subprocess.check_output(command, cwd=self._folder, env=variables)
        self.seconds.append(time.perf_counter() - start)
        self.peak_megabytes.append(int(kibibytes) * 1024 / 1e6)


def main() -> None:
    matrix = Path(sys.argv[1], "bcsstk16.mtx.gz").absolute()
    if not matrix.exists():
        raise SystemExit(f"this benchmark needs {matrix}")
    (solver,) = Path("dist").glob("rlbbench_solver-*.whl")
    (benchmark,) = Path("dist").glob("rlbbench-*.whl")

    with TemporaryDirectory() as scratch:
        installs = {
            "numpy and scipy, with no solve": Install(Path(scratch, "0"), NO_SOLVE, "scipy"),
            "hea": Install(Path(scratch, "1"), HEAS_SOLVE, "hea"),
            "rlbbench-solver": Install(Path(scratch, "2"), OUR_SOLVE, solver),
            "rlbbench": Install(Path(scratch, "3"), OUR_SOLVE, benchmark),
        }
        for _ in range(ROUNDS):
            for install in installs.values():
                install.run(matrix)
        print_table(installs)


def print_table(installs: dict[str, Install]) -> None:
    headings = ("packages", "installed MB", "s", "over hea's", "first s", "peak MB")
    report = Report("A script that solves once", *headings)
    for name, install in installs.items():
        sizes = install.package_megabytes()
        in_turn = zip(install.seconds, installs["hea"].seconds, strict=True)
        report.add(
            name,
            str(len(sizes)),
            f"{sum(sizes):.0f}",
            median(install.seconds),
            median(ours / heas for ours, heas in in_turn),
            install.seconds[0],
            f"{median(install.peak_megabytes):.0f}",
        )


if __name__ == "__main__":
    main()
