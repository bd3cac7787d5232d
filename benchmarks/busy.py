"""The default threads over one thread, while another process spins on every core."""

import subprocess
import sys
from contextlib import ExitStack
from statistics import mean
from typing import Any

import numpy as np
from scipy import sparse

import rlbbench
from benchmarks.common import Report
from benchmarks.problems import as_given, generated
from rlbbench.measure.clock import timed
from rlbbench.system.machine import usable_cores

ROUNDS = 15


def wide_band(n: int, half: int) -> Any:
    offsets = range(-half, half + 1)
    values = [-1.0 if offset else 2.0 * half + 1 for offset in offsets]
    return sparse.diags_array(values, offsets=offsets, shape=(n, n))


def slowdown(a: Any) -> list[float]:
    """Of factoring and of solving. Means, since a median would hide the rare long waits."""
    analyses = [rlbbench.analyze(a, threads=threads) for threads in (None, 1)]
    factoring: list[list[float]] = [[], []]
    solving: list[list[float]] = [[], []]
    for _ in range(ROUNDS):
        for k, analysis in enumerate(analyses):
            factor, seconds = timed(analysis.factorize, a)
            factoring[k].append(seconds)
            solving[k].append(timed(factor.solve, np.ones(a.shape[0]))[1])
    return [mean(default) / mean(alone) for default, alone in (factoring, solving)]


def main() -> None:
    matrices = {f"band, half-width {h}": wide_band(n, h) for n, h in ((100_000, 60), (20_000, 400))}
    matrices |= {
        name: generated(name) for name in ("poisson2d-300", "poisson3d-20", "poisson3d-36")
    }
    report = Report("On a busy machine, over `threads=1`", "factoring", "a solve")
    with ExitStack() as stack:
        for _ in range(usable_cores()):
            spinner = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while 1: pass"]))
            stack.callback(spinner.kill)
        for name, a in matrices.items():
            report.add(name, *slowdown(as_given(a)))


if __name__ == "__main__":
    main()
