"""Several methods' factorizations at once, a slice of each in turn, so noise hits all alike."""

import math
import time
from dataclasses import dataclass
from functools import cache

import numpy as np

from rlbbench.errors import NotEnoughMemoryError
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.measure.calibration import run_fixed_product
from rlbbench.measure.clock import timed
from rlbbench.measure.settings import Settings
from rlbbench.measure.sizes import FLOAT_BYTES, MEMORY_SHARE
from rlbbench.measure.storage import window_bytes
from rlbbench.numeric.rlb.engine import Rlb
from rlbbench.numeric.rlb.window import Window
from rlbbench.numeric.rlb.window_layout import WindowLayout
from rlbbench.system.arrays import Floats, Ints
from rlbbench.system.memory import headroom_bytes, require_memory, resident_bytes
from rlbbench.system.numa import factor_storage

SLICE_SECONDS = 0.005  # docs/running.md says how it was chosen
_TOUCHED_AT_ONCE = 2**18  # entries: one huge page
_FEWEST_FACTORS = 2  # the baseline's, and one to compare with it


@dataclass
class Runner:
    """One factorization under way, and its clock."""

    engine: Rlb
    values: Floats  # a whole factor's storage, loaded; or that of `window`
    budget: float = math.inf  # the seconds of factoring that --timeout leaves it
    cutoff: float | None = None  # the most that it may take, as a multiple of the baseline's time
    load_s: float = 0.0
    seconds: float = 0.0  # in its slices alone
    done: int = 0  # the slices that it has finished
    window: Window | None = None
    check_s: float = 0.0  # spent on the supernodes that left the window
    cutoff_s: float = math.inf  # the cutoff in seconds, for one that runs alone

    @property
    def is_late(self) -> bool:
        return self.seconds > self.budget

    def advance(self, slices: Ints, end: int, baseline: "Runner") -> None:
        """Do the slices up to `end`, or as many as it has time for."""
        while self.done < end and self._may_go_on(baseline):
            span = slices[self.done]
            if self.window and not self.window.holds(span):  # it is catching up with the others
                self.move_window()
                _wake_threads(self.engine)
            start = time.perf_counter()
            if self.window:
                self.window.factor_slice(span)
            else:
                self.engine.factor_slice(self.values, span)
            self.seconds += time.perf_counter() - start
            self.done += 1

    def must_move_window(self, slices: Ints, baseline: "Runner") -> bool:
        """Whether it is about to do a slice that its window does not hold."""
        if self.window is None or self.window.holds(slices[self.done]):
            return False
        return self._may_go_on(baseline)

    def move_window(self) -> None:
        """Go on to the next stage. That is not timed as factoring, but it uses up the budget."""
        assert self.window
        self.retire_stage()
        _, load_s = timed(self.window.load_stage)
        self.load_s += load_s
        self.budget -= load_s

    def retire_stage(self) -> None:
        """Add the window's finished supernodes to the check, likewise off the clock."""
        assert self.window
        _, check_s = timed(self.window.retire_stage)
        self.check_s += check_s
        self.budget -= check_s

    def _may_go_on(self, baseline: "Runner") -> bool:
        """Whether it has time left. Over its cutoff it only waits: the baseline may slow down."""
        if self.cutoff and self.seconds > self.cutoff * baseline.seconds:
            return False
        return self.seconds <= min(self.budget, self.cutoff_s)


def factor_in_lockstep(runners: list[Runner], slices: Ints, seed: int) -> None:
    """Do slice k of every runner in a random order, then slice k + 1. One that is late is left.

    The first runner is the baseline. If any has a window, the slices must be cut at its stages.
    """
    rng = np.random.default_rng(seed)
    baseline = runners[0]
    # turns[k] is the order of the runners at slice k.
    in_order = np.tile(np.arange(len(runners)), (len(slices), 1))
    turns = rng.permuted(in_order, axis=1).tolist()
    with baseline.engine.blas.threads(baseline.engine.threads):
        for k, turn in enumerate(turns):
            _move_windows(runners, slices, rng)
            for index in turn:
                runners[index].advance(slices, k + 1, baseline)
        for runner in runners:  # one that waited at its cutoff now has the baseline's whole time
            runner.advance(slices, len(slices), baseline)
    for runner in runners:
        if runner.window and runner.done == len(slices):
            runner.retire_stage()


def _move_windows(runners: list[Runner], slices: Ints, rng: np.random.Generator) -> None:
    """Move all the windows that are at the end of a stage, in one pause that favours nobody.

    The last to be loaded leaves most in the cache, so their order is drawn, apart from the turns.
    """
    moving = [runner for runner in runners if runner.must_move_window(slices, runners[0])]
    if moving:
        for k in rng.permutation(len(moving)):
            moving[k].move_window()
        _wake_threads(runners[0].engine)


