"""A worker's state: one engine, and at most one matrix. It answers the `Calls`."""

import gc
import math
from collections.abc import Callable
from pathlib import Path

from rlbbench.errors import UsageError
from rlbbench.measure.backend import Backend
from rlbbench.measure.calls import Demand, Outcome, Sample, Stopped
from rlbbench.measure.experiment import Experiment
from rlbbench.measure.noise import OtherUse, busy_cores_now
from rlbbench.measure.rates import dgemm_rate
from rlbbench.measure.settings import Settings
from rlbbench.measure.sizes import Sizes
from rlbbench.measure.subject import open_subject
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.ordering.choice import fill_reducing_order
from rlbbench.records.row import SYMBOLIC, WINDOW, Row
from rlbbench.reorder import find_method
from rlbbench.sources.generate import poisson
from rlbbench.symbolic.supernodes import symbolic_factorization


class Measurer:
    _experiment: Experiment  # from `open` on

    def __init__(
        self, settings: Settings, engine: str, threads: int, announce: Callable[[str], None]
    ) -> None:
        self._use_during, self._use_before = OtherUse(), OtherUse()
        self._settings, self._backend = settings, Backend(engine, settings.blas, threads)
        self._announce = announce

    def describe(self) -> Row:
        return self._backend.facts

    def why_not_loaded(self, blas: str) -> str:
        try:
            load_blas(blas)
        except UsageError as error:
            return str(error)
        return ""

    def dgemm_rate(self, threads: int) -> float:
        return dgemm_rate(self._backend.blas, threads, min(1000 + 250 * threads, 3000))

    def warm_up(self, methods: list[str]) -> None:
        once = Settings(self._settings.cache, repeats=1, bound=self._settings.bound)
        with self._use_before:
            matrix = poisson((12, 12, 12))
            structure = symbolic_factorization(matrix, fill_reducing_order(matrix)).structure
            rehearsal = Experiment(matrix, structure, once, self._backend, self._use_during)
            for method in {name if find_method(name).built_in else "none" for name in methods}:
                rehearsal.reorder(method)
                if self._backend.engine != SYMBOLIC:
                    rehearsal.factor(method, stand_in=False)
                rehearsal.discard(method)
            if self._backend.engine == "rlb":  # a window has kernels of its own
                rehearsal.choose_storage(WINDOW, Demand(reorderings=1, factors=1))
                rehearsal.reorder("none")
                rehearsal.factor("none", stand_in=False)
        gc.freeze()  # so that no collection during a timing walks the modules' objects
        gc.enable()

    def busy_cores(self) -> float:
        return busy_cores_now(self._use_before)

    def open(self, name: str, path: str, digest: str) -> Row:
        settings = self._settings
        matrix, structure, facts = open_subject(
            name,
            path,
            digest,
            Path(settings.cache),
            settings.analysis,
            self._announce,
        )
        self._experiment = Experiment(matrix, structure, settings, self._backend, self._use_during)
        return facts

    def sizes(self) -> Sizes:
        return self._experiment.sizes()

    def why_not_definite(self) -> str:
        return self._experiment.why_not_definite()

    def choose_storage(self, choice: str, demand: Demand) -> tuple[str, str]:
        return self._experiment.choose_storage(choice, demand)

    def reorder(self, method: str) -> Row:
        return self._experiment.reorder(method)

    def factor(self, method: str, stand_in: bool, limit: float = math.inf) -> Sample | Stopped:
        return self._experiment.factor(method, stand_in, limit)

    def reserve(self, wanted: int) -> tuple[int, int]:
        return self._experiment.reserve(wanted)

    def lockstep(
        self, methods: list[str], budgets: list[float], number: int, stand_in: bool
    ) -> list[Outcome]:
        return self._experiment.lockstep(methods, budgets, number, stand_in)

    def discard(self, method: str) -> int:
        return self._experiment.discard(method)
