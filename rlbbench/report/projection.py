"""The claim on overhead, projected to a machine that factors faster.

Reordering is serial, so more cores shorten the factorization and leave the overhead as it is. The
projection assumes that both methods' factorizations gain alike. Nothing here is a measurement.
"""

import math
from collections.abc import Callable
from statistics import median_high
from typing import NamedTuple

from rlbbench.report import paper
from rlbbench.report.dataset import Dataset
from rlbbench.report.evidence import MissingError, OverheadTest
from rlbbench.report.judging import FEWEST_MATRICES, Finding

SPEED_UPS = (2, 5, 10, 20)  # over the factorizations that were measured
ASSUMED_EFFICIENCY = 0.5  # at most, in going from the measured threads to the paper's
LARGEST_SPEED_UP = 1000.0
_SCAN_STEP = 1.25  # the factor between two speed-ups that are tried
_PRECISION = 1.001  # the factor within which a change of the verdict is located


class Change(NamedTuple):
    speed_up: float
    outcome: str  # from there on


class Projection(NamedTuple):
    """The claim on overhead, judged at several speed-ups of the factorization."""

    findings: dict[int, Finding]  # by speed-up
    changes: list[Change]  # of the verdict, in ascending order of speed-up
    assumed: int  # the speed-up that stands beside the verdict

    def in_words(self) -> str:
        assumed = self.findings[self.assumed]
        return (
            f"if the factorization were {self.assumed} times as fast, {assumed.interval}, "
            f"'{assumed.outcome}'; the verdict {self.changes_in_words()}"
        )

    def changes_in_words(self) -> str:
        if not self.changes:
            return f"stays the same up to {LARGEST_SPEED_UP:.0f} times"
        steps = (f"'{outcome}' at {speed_up:.3g} times" for speed_up, outcome in self.changes)
        return f"turns to {' and to '.join(steps)}"


def project(data: Dataset, overhead_method: str) -> Projection | None:
    """Project the claim on overhead. Return None if it has too few rows to start from."""
    try:
        test = OverheadTest(data, overhead_method)
    except MissingError:
        return None
    measured = test.judge()
    if len(measured.matrices) < FEWEST_MATRICES:
        return None
    findings = {speed_up: test.judge(speed_up) for speed_up in SPEED_UPS}
    changes = _changes(lambda speed_up: test.judge(speed_up).outcome)
    threads = median_high(max(data.threads([matrix])) for matrix in measured.matrices)
    return Projection(findings, changes, _assumed_speed_up(threads))


def _assumed_speed_up(threads: int) -> int:
    """Return the largest of SPEED_UPS that the paper's cores should bring, or else the least."""
    within_reach = ASSUMED_EFFICIENCY * paper.CORES / threads
    return max(
        (speed_up for speed_up in SPEED_UPS if speed_up <= within_reach), default=SPEED_UPS[0]
    )


def _changes(outcome_at: Callable[[float], str]) -> list[Change]:
    """Scan the speed-ups, and bisect each step in which the outcome changes."""
    changes = []
    low = 1.0
    outcome = outcome_at(low)
    while low < LARGEST_SPEED_UP:
        high = min(low * _SCAN_STEP, LARGEST_SPEED_UP)
        if outcome_at(high) != outcome:
            while high > low * _PRECISION:
                middle = math.sqrt(low * high)
                if outcome_at(middle) == outcome:
                    low = middle
                else:
                    high = middle
            outcome = outcome_at(high)
            changes.append(Change(high, outcome))
        low = high
    return changes
