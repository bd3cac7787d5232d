"""How near the factorization is to DGEMM, and where the rest of its time goes."""

import time
from typing import Any

import numpy as np

import rlbbench
from benchmarks.common import Report
from benchmarks.problems import as_given, generated
from rlbbench.matrix.intake import canonical
from rlbbench.measure.clock import timed
from rlbbench.measure.rates import choose_blas, dgemm_rate
from rlbbench.numeric.tasks.factorization.account import KINDS
from rlbbench.system.machine import usable_cores

BLAS = ("mkl", "openblas")
LARGE = ("poisson3d-64", "curlcurl-32", "elasticity-36")
ROUNDS = 3


def shares_of_dgemm(a: Any) -> list[float]:
    """Medians of rounds in which each factorization and both libraries' DGEMM take turns."""
    analyses, rounds = [rlbbench.analyze(a, blas=blas) for blas in ("auto", *BLAS)], []
    for analysis in analyses:
        analysis.factorize(a)  # whose storage the timed ones reuse
    for _ in range(ROUNDS):
        own = [analysis.flops / timed(analysis.factorize, a)[1] for analysis in analyses]
        best = max(dgemm_rate(choose_blas(each), usable_cores(), repeats=1) for each in BLAS)
        rounds.append([*own, best])
        time.sleep(0.3)  # their threads spin for a while
    *rates, dgemm = np.median(rounds, axis=0)
    return [rate / dgemm for rate in rates]


def account(a: Any) -> list[str]:
    """Shares of the workers' time, and then the share of the flops that merging has added."""
    plan, matrix = rlbbench.analyze(a)._plan, canonical(a)
    engine: Any = plan.engine
    spent = engine.factor_accounted(matrix, plan.factored(matrix)[0]).spent
    zeros = 1 - plan.flops / plan.structure.work().sum()
    return [f"{share:.1%}" for share in (*spent / spent.sum(), zeros)]


def main() -> None:
    matrices = {name: as_given(generated(name)) for name in LARGE}
    report = Report("`factorize` as a share of the faster DGEMM", "no BLAS", *BLAS)
    for name, a in matrices.items():
        report.add(name, *shares_of_dgemm(a))
    report.add_means()
    report = Report("Where the time goes", *KINDS, "zeros")
    for name, a in (matrices | {"poisson2d-1000": as_given(generated("poisson2d-1000"))}).items():
        report.add(name, *account(a))


if __name__ == "__main__":
    main()
