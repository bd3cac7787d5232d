"""Time our solver against each peer's fastest settings, in interleaved rounds."""

import signal
import sys
import time
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.contestant import Contestant, Failure
from benchmarks.screening import Screening, Search, Trial, finalists, least_seconds, try_setting
from benchmarks.solvers import Setting

ROUNDS = 5
LONG_ROUNDS = 3  # if a round takes over LONG_ROUND_SECONDS
LONG_ROUND_SECONDS = 2.0
# A peer runs only one round if it is past both of these.
SLOW_SECONDS = 0.5
SLOW_RATIO = 1.5  # to the fastest peer's time
HUNG_SECONDS = 120.0  # for one turn


class Best(NamedTuple):
    """A peer's time at one measure, and the setting that gave it."""

    seconds: float
    setting: str


class Result(NamedTuple):
    """One measure on one problem."""

    own: float  # seconds
    peers: dict[str, Best]  # by solver, without those that were never accurate

    def ratio(self, solver: str | None = None) -> float | None:
        """That peer's time over ours, or else the fastest peer's."""
        times = [best.seconds for name, best in self.peers.items() if solver in (name, None)]
        return min(times) / self.own if times else None


def compare(
    solver: str, setting: Setting, searches: Iterable[Search], matrix: Path
) -> dict[str, Result]:
    """Screen each peer's settings, and race the best against our solver at each measure."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("terminated"))  # suspended processes end too
    with ExitStack() as stack:
        own = try_setting(solver, setting, matrix, None)
        stack.enter_context(closing(own.contestant))
        screened: list[list[Trial]] = []
        for search in searches:
            other_peers = [trial for trials in screened for trial in trials]
            screening = stack.enter_context(closing(Screening(search, matrix, own, other_peers)))
            screening.run()
            screened.append(screening.trials)
        results = {}
        # A first solution replaces the factor that the other two measures need, so it comes last.
        for measure in ("solve", "again", "first"):
            peers = [trial for trials in screened for trial in finalists(trials, measure)]
            results[measure] = race(own.contestant, peers, measure)
        return results


def race(own: Contestant, peers: list[Trial], measure: str) -> Result:
    """The medians over the rounds. A slow peer that is far behind another is timed only once."""
    times: dict[Contestant, list[float]] = {own: []}
    times |= {trial.contestant: [] for trial in peers}
    within_reach = max(SLOW_SECONDS, SLOW_RATIO * least_seconds(peers, measure))
    far_behind = [trial.contestant for trial in peers if trial.seconds[measure] > within_reach]
    racing = list(times)
    for done in range(1, ROUNDS + 1):
        began = time.monotonic()
        failed = _run_round(racing, measure, times, own)
        if done >= LONG_ROUNDS and time.monotonic() - began > LONG_ROUND_SECONDS:
            break
        racing = [each for each in reversed(racing) if each not in failed + far_behind]

    best: dict[str, Best] = {}
    for contestant, screened in peers:
        # One that failed in the first round keeps its time from the screening, which was checked.
        seconds = median(times[contestant] or [screened[measure]])
        found = Best(seconds, str(contestant))
        best[contestant.solver] = min(found, best.get(contestant.solver, found))
    return Result(median(times[own]), best)


def _run_round(
    racing: list[Contestant], measure: str, times: dict[Contestant, list[float]], own: Contestant
) -> list[Contestant]:
    """Add a time for each contestant, and return the peers that failed."""
    failed = []
    for contestant in racing:
        try:
            times[contestant].append(contestant.ask(measure, limit=HUNG_SECONDS))
        except Failure as failure:
            if contestant is own:
                raise
            print(f"  {contestant.solver}: {contestant}: out: {failure}", file=sys.stderr)
            failed.append(contestant)
    return failed
