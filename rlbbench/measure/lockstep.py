"""Several methods' factorizations at once, a slice of each in turn, so noise hits all alike."""

import math
import time
from dataclasses import dataclass
from functools import cache

import numpy as np

from rlbbench.errors import NotEnoughMemoryError
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.measure.clock import timed
from rlbbench.measure.settings import Settings
from rlbbench.numeric.rlb.engine import Rlb
from rlbbench.system.arrays import Floats, Ints
from rlbbench.system.memory import require_memory, resident_bytes, room_bytes

SLICE_SECONDS = 0.005  # docs/running.md says how it was chosen
MEMORY_SHARE = 0.95  # of what is free, that factors beyond the second may take
_TOUCHED_AT_ONCE = 2**18  # entries: one huge page


@dataclass
class Runner:
    engine: Rlb
    values: Floats  # loaded
    budget: float = math.inf  # seconds
    cutoff: float | None = None  # the most that it may take, as a multiple of the first one's time
    load_s: float = 0.0
    seconds: float = 0.0
    done: int = 0  # slices

    @property
    def is_late(self) -> bool:
        return self.seconds > self.budget

    def advance(self, slices: Ints, end: int, first: "Runner") -> None:
        """Up to slice `end`. One that is over its cutoff waits: the first may yet slow down."""
        limit = min(self.budget, self.cutoff * first.seconds) if self.cutoff else self.budget
        while self.done < end and self.seconds <= limit:
            span, start = slices[self.done], time.perf_counter()
            self.engine.factor_slice(self.values, span)
            self.seconds += time.perf_counter() - start
            self.done += 1


def factor_in_lockstep(runners: list[Runner], slices: Ints, seed: int) -> None:
    """Slice k of every runner in a random order, then slice k + 1. One that is late is left."""
    rng, first = np.random.default_rng(seed), runners[0]
    turns = rng.permuted(np.tile(np.arange(len(runners)), (len(slices), 1)), axis=1).tolist()
    with first.engine.blas.threads(first.engine.threads):
        for end, turn in enumerate(turns, 1):
            for k in turn:
                runners[k].advance(slices, end, first)
        for runner in runners:
            runner.advance(slices, len(slices), first)


class Lockstep:
    """The storages that one matrix's methods take in turn, and the slices that they share.

    Nothing but chance may tell the baseline from its control. So who gets which index arrays and
    which storage, who is loaded first and the order of the turns are drawn for each matrix.
    """

    def __init__(self, plan: Rlb, wanted: int, beside: int, settings: Settings) -> None:
        """Makes room for up to `wanted` factors, and for `beside` bytes more."""
        size, limit = 8 * plan.storage_entries, settings.max_memory
        try:
            require_memory(2 * size + beside, "--lockstep, which holds two factors at once,", limit)
        except NotEnoughMemoryError as error:
            raise NotEnoughMemoryError(f"{error}. A run without --lockstep holds one") from None
        fitting = (MEMORY_SHARE * room_bytes(limit) - beside) // size
        count = batch_size(wanted, max(2, int(fitting)))
        self.predicted_bytes = resident_bytes() + count * size + beside
        self.storages = [plan.allocate(settings.numa) for _ in range(count)]
        touch_in_turn(self.storages)
        self.slices = plan.slices(SLICE_SECONDS)
        self._rng = np.random.default_rng(plan.storage_entries)
        self._rng.shuffle(self.storages)
        self._twin_of = cache(Rlb.twin)

    def line_up(
        self, matrix: SymmetricMatrix, engines: list[Rlb], budgets: list[float], number: int
    ) -> list[Runner]:
        """The loaded runners of round `number`. The storages move on by one in each round."""
        if engines[0] in engines[1:2]:
            pair = [engines[0], self._twin_of(engines[0])]
            engines = [*pair[:: self._rng.choice([1, -1])], *engines[2:]]
        places = np.roll(np.arange(len(engines)), number)
        runners = [
            Runner(engine, self.storages[place], budget)
            for engine, place, budget in zip(engines, places, budgets, strict=True)
        ]
        for runner in (runners[k] for k in self._rng.permutation(len(runners))):
            runner.load_s = timed(runner.engine.load, matrix, runner.values)[1]
            runner.budget -= runner.load_s
        return runners

    def factor(self, runners: list[Runner]) -> None:
        factor_in_lockstep(runners, self.slices, int(self._rng.integers(2**63)))


def touch_in_turn(storages: list[Floats]) -> None:
    """The pages that a machine hands out first can be faster ones, so give each storage a share."""
    for start in range(0, len(storages[0]), _TOUCHED_AT_ONCE):
        for values in storages:
            values[start : start + _TOUCHED_AT_ONCE] = 0


def batch_size(wanted: int, fitting: int) -> int:
    """The fewest factors at a time that take no more batches than the most that fit would."""
    batches = math.ceil((wanted - 1) / (fitting - 1))
    return 1 + math.ceil((wanted - 1) / batches)
