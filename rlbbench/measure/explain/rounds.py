"""Factor one matrix after two reorderings in lockstep, and tally the calls of each round.

`Experiment` does the reordering, the lockstep and the checks, as it does for `run`. Only its
engine is another, which calls the BLAS through wrappers while it factors.
"""

import gc
import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rlbbench.engines import RLB
from rlbbench.errors import NotPositiveDefiniteError, RlbbenchError
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.measure.backend import Backend
from rlbbench.measure.calls import Demand, Failure, Sample
from rlbbench.measure.experiment import Experiment
from rlbbench.measure.explain.stamps import stamp_costs, tally_of
from rlbbench.measure.explain.wrappers import Wrappers
from rlbbench.measure.noise import BUSY_CORES, OtherUse, busy_cores
from rlbbench.measure.settings import Settings
from rlbbench.measure.subject import warm_up_problem
from rlbbench.numeric.blas.binding import Blas
from rlbbench.numeric.rlb.engine import Rlb
from rlbbench.records.tally import Comparison, Tally, Timed
from rlbbench.symbolic.structure import Structure

log = logging.getLogger(__name__)


class _WrappedBlas:
    """A BLAS whose calls are counted and timed."""

    def __init__(self, blas: Blas) -> None:
        self.wrappers = Wrappers(blas.routines)
        self.routines = self.wrappers.routines
        self.name = blas.name
        self.version = blas.version
        self.threads = blas.threads


class TalliedRlb(Rlb):
    """RLB that tallies the calls of its factorization, and not those of the check."""

    def __init__(self, structure: Structure, blas: Blas, threads: int) -> None:
        super().__init__(structure, blas, threads)
        self._wrapped = _WrappedBlas(blas)

    def factor_slice(self, *arguments: Any) -> None:
        plain = self.blas
        self.blas = self._wrapped
        try:
            super().factor_slice(*arguments)
        finally:
            self.blas = plain

    def start_tally(self) -> None:
        self._wrapped.wrappers.counters.fill(0)

    def tally(self, factor_s: float) -> Tally:
        """Account for the calls since `start_tally`, whose slices took so long."""
        return tally_of(self._wrapped.wrappers.counters, factor_s, stamp_costs())


class _TalliedBackend(Backend):
    """A backend that plans `TalliedRlb`, and keeps the engines that it has planned, in order."""

    def __init__(self, blas: str, threads: int) -> None:
        super().__init__(RLB.name, blas, threads)
        self.engines: list[TalliedRlb] = []

    def plan(self, structure: Structure) -> TalliedRlb:
        assert self.blas
        engine = TalliedRlb(structure, self.blas, self.threads)
        self.engines.append(engine)
        return engine


def compare(
    name: str,
    matrix: SymmetricMatrix,
    structure: Structure,
    settings: Settings,
    announce: Callable[[str], None] = lambda phase: None,
) -> Comparison:
    """Time the two methods of the settings. Raises if a factor fails its check."""
    backend = _TalliedBackend(settings.blas, settings.threads or 1)
    announce("warming up")
    _warm_up(backend, settings)

    # The reorderings are not timed, so once is enough.
    experiment = Experiment(matrix, structure, replace(settings, repeats=1), backend, OtherUse())
    _, why_a_window = experiment.choose_storage(settings.storage, Demand(reorderings=2, factors=2))
    if why_a_window:
        log.warning("%s: %s", name, why_a_window)
    for method in settings.methods:
        announce(f"reordering {method}")
        experiment.reorder(method)
    announce("allocating")
    experiment.reserve(2)

    stand_in = settings.values == "stand-in"
    reason = experiment.why_not_definite() if settings.values == "auto" else ""
    if not reason:
        try:
            return _rounds(name, experiment, backend, settings, stand_in, announce)
        except NotPositiveDefiniteError as error:
            if settings.values != "auto":
                raise
            reason = str(error)
    log.warning("%s: %s; using stand-in values on the same pattern", name, reason)
    return _rounds(name, experiment, backend, settings, stand_in=True, announce=announce)


def _warm_up(backend: _TalliedBackend, settings: Settings) -> None:
    """Load the kernels and start the BLAS's threads, on a small problem."""
    matrix, structure = warm_up_problem()
    rehearsal = Experiment(matrix, structure, Settings(settings.cache), backend, OtherUse())
    rehearsal.reorder("none")
    rehearsal.factor("none", stand_in=False)
    backend.engines.clear()
    stamp_costs()


def _rounds(
    name: str,
    experiment: Experiment,
    backend: _TalliedBackend,
    settings: Settings,
    stand_in: bool,
    announce: Callable[[str], None],
) -> Comparison:
    """Run the rounds of the lockstep, and tally each method's calls in each."""
    methods = list(settings.methods)
    first, second = (Timed(method, []) for method in methods)
    others_s = 0.0
    elapsed_s = 0.0
    for number in range(settings.repeats):
        announce(f"factoring {number + 1}/{settings.repeats}")
        for engine in backend.engines:
            engine.start_tally()
        gc.collect()  # now, and not within a slice
        outcomes = experiment.lockstep(methods, [math.inf, math.inf], number, stand_in)
        for timed, engine, outcome in zip((first, second), backend.engines, outcomes, strict=True):
            if isinstance(outcome, Failure):
                raise RlbbenchError(f"after {timed.method}, {outcome.message}")
            assert isinstance(outcome, Sample)  # there is no cutoff
            timed.rounds.append(engine.tally(outcome.factor_s))
            others_s += outcome.others_s / len(methods)  # both report the same round
            elapsed_s += outcome.elapsed_s / len(methods)
    is_busy = busy_cores(others_s, elapsed_s) > BUSY_CORES
    threads = backend.facts.threads or backend.threads
    return Comparison(name, backend.facts.blas, threads, first, second, is_busy)
