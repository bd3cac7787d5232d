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
from rlbbench.measure.subject import open_subject, warm_up_problem
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.records.row import WINDOW, Row
from rlbbench.reorder import find_method

# The order of the DGEMM whose rate is taken: larger for more threads, so that it keeps them busy.
_DGEMM_BASE_ORDER = 1000
_DGEMM_ORDER_PER_THREAD = 250
_DGEMM_LARGEST_ORDER = 3000


class Measurer:
    """Implements `Calls`, where each method is described."""

    _experiment: Experiment  # from `open` on

    def __init__(
        self, settings: Settings, engine: str, threads: int, announce: Callable[[str], None]
    ) -> None:
        """`announce` is told the name of each phase of a long call."""
        self._use_during = OtherUse()  # of the cores, during a factorization
        self._use_before = OtherUse()  # and during the warm-up
        self._settings = settings
        self._backend = Backend(engine, settings.blas, threads)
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
        assert self._backend.blas
        order = min(_DGEMM_BASE_ORDER + _DGEMM_ORDER_PER_THREAD * threads, _DGEMM_LARGEST_ORDER)
        return dgemm_rate(self._backend.blas, threads, order)

    def warm_up(self, methods: list[str]) -> None:
        with self._use_before:
            self._rehearse(methods)
        gc.freeze()  # so that no collection during a timing walks the modules' objects
        gc.enable()

    def _rehearse(self, methods: list[str]) -> None:
        """Measure a small problem once. A user's method is not called: "none" stands in for it."""
        engine = self._backend.engine
        once = Settings(self._settings.cache, repeats=1, bound=self._settings.bound)
        matrix, structure = warm_up_problem()
        rehearsal = Experiment(matrix, structure, once, self._backend, self._use_during)
        for method in {name if find_method(name).built_in else "none" for name in methods}:
            rehearsal.reorder(method)
            if engine.factors:
                rehearsal.factor(method, stand_in=False)
            rehearsal.discard(method)
        if engine.has_window:  # which has kernels of its own
            rehearsal.choose_storage(WINDOW, Demand(reorderings=1, factors=1))
            rehearsal.reorder("none")
            rehearsal.factor("none", stand_in=False)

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
