"""Split the difference between two methods' times into parts that add up to it.

A reordering leaves the flops of each source supernode as they are, but moves them between shapes of
call, and between DSYRK and DGEMM. A shape that merely got more of the flops takes more seconds, and
explains nothing by that. So a part's *excess* is its difference in seconds, less what the flops
that it gained would take in the fastest calls from sources of the same width. Within a width the
flops gained and lost cancel, so the excesses still add up to the whole difference.
"""

import math
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from rlbbench.records.tally import (
    BINS,
    DGEMM,
    DSYRK,
    KINDS,
    SIDE_STARTS,
    WIDTH_STARTS,
    Comparison,
    Timed,
)
from rlbbench.report.intervals import student_factor
from rlbbench.system.arrays import Flags, Floats

# Of a width's flops, the least that a shape must have for its rate to count as the fastest. The
# rate of a few calls is mostly noise.
LEAST_FLOP_SHARE = 0.1

# Each of these has the shape BINS, and says for every bin of a tally what calls it holds.
_ROUTINE, _ROW_CLASS, _COLUMN_CLASS, _WIDTH_CLASS = np.indices(BINS)
_IS_UPDATE = np.isin(_ROUTINE, (DSYRK, DGEMM))
_SHORTER_SIDE = np.minimum(_ROW_CLASS, _COLUMN_CLASS)
_LONGER_SIDE = np.maximum(_ROW_CLASS, _COLUMN_CLASS)
SHAPES = list(combinations_with_replacement(range(len(SIDE_STARTS)), 2))  # (shorter, longer)


class Estimate(NamedTuple):
    """A mean over the rounds, with Student's 95% interval."""

    mean: float
    error: float  # half of the interval; infinite after one round

    @property
    def excludes_zero(self) -> bool:
        return abs(self.mean) > self.error


class Work(NamedTuple):
    """What one method does within a part, in one factorization."""

    seconds: float
    calls: int = 0
    packed_entries: int = 0
    flops: float = 0.0

    @property
    def gflops(self) -> float | None:
        """The rate, in Gflop/s."""
        return self.flops / self.seconds / 1e9 if self.flops and self.seconds > 0 else None


class Part(NamedTuple):
    """Some of the calls, or the time between them, under each of the two methods."""

    name: str
    first: Work
    second: Work
    excess: Estimate  # of the second method over the first, in seconds


class Attribution:
    """A comparison's difference in time, for any part of the calls."""

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison
        first = comparison.first.rounds
        second = comparison.second.rounds
        pairs = list(zip(first, second, strict=True))
        # For each round and bin, with a for the first method and b for the second:
        #     excess = b's seconds - a's seconds - (b's flops - a's flops) least seconds per flop
        # The last factor depends on the class of width, which is the last axis.
        gained_flops = np.where(_IS_UPDATE, second[0].flops - first[0].flops, 0.0)
        fair_seconds = gained_flops * _least_seconds_per_flop(comparison)
        self._excess = np.array([b.seconds - a.seconds - fair_seconds for a, b in pairs])
        self._excess_between = np.array([b.between_s - a.between_s for a, b in pairs])

    def whole(self) -> Part:
        """Return the whole factorization: all calls, and the time between them."""
        calls = self._part("", np.ones(BINS, bool))
        between = self.between_calls()
        first = calls.first._replace(seconds=calls.first.seconds + between.first.seconds)
        second = calls.second._replace(seconds=calls.second.seconds + between.second.seconds)
        differences = self._excess.sum(axis=(1, 2, 3, 4)) + self._excess_between  # by round
        return Part("all", first, second, _estimate(differences))

    def between_calls(self) -> Part:
        first = _work_between_calls(self.comparison.first)
        second = _work_between_calls(self.comparison.second)
        return Part("between calls", first, second, _estimate(self._excess_between))

    def widths(self, first_class: int, last_class: int) -> Part:
        """Return the updates from sources whose class of width is in this range, ends included."""
        bins = _IS_UPDATE & np.isin(_WIDTH_CLASS, range(first_class, last_class + 1))
        return self._part(_range_name(WIDTH_STARTS, first_class, last_class), bins)

    def shape(self, shorter: int, longer: int) -> Part:
        """Return the updates of blocks whose two sides are in these classes."""
        sides = (_range_name(SIDE_STARTS, side, side) for side in (shorter, longer))
        return self._part(" by ".join(sides), _has_shape(shorter, longer))

    def breakdowns(self) -> dict[str, list[Part]]:
        """Split the time in three ways, each under its name.

        The first adds up to the whole, and each of the others to its DSYRK and DGEMM.
        """
        routines = [self._part(name, routine == _ROUTINE) for routine, name in enumerate(KINDS)]
        widths = [self.widths(width, width) for width in range(len(WIDTH_STARTS))]
        shapes = [self.shape(*sides) for sides in SHAPES]
        return {
            "kind of call": [*_occurring(routines), self.between_calls()],
            "source's width": _occurring(widths),
            "block's shape": _occurring(shapes),
        }

    def _part(self, name: str, bins: Flags) -> Part:
        first = _work(self.comparison.first, bins)
        second = _work(self.comparison.second, bins)
        return Part(name, first, second, _estimate(self._excess[:, bins].sum(axis=1)))