def _wake_threads(engine: Rlb) -> None:
    """Wake the BLAS's threads after a pause, or else the next slice would pay for that."""
    if engine.threads > 1:
        run_fixed_product(engine.blas)


class Lockstep:
    """The storages that one matrix's methods take in turn, and the slices that they share.

    Nothing but chance may tell the baseline from its control. So who gets which index arrays and
    which storage, who is loaded first and the order of the turns are drawn for each matrix.
    """

    def __init__(
        self,
        plan: Rlb,
        wanted: int,
        other_bytes: int,
        settings: Settings,
        layout: WindowLayout | None = None,
    ) -> None:
        """Allocate up to `wanted` factors, and leave memory for `other_bytes` more.

        The factors are whole, unless the layout of a window is given.
        """
        if layout:
            entries = layout.entries
            factor_bytes = window_bytes(layout, plan.structure.n)
        else:
            entries = plan.storage_entries
            factor_bytes = FLOAT_BYTES * entries
        count = batch_size(wanted, _factors_that_fit(factor_bytes, other_bytes, settings))
        self.predicted_bytes = resident_bytes() + count * factor_bytes + other_bytes
        self.storages = [factor_storage(entries, settings.numa) for _ in range(count)]
        touch_in_turn(self.storages)
        self.slices = plan.slices(SLICE_SECONDS, layout)
        self._layout = layout
        self._rng = np.random.default_rng(plan.storage_entries)  # a seed for each matrix
        self._rng.shuffle(self.storages)
        self._twin_of = cache(Rlb.twin)

    def line_up(
        self,
        matrix: SymmetricMatrix,
        engines: list[Rlb],
        budgets: list[float],
        number: int,
        x: Floats | None = None,
    ) -> list[Runner]:
        """Return the runners of round `number`, ready to start.

        The storages move on by one in each round. Windows need the `x` of their check.
        """
        has_control = len(engines) > 1 and engines[1] is engines[0]
        if has_control:
            engines = self._baseline_and_control(engines[0]) + engines[2:]
        places = np.roll(np.arange(len(engines)), number)
        runners = [
            Runner(engine, self.storages[place], budget)
            for engine, place, budget in zip(engines, places, budgets, strict=True)
        ]
        for index in self._rng.permutation(len(runners)):
            runner = runners[index]
            if self._layout:
                assert x is not None
                runner.window = Window(runner.engine, self._layout, matrix, runner.values, x)
            else:
                _, runner.load_s = timed(runner.engine.load, matrix, runner.values)
                runner.budget -= runner.load_s
        return runners

    def factor(self, runners: list[Runner]) -> None:
        seed = int(self._rng.integers(2**63))
        factor_in_lockstep(runners, self.slices, seed)

    def _baseline_and_control(self, plan: Rlb) -> list[Rlb]:
        """Return the plan and its twin, in a random order."""
        pair = [plan, self._twin_of(plan)]
        if self._rng.choice([False, True]):
            pair.reverse()
        return pair


def _factors_that_fit(factor_bytes: int, other_bytes: int, settings: Settings) -> int:
    """Count the factors that fit in memory with a margin. Raises unless two fit without one."""
    limit = settings.max_memory
    least_bytes = _FEWEST_FACTORS * factor_bytes + other_bytes
    try:
        require_memory(least_bytes, "lockstep, which holds two factors at once,", limit)
    except NotEnoughMemoryError as error:
        raise NotEnoughMemoryError(
            f"{error}. Only 'rlbbench run' without --lockstep does with one"
        ) from None
    fitting = (MEMORY_SHARE * headroom_bytes(limit) - other_bytes) // factor_bytes
    return max(_FEWEST_FACTORS, int(fitting))


def touch_in_turn(storages: list[Floats]) -> None:
    """Zero the storages, a page of each in turn.

    The pages that a machine hands out first can be faster ones, so each storage gets a share.
    """
    for start in range(0, len(storages[0]), _TOUCHED_AT_ONCE):
        for values in storages:
            values[start : start + _TOUCHED_AT_ONCE] = 0


def batch_size(wanted: int, fitting: int) -> int:
    """Return the fewest factors at a time that take no more batches than `fitting` would."""
    others = wanted - 1  # beside the baseline, which is in every batch
    batches = math.ceil(others / (fitting - 1))
    return 1 + math.ceil(others / batches)
