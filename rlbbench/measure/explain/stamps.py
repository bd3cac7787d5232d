"""Turn the wrappers' time stamps into seconds, and take off what the stamps themselves cost."""

import time
from functools import cache
from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.intrinsics import address, ticks
from rlbbench.measure.explain.wrappers import CALLS, PANELS, TICKS, VOLUME, IdleRoutines, Wrappers
from rlbbench.numeric.blas.binding import Routines
from rlbbench.numeric.blas.calls import NO, TRANSPOSE, dgemm
from rlbbench.records.tally import DGEMM, DPOTRF, DSYRK, DTRSM, Tally
from rlbbench.system.arrays import Floats, Ints

TRIALS = 25  # of the stamps' cost; the median is not moved by the few that are interrupted
TRIAL_CALLS = 4000  # about 0.1 ms
CLOCK_SECONDS = 0.05  # for which the stamps are held against the system's clock


class StampCosts(NamedTuple):
    tick_s: float  # the stamps' unit
    inside_s: float  # what a wrapper adds to a call between its two stamps
    whole_s: float  # what it adds to a call in all


@cache
def stamp_costs() -> StampCosts:
    """Measure the stamps' unit, and their cost on routines that do nothing."""
    tick_s = _tick_seconds()
    idle = IdleRoutines()
    wrappers = Wrappers(idle.routines)
    block = np.zeros(1)
    inside = []
    whole = []
    for _ in range(TRIALS):
        wrappers.counters.fill(0)
        bare = _ticks_of_calls(idle.routines, block, TRIAL_CALLS)
        wrapped = _ticks_of_calls(wrappers.routines, block, TRIAL_CALLS)
        inside.append(wrappers.counters[..., TICKS].sum())
        whole.append(wrapped - bare)
    scale = tick_s / TRIAL_CALLS  # from the ticks of a trial to the seconds of one call
    inside_s = scale * float(np.median(inside))
    whole_s = scale * float(np.median(whole))
    return StampCosts(tick_s, inside_s, whole_s)


def tally_of(counters: Ints, factor_s: float, stamps: StampCosts) -> Tally:
    """Account for a factorization that took so long by the system's clock, stamps and all."""
    calls = counters[..., CALLS].copy()
    seconds = stamps.tick_s * counters[..., TICKS] - stamps.inside_s * calls
    stamps_s = stamps.whole_s * int(calls.sum())

    flops = counters[..., VOLUME].astype(float)  # m n k, which is right for DTRSM
    flops[DPOTRF] /= 3
    flops[DSYRK] += counters[DSYRK, ..., PANELS] / 2  # n (n + 1) k
    flops[DGEMM] *= 2

    packed_entries = counters[..., PANELS].copy()
    packed_entries[[DPOTRF, DTRSM]] = 0
    between_s = factor_s - stamps_s - float(seconds.sum())
    return Tally(calls, flops, packed_entries, seconds, between_s, stamps_s)


def _tick_seconds() -> float:
    first_ticks, first_seconds = _both_clocks()
    time.sleep(CLOCK_SECONDS)
    last_ticks, last_seconds = _both_clocks()
    return (last_seconds - first_seconds) / (last_ticks - first_ticks)


def _both_clocks() -> tuple[int, float]:
    """Read a stamp and the system's clock at one moment: the least interrupted of a few tries."""
    tries = []
    for _ in range(TRIALS):
        before = time.perf_counter()
        stamp = _now()
        after = time.perf_counter()
        tries.append((after - before, stamp, (before + after) / 2))
    _, stamp, seconds = min(tries)
    return stamp, seconds


@kernel
def _now() -> int:
    return ticks()


@kernel
def _ticks_of_calls(blas: Routines, block: Floats, count: int) -> int:
    """Time this many calls of DGEMM on a block of one entry."""
    entry = address(block, 0)
    start = ticks()
    for _ in range(count):
        dgemm(blas, (NO, TRANSPOSE), (1, 1, 1), entry, 1, entry, 1, entry, 1)
    return ticks() - start
