"""Lockstep at several slice lengths beside many whole factorizations, all taken in turn."""

import math
from statistics import mean, stdev

from benchmarks.common import Report, opened, restart_as_a_worker
from rlbbench.campaign.sources import Source
from rlbbench.measure.lockstep import Runner, factor_in_lockstep
from rlbbench.measure.overhead import measure_reordering
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.numeric.rlb.engine import Rlb
from rlbbench.reorder import find_method
from rlbbench.system.machine import usable_cores

ROUNDS = {"poisson2d-200": 40, "poisson3d-30": 24, "elasticity-22": 12, "poisson3d-50": 6}
SLICES = (0.001, 0.005, 0.02, 0.1)
WHOLE_RUNS = 3  # to each round of the others


def main() -> None:
    cores = usable_cores()
    restart_as_a_worker(cores)
    report = Report(
        "PR-work over FARwts by slice length, with one standard error",
        *("slice", "rounds", "ratio", "deviation of a round", "time over whole runs'"),
    )
    for name, rounds in ROUNDS.items():
        matrix, structure, _ = opened(Source(name))
        engines = [
            Rlb(measure_reordering(structure, find_method(method), 1)[0], load_blas("mkl"), cores)
            for method in ("FARwts", "PR-work")
        ]
        storages = [engine.allocate() for engine in engines]
        times: dict[float, list[list[float]]] = {length: [] for length in (math.inf, *SLICES)}
        for seed, length in enumerate([math.inf, *[*[math.inf] * WHOLE_RUNS, *SLICES] * rounds]):
            runners = [Runner(e, storages[(k + seed) % 2]) for k, e in enumerate(engines)]
            for runner in runners:
                runner.engine.load(matrix, runner.values)
            factor_in_lockstep(runners, engines[0].slices(length), seed)
            times[length] += [[runner.seconds for runner in runners]] if seed else []
        for length, pairs in times.items():
            logs = [math.log(work / far) for far, work in pairs]
            report.add(
                name,
                "whole" if length == math.inf else f"{1000 * length:g} ms",
                str(len(logs)),
                f"{math.exp(mean(logs)):.3f} ({stdev(logs) / math.sqrt(len(logs)):.3f})",
                f"{stdev(logs):.1%}",
                f"{mean(map(sum, pairs)) / mean(map(sum, times[math.inf])):.2f}",
            )


if __name__ == "__main__":
    main()
