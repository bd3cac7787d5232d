"""Whether `explain` disturbs what it measures: RLB with and without time stamps, in lockstep."""

import numpy as np

from benchmarks.common import Report, opened, restart_as_a_worker
from rlbbench.campaign.sources import Source
from rlbbench.measure.explain.rounds import TalliedRlb
from rlbbench.measure.lockstep import SLICE_SECONDS, Runner, factor_in_lockstep
from rlbbench.measure.overhead import measure_reordering
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.numeric.rlb.engine import Rlb
from rlbbench.reorder import find_method
from rlbbench.system.machine import usable_cores

ROUNDS = {"poisson2d-300": 40, "poisson3d-30": 24, "elasticity-22": 8, "poisson3d-50": 6}


def main() -> None:
    cores = usable_cores()
    restart_as_a_worker(cores)
    report = Report(
        "PR-work's time with stamps over its time without, with one standard error",
        *("rounds", "as measured", "with the stamps' cost taken off"),
    )
    for name, rounds in ROUNDS.items():
        ratios = _ratios(name, rounds, cores)
        errors = ratios.std(axis=0, ddof=1) / np.sqrt(rounds)
        means = zip(ratios.mean(axis=0), errors, strict=True)
        report.add(name, str(rounds), *(f"{mean:.3f} ({error:.3f})" for mean, error in means))


def _ratios(name: str, rounds: int, threads: int) -> np.ndarray:
    """A row for each round: the ratio before and after the correction."""
    matrix, structure, _ = opened(Source(name))
    structure, _ = measure_reordering(structure, find_method("PR-work"), 1)
    plain = Rlb(structure, load_blas("mkl"), threads)
    tallied = TalliedRlb(structure, plain.blas, threads)
    storages = [plain.allocate(), plain.allocate()]
    ratios = []
    for seed in range(1 + rounds):
        storages.reverse()
        runners = [Runner(plain, storages[0]), Runner(tallied, storages[1])]
        for runner in runners:
            runner.engine.load(matrix, runner.values)
        tallied.start_tally()
        factor_in_lockstep(runners, plain.slices(SLICE_SECONDS), seed)
        plain_s, stamped_s = (runner.seconds for runner in runners)
        ratios.append((stamped_s / plain_s, tallied.tally(stamped_s).total_s / plain_s))
    return np.array(ratios[1:])  # the first round warms up


if __name__ == "__main__":
    main()
