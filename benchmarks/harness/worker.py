"""Measure the engine rlb in a process that is set up as a worker of `rlbbench run` is."""

from collections.abc import Callable, Iterable
from typing import Any

from benchmarks.harness.child import in_new_process
from benchmarks.harness.records import Measurement
from rlbbench.campaign.handle import worker_environment
from rlbbench.engines import RLB
from rlbbench.measure.overhead import measure_reordering
from rlbbench.reorder import find_method
from rlbbench.symbolic.structure import Structure
from rlbbench.system.machine import usable_cores

Measure = Callable[[Any, int], Iterable[Measurement]]  # of a problem, on this many threads


def in_worker(measure: Measure, problem: Any) -> list[Measurement]:
    """Measure in a new process, since OpenMP reads how to bind its threads only once."""
    threads = usable_cores()
    environment = worker_environment(RLB.name, threads)
    return in_new_process(_collect, measure, problem, threads, environment=environment)


def _collect(measure: Measure, problem: Any, threads: int) -> list[Measurement]:
    return list(measure(problem, threads))


def reordered_by(method: str, structure: Structure) -> Structure:
    reordered, _ = measure_reordering(structure, find_method(method), 1)
    return reordered
