"""A whole script that loads a matrix and solves once, with the wheel in dist/ and with hea.

python -m benchmarks.start FOLDER
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.common import Report
from benchmarks.contestant import is_installed

ROUNDS, INSTALLS = 15, 5
SCRIPT = """
import re, sys, numpy, scipy.io, scipy.sparse
a = scipy.sparse.csc_array(scipy.io.mmread(sys.argv[1]))
b = a @ numpy.ones(a.shape[0])
{}
assert abs(a @ x - b).max() < 1e-12 * abs(a).max()
print(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1])  # ru_maxrss is inherited
"""
SOLVES = {
    "no solver": "x = numpy.ones(a.shape[0])",
    "hea": "from hea.sparse import cho_factor; x = cho_factor(a).solve(b)",
    "rlbbench": "import rlbbench; x = rlbbench.cholesky(a).solve(b)",
}
FIRST = "rlbbench, the first time"


def whole_script(solver: str, matrix: Path, folder: Path) -> tuple[float, float]:
    """Seconds and megabytes, with the folder as the package's place and as an empty home."""
    path = os.pathsep.join(filter(None, (str(folder), os.environ.get("PYTHONPATH"))))
    variables = {"PYTHONPATH": path, "HOME": str(folder / "home")}
    command = [sys.executable, "-c", SCRIPT.format(SOLVES[solver]), str(matrix)]
    start = time.perf_counter()
    peak = subprocess.check_output(command, cwd=folder, env=variables)
    return time.perf_counter() - start, int(peak) * 1024 / 1e6


def main() -> None:
    matrix, (wheel,) = Path(sys.argv[1], "bcsstk16.mtx.gz").absolute(), Path("dist").glob("*.whl")
    if not (matrix.exists() and is_installed("hea")):
        raise SystemExit(f"this benchmark needs {matrix} and hea")
    found: dict[str, list[tuple[float, float]]] = {name: [] for name in (*SOLVES, FIRST)}
    for _ in range(INSTALLS):
        with TemporaryDirectory() as name:
            pip = [sys.executable, "-m", "pip", "install", "-qq", "--no-deps", "--target", name]
            subprocess.run([*pip, str(wheel)], check=True)
            found[FIRST].append(whole_script("rlbbench", matrix, Path(name)))
            for solver in [*SOLVES] * (ROUNDS // INSTALLS):
                found[solver].append(whole_script(solver, matrix, Path(name)))
    medians = {name: list(map(median, zip(*runs, strict=True))) for name, runs in found.items()}
    report = Report("A script that solves once", "s", "over hea's", "MB", "more than hea's")
    for name, (seconds, peak) in medians.items():
        more = f"{peak - medians['hea'][1]:.0f}"
        report.add(name, seconds, seconds / medians["hea"][0], f"{peak:.0f}", more)


if __name__ == "__main__":
    main()
