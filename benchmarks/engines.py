"""rlb-tasks beside PARDISO and CHOLMOD: load plus factorization, interleaved, a process each."""

import os
import time
from collections import defaultdict
from dataclasses import replace
from statistics import median
from unittest.mock import patch

from benchmarks.common import Report, sources
from rlbbench.campaign.handle import WorkerHandle
from rlbbench.campaign.matrix_run import SETTLE_SECONDS
from rlbbench.campaign.sources import Source
from rlbbench.measure.calls import Sample
from rlbbench.measure.settings import Settings
from rlbbench.records.row import Row
from rlbbench.system.files import cache_folder
from rlbbench.system.machine import usable_cores

FILES = ("Na5.mat", "bratu3d.mtx.gz", "wing.mtx.gz", "G2_circuit.mat")  # the most flops
GENERATED = ("diffusion2d-500", "poisson2d-1000", "elasticity-22", "curlcurl-24", "poisson3d-50")
BIG = "curlcurl-130x24x24"
METHOD = "PR-polish"
SETTINGS = Settings(str(cache_folder()), merge=5.0, repeats=1, blas="none")


def measure(source: Source) -> tuple[dict[str, float], dict[str, int], Row]:
    """Median seconds and peak bytes of each contestant."""
    cores, big = usable_cores(), source.name == BIG
    contestants = {
        "tasks": (SETTINGS, "rlb-tasks", cores),
        "pardiso": (SETTINGS, "pardiso", cores),
        "tasks, MKL": (replace(SETTINGS, blas="mkl"), "rlb-tasks", cores),
        "cholmod": (SETTINGS, "cholmod", cores),
        "tasks, 1": (SETTINGS, "rlb-tasks", 1),
        "cholmod, 1": (SETTINGS, "cholmod", 1),  # on small supernodes it can be the faster
    }
    if big:
        del contestants["cholmod, 1"]
    workers = {name: WorkerHandle(*how) for name, how in contestants.items()}
    with patch.dict(os.environ, RLBBENCH_PARDISO="own-ordering"):
        workers["pardiso, own ordering"] = WorkerHandle(SETTINGS, "pardiso", cores)
    if not big:  # and so can cvxopt's, on its one thread
        with patch.dict(os.environ, RLBBENCH_CHOLMOD="cvxopt"):
            workers["cholmod, cvxopt"] = WorkerHandle(SETTINGS, "cholmod", 1)
    times, peaks = defaultdict(list), {}
    try:
        for worker in workers.values():
            worker.ask().warm_up([METHOD])
            facts = worker.ask().open(source.name, source.path, source.digest())
            worker.ask().reorder(METHOD)
        stand_in = source.name == "Na5" or bool(workers["tasks"].ask().why_not_definite())
        for _ in range(3 if big else 5):
            for name, worker in workers.items():
                time.sleep(SETTLE_SECONDS)
                sample = worker.ask().factor(METHOD, stand_in)
                assert isinstance(sample, Sample)
                times[name].append(sample.load_s + sample.factor_s)
                peaks[name] = sample.peak_bytes
    finally:
        for worker in workers.values():
            worker.close()
    return {name: median(each) for name, each in times.items()}, peaks, facts


def best_dgemm_rate() -> float:
    rates = []
    for blas in ("mkl", "openblas"):
        worker = WorkerHandle(replace(SETTINGS, blas=blas), "rlb", usable_cores())
        rates.append(worker.ask().dgemm_rate(usable_cores()))
        worker.close()
    return max(rates)


def main() -> None:
    for engine in ("rlb-tasks", "pardiso", "cholmod"):
        worker = WorkerHandle(SETTINGS, engine, usable_cores())
        worker.ask().warm_up([METHOD])  # compiling would add to a later worker's memory
        print(f"- {engine}: {worker.facts.versions}; BLAS threads: {worker.facts.blas_threads}")
        worker.close()
    report = Report(
        "Speed-ups of rlb-tasks",
        *("seconds", "over CHOLMOD", "over PARDISO", "over the faster", "over PARDISO, both MKL"),
        *("over one thread", "share of DGEMM", "memory / CHOLMOD's"),
    )
    for source in sources([*GENERATED, BIG], FILES):
        times, peaks, facts = measure(source)
        flops = facts.flops or 0
        own, cholmod = times["tasks"], min(times[name] for name in times if "cholmod" in name)
        pardiso = min(times[name] for name in times if "pardiso" in name)
        report.add(
            source.name,
            f"{own:.3g}",
            *(peer / own for peer in (cholmod, pardiso, min(cholmod, pardiso))),
            pardiso / times["tasks, MKL"],
            times["tasks, 1"] / own,
            f"{flops / own / best_dgemm_rate():.0%}" if flops > 3e10 else "",
            peaks["tasks"] / peaks["cholmod"],
        )
    report.add_means()


if __name__ == "__main__":
    main()
