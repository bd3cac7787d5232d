"""Measure the missing rows of one matrix in lockstep, in batches that share a baseline.

The baseline runs in every batch, and each row keeps the baseline's times from its own rounds. The
batch that makes the baseline's own row also has a second copy of it, the control, and there the
baseline's time in a round is the geometric mean of the two.
"""

import logging
import math
import time
from statistics import geometric_mean, mean

from rlbbench.campaign.handle import WorkerError
from rlbbench.campaign.matrix_run import MatrixRun
from rlbbench.campaign.trial import Trial, new_batch
from rlbbench.measure.calls import Demand, Failure, Sample, Stopped
from rlbbench.records.pairing import over_baseline
from rlbbench.records.row import Row
from rlbbench.text.wording import counted

log = logging.getLogger(__name__)


class LockstepRun(MatrixRun):
    _baseline: Trial  # not among the open trials if its row is there already
    _size = 2  # of a batch, once the worker has said how many factors it can hold

    def _measure_open(self) -> None:
        for method in self._settings.baselines:  # the next one takes over if a baseline fails
            if not self._open:
                return
            if method in self._failed:
                continue
            own = next((trial for trial in self._open if trial.method == method), None)
            self._baseline = own or Trial(Row(method=method, engine="rlb"))
            while self._open and method not in self._failed:
                self._measure_batch()

    def _measure_batch(self) -> None:
        baseline = self._baseline
        while self._open and baseline.method not in self._failed:
            # A method that crashes the worker takes the other methods' reorderings with it.
            if not (trial := next((t for t in (baseline, *self._open) if not t.is_prepared), None)):
                return self._run_batch()
            try:
                self._prepare(trial)
            except WorkerError as error:
                self._recover(error, [trial])
                self._failed.add(trial.method)

    def _run_batch(self) -> None:
        baseline, others = self._baseline, [t for t in self._open if t is not self._baseline]
        control = [Trial(baseline.row, seconds=baseline.seconds)] * (baseline in self._open)
        members = [baseline, *control, *others]
        assert baseline.worker
        try:
            self._watcher.begin("allocating")
            self._size, predicted = baseline.worker.ask().reserve(len(members))
            if self._size < len(members):
                log.info(f"  {self._size} of {len(members)} factors at a time fit in memory")
            members = members[: self._size]
            for trial in members:
                trial.samples.clear()
            for number in range(self._settings.repeats):
                if not self._round(members, number):
                    return
        except WorkerError as error:
            self._recover(error, members)
            return
        times = _baseline_times(members)
        shared = Row(batch=new_batch(), baseline=baseline.method, predicted_bytes=predicted)
        for trial in (each for each in members if each in self._open):
            row = trial.row | shared | Row(factor_times_s=trial.times, baseline_times_s=times)
            copy = control[0].times if trial is baseline else None
            ratio = over_baseline(row)
            trial.row = row | Row(control_times_s=copy, paired_ratio=ratio and round(ratio, 6))
            self._finish(trial, trial.succeeded(self._busy_before or 0.0))

    def _round(self, members: list[Trial], number: int) -> bool:
        """Members that fail are taken off the list. Returns whether the batch goes on."""
        baseline, limit = self._baseline, self._settings.timeout or math.inf
        assert baseline.worker
        if baseline not in self._open:  # it is there for the others, and on their time
            baseline.seconds = min(trial.seconds for trial in members[1:])
        budgets = [limit - trial.seconds for trial in members]
        repeat, start = f"{number + 1}/{self._settings.repeats}", time.monotonic()
        what = f"{counted(len({trial.method for trial in members}), 'method')} in lockstep"
        self._watcher.begin("factoring", what, repeat, self._seconds_left())
        for trial in members:
            trial.row |= self._values
        outcomes = baseline.worker.ask(sum(budgets)).lockstep(
            [trial.method for trial in members], budgets, number, self._stand_in
        )
        self._durations.append((time.monotonic() - start) / len(members))
        for trial, outcome in list(zip(members, outcomes, strict=True)):
            match outcome:
                case Sample():
                    trial.samples.append(outcome)
                    trial.seconds += outcome.total_s
                case Stopped() if baseline.method not in self._failed:  # or else it runs again
                    members.remove(trial)
                    ratio = outcome.factor_s / baseline.times[0]
                    self._finish(trial, trial.stopped(baseline.method, ratio))
                case Failure():
                    members.remove(trial)
                    own = baseline if trial.method == baseline.method else trial
                    self._recover(WorkerError(*outcome), [own])
                    self._failed.add(trial.method)
        return baseline.method not in self._failed and any(t in self._open for t in members)

    def _seconds_left(self) -> float | None:
        """The baseline counts in each batch, and the control in the place of its own row."""
        if not self._durations:
            return None
        runs = len(self._open) + math.ceil(len(self._open) / (self._size - 1))
        done = max(len(trial.samples) for trial in self._open) * min(self._size, runs)
        return (runs * self._settings.repeats - done) * mean(self._durations)

    def _demand(self) -> Demand:
        """One batch for all: the open rows, and the control or a baseline that has its row."""
        members = len(self._open) + 1
        return Demand(reorderings=members, factors=members)

    def _is_still_needed(self, trial: Trial) -> bool:
        return trial is self._baseline and trial.method not in self._failed


def _baseline_times(members: list[Trial]) -> list[float]:
    """Round by round, over its copies."""
    copies = [trial.times for trial in members if trial.method == members[0].method]
    return [geometric_mean(times) for times in zip(*copies, strict=True)]
