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
from rlbbench.measure.calls import Demand, Failure, Outcome, Sample, Stopped
from rlbbench.records.pairing import over_baseline
from rlbbench.records.row import Row
from rlbbench.text.wording import counted

log = logging.getLogger(__name__)
_RATIO_DIGITS = 6


class LockstepRun(MatrixRun):
    _baseline: Trial  # not among the unfinished trials if its row is there already
    _batch_size = 2  # in factors; the least, until the worker has said how many it can hold

    def _measure_unfinished(self) -> None:
        for method in self._settings.baselines:  # the next one takes over if a baseline fails
            if not self._unfinished:
                return
            if method in self._failed_methods:
                continue
            self._baseline = self._trial_of(method)
            while self._can_go_on():
                self._measure_batch()

    def _trial_of(self, method: str) -> Trial:
        """Return the method's unfinished trial, or else one that runs without making a row."""
        for trial in self._unfinished:
            if trial.method == method:
                return trial
        engine = self._settings.engines[0]  # lockstep has only one
        return Trial(Row(method=method, engine=engine))

    def _can_go_on(self) -> bool:
        """Whether there are rows to measure, and the baseline has not failed."""
        return bool(self._unfinished) and self._baseline.method not in self._failed_methods

    def _measure_batch(self) -> None:
        """Prepare the baseline and every unfinished trial, and then run one batch."""
        while self._can_go_on():
            # A method that crashes the worker takes the other methods' reorderings with it.
            trials = (self._baseline, *self._unfinished)
            unprepared = [trial for trial in trials if not trial.is_prepared]
            if not unprepared:
                self._run_batch()
                return
            trial = unprepared[0]
            try:
                self._prepare(trial)
            except WorkerError as error:
                self._recover(error, [trial])
                self._failed_methods.add(trial.method)

    def _run_batch(self) -> None:
        """Run all rounds for as many trials as fit in memory, and finish those that last."""
        baseline = self._baseline
        members = [baseline]
        control = None
        if baseline in self._unfinished:
            control = Trial(baseline.row, seconds=baseline.seconds)
            members.append(control)
        members += [trial for trial in self._unfinished if trial is not baseline]

        assert baseline.worker
        try:
            self._watcher.begin("allocating")
            self._batch_size, predicted_bytes = baseline.worker.ask().reserve(len(members))
            if self._batch_size < len(members):
                log.info(f"  {self._batch_size} of {len(members)} factors at a time fit in memory")
            members = members[: self._batch_size]
            for trial in members:
                trial.samples.clear()
            for number in range(self._settings.repeats):
                if not self._round(members, number):
                    return
        except WorkerError as error:
            self._recover(error, members)
            return
        self._finish_batch(members, control, predicted_bytes)

    def _finish_batch(self, members: list[Trial], control: Trial | None, predicted: int) -> None:
        """Record the members' rows, each with the baseline's times. `predicted` is in bytes."""
        shared = Row(
            batch=new_batch(),
            baseline=self._baseline.method,
            baseline_times_s=_baseline_times(members),
            predicted_bytes=predicted,
        )
        for trial in members:
            if trial not in self._unfinished:  # the control, or a baseline that has its row
                continue
            trial.row |= shared | Row(factor_times_s=trial.times)
            if control and trial is self._baseline:
                trial.row |= Row(control_times_s=control.times)
            ratio = over_baseline(trial.row)
            if ratio is not None:
                trial.row |= Row(paired_ratio=round(ratio, _RATIO_DIGITS))
            self._succeed(trial)

    def _round(self, members: list[Trial], number: int) -> bool:
        """Factor once for each member, and return whether the batch goes on.

        Members that fail or are stopped are taken off the list.
        """
        baseline = self._baseline
        assert baseline.worker
        if baseline not in self._unfinished:  # it is there for the others, and on their time
            baseline.seconds = min(trial.seconds for trial in members[1:])
        timeout = self._settings.timeout or math.inf
        budgets = [timeout - trial.seconds for trial in members]
        methods = [trial.method for trial in members]
        for trial in members:
            trial.row |= self._values_column

        start = time.monotonic()
        what = f"{counted(len(set(methods)), 'method')} in lockstep"
        repeat = f"{number + 1}/{self._settings.repeats}"
        self._watcher.begin("factoring", what, repeat, self._seconds_left())
        calls = baseline.worker.ask(sum(budgets))
        outcomes = calls.lockstep(methods, budgets, number, self._stand_in)
        self._durations.append((time.monotonic() - start) / len(members))

        for trial, outcome in zip(members.copy(), outcomes, strict=True):
            self._take_outcome(trial, outcome, members)
        has_rows_to_make = any(trial in self._unfinished for trial in members)
        return has_rows_to_make and baseline.method not in self._failed_methods

    def _take_outcome(self, trial: Trial, outcome: Outcome, members: list[Trial]) -> None:
        """Keep a member's sample, or end its trial and take it off the list."""
        baseline = self._baseline
        match outcome:
            case Sample():
                trial.samples.append(outcome)
                trial.seconds += outcome.total_s
            case Stopped() if baseline.method not in self._failed_methods:  # or else it runs again
                members.remove(trial)
                ratio = outcome.factor_s / baseline.times[0]
                self._finish(trial, trial.stopped(baseline.method, ratio))
            case Failure():
                members.remove(trial)
                # A failure of the control is the baseline's.
                affected = baseline if trial.method == baseline.method else trial
                self._recover(WorkerError(*outcome), [affected])
                self._failed_methods.add(trial.method)

    def _seconds_left(self) -> float | None:
        if not self._durations:
            return None
        # The baseline counts in each batch, and the control in the place of its own row.
        batches = math.ceil(len(self._unfinished) / (self._batch_size - 1))
        members = len(self._unfinished) + batches
        rounds_done = max(len(trial.samples) for trial in self._unfinished)
        done = rounds_done * min(self._batch_size, members)
        return (members * self._settings.repeats - done) * mean(self._durations)

    def _demand(self, trials: list[Trial]) -> Demand:
        """Ask for one batch of all: the trials, and the control or a baseline that has its row."""
        members = len(trials) + 1
        return Demand(reorderings=members, factors=members)

    def _is_still_needed(self, trial: Trial) -> bool:
        return trial is self._baseline and trial.method not in self._failed_methods


def _baseline_times(members: list[Trial]) -> list[float]:
    """Return the baseline's time in each round: the geometric mean over its copies."""
    copies = [trial.times for trial in members if trial.method == members[0].method]
    return [geometric_mean(times) for times in zip(*copies, strict=True)]