def _has_shape(shorter: int, longer: int) -> Flags:
    return _IS_UPDATE & (shorter == _SHORTER_SIDE) & (longer == _LONGER_SIDE)


def _occurring(parts: list[Part]) -> list[Part]:
    """Return the parts in which either method makes any call."""
    return [part for part in parts if part.first.calls or part.second.calls]


def _work(timed: Timed, bins: Flags) -> Work:
    """Add up a method's work in these bins. Rounds differ only in their seconds: take the mean."""
    counted = timed.rounds[0]
    return Work(
        seconds=float(np.mean([tally.seconds[bins].sum() for tally in timed.rounds])),
        calls=int(counted.calls[bins].sum()),
        packed_entries=int(counted.packed_entries[bins].sum()),
        flops=float(counted.flops[bins].sum()),
    )


def _work_between_calls(timed: Timed) -> Work:
    return Work(seconds=float(np.mean([tally.between_s for tally in timed.rounds])))


def _least_seconds_per_flop(comparison: Comparison) -> Floats:
    """Return a flop's time in the fastest shape, by class of width, over both methods' rounds."""
    tallies = comparison.first.rounds + comparison.second.rounds
    seconds = np.sum([tally.seconds for tally in tallies], axis=0)
    flops = np.sum([tally.flops for tally in tallies], axis=0)
    least = np.zeros(len(WIDTH_STARTS))
    for width in range(len(WIDTH_STARTS)):
        updates = _IS_UPDATE & (width == _WIDTH_CLASS)
        enough = LEAST_FLOP_SHARE * flops[updates].sum()
        shapes = (updates & _has_shape(*sides) for sides in SHAPES)
        times = [
            seconds[bins].sum() / flops[bins].sum() for bins in shapes if flops[bins].sum() > enough
        ]
        least[width] = min(times, default=0.0)
    return least


def _estimate(by_round: Floats) -> Estimate:
    """Return the mean of n rounds, with the half-width t(n - 1) stdev / sqrt(n)."""
    rounds = len(by_round)
    if rounds < 2:
        return Estimate(float(by_round[0]), math.inf)
    error = student_factor(rounds - 1) * by_round.std(ddof=1) / math.sqrt(rounds)
    return Estimate(float(by_round.mean()), float(error))


def _range_name(starts: tuple[int, ...], first_class: int, last_class: int) -> str:
    """Name the sizes of some neighbouring classes, as in 8-63 or 64+."""
    if last_class == len(starts) - 1:
        return f"{starts[first_class]}+"
    return f"{starts[first_class]}-{starts[last_class + 1] - 1}"
