"""How time and memory grow at ten times the size, and how near the factorization is to DGEMM."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import rlbbench
from benchmarks import graphs, problems
from benchmarks.common import Report
from benchmarks.orderings import in_turn
from rlbbench.measure.clock import timed
from rlbbench.numeric.blas.rates import choose_blas, dgemm_rate
from rlbbench.system.machine import usable_cores
from rlbbench.system.memory import peak_bytes, reset_peak, resident_bytes

BLAS = ("mkl", "openblas")
SMALL = 200_000
FAMILIES: dict[str, Callable[[int], Any]] = {
    "band": graphs.band,
    "star": graphs.star,
    "power law": graphs.power_law,
    "components of 25": problems.components,
    "2-D grid": lambda n: problems.generated(f"poisson2d-{round(n**0.5)}"),
}
LARGE = ("poisson3d-64", "curlcurl-32", "elasticity-36")


def cost(a: Any, ordering: str) -> Any:
    """Seconds to the solution, bytes beyond the matrix, and the entries of L."""
    b = np.ones(a.shape[0])
    ((_, seconds),) = in_turn(lambda: rlbbench.cholesky(a, ordering=ordering).solve(b))
    reset_peak()
    before = resident_bytes()
    factor = rlbbench.cholesky(a, ordering=ordering)
    return np.array([seconds, peak_bytes() - before, factor.L.nnz])


def share_of_dgemm(a: Any, blas: str) -> float:
    """Medians of rounds in which the factorization and both libraries' DGEMM take turns."""
    analysis, own, best = rlbbench.analyze(a, blas=blas), [], []
    analysis.factorize(a)  # whose storage the timed ones reuse
    for _ in range(5):
        own.append(analysis.flops / timed(analysis.factorize, a)[1])
        best.append(max(dgemm_rate(choose_blas(each), usable_cores(), repeats=1) for each in BLAS))
        time.sleep(0.3)  # their threads spin for a while
    return float(np.median(own) / np.median(best))


def main() -> None:
    report = Report(
        f"From n = {SMALL:,} to ten times that",
        *("entries of L", "time", "memory", "time with amd", "time with nd"),
    )
    for name, build in FAMILIES.items():
        small, large = (problems.as_given(build(n)) for n in (SMALL, 10 * SMALL))
        auto, amd, nd = (cost(large, each) / cost(small, each) for each in ("auto", "amd", "nd"))
        report.add(name, auto[2], auto[0], auto[1], amd[0], nd[0])
    report = Report("`factorize` as a share of the faster DGEMM", *BLAS)
    for name in LARGE:
        a = problems.as_given(problems.generated(name))
        report.add(name, *(share_of_dgemm(a, blas) for blas in BLAS))
    report.add_means()


if __name__ == "__main__":
    main()
