"""Intervals against simulated machines whose true ratio is known."""

import math

import numpy as np
import pytest
from scipy import stats

from rlbbench.records.pairing import log_ratio
from rlbbench.records.row import Row
from rlbbench.report.dataset import build_dataset
from rlbbench.report.ratios import control, mean_of_logs, ratio, winning_share
from tests.report.rows import row

TRUTH, CAMPAIGNS = 1.02, 1500


def slowness(rng, count):
    """A machine's log slowness over so many runs: drift, bursts of a few runs, and jitter."""
    bursts = np.convolve((rng.random(count) < 0.04) * rng.exponential(0.25, count), [1, 1, 0.5])
    return rng.normal(0, 0.03, count).cumsum() + bursts[:count] + rng.normal(0, 0.02, count)


def simulated(rng, together, variety):
    """The log ratio of two rows of one matrix."""
    noise = np.exp(slowness(rng, 14))
    if together:
        a, b = noise.reshape(7, 2).T[:: rng.choice([1, -1])]
    else:
        a, b = noise.reshape(2, 7)[:: rng.choice([1, -1])]
    rows = [
        Row(factor_s=sorted(times)[3], factor_times_s=times, batch="h" * together)
        for times in ((a * TRUTH * rng.lognormal(0, variety)).tolist(), b.tolist())
    ]
    return log_ratio(*rows, "factor_s")


@pytest.mark.parametrize("variety", [0, 0.03], ids=["one truth", "a truth for each matrix"])
@pytest.mark.parametrize("together", [True, False], ids=["paired", "consecutive"])
def test_the_interval_covers_the_truth_95_times_in_100(together, variety):
    rng = np.random.default_rng(0)
    logs = [simulated(rng, together, variety) for _ in range(12_000)]
    for matrices in (5, 8, 13, 21):
        found = [
            mean_of_logs(rng.choice(np.array(logs), matrices).tolist()) for _ in range(CAMPAIGNS)
        ]
        assert 0.93 <= np.mean([each.low < TRUTH < each.high for each in found]) <= 0.97


def test_the_interval_is_students():
    logs = [0.01, 0.05, -0.02, 0.03]
    expected = np.exp(stats.ttest_1samp(logs, 0).confidence_interval())
    assert mean_of_logs(logs)[1:3] == pytest.approx(expected)


def test_only_timings_of_one_batch_are_paired():
    a, b = row("m", "A", [1.1, 2.2, 9]), row("m", "B", [1, 2, 1.5])
    for first, second, expected in (
        ("h1", "h1", 1.1),
        ("h1", "h2", 2.2 / 1.5),
        ("", "", 2.2 / 1.5),
    ):
        found = log_ratio(a | Row(batch=first), b | Row(batch=second), "factor_s")
        assert math.exp(found) == pytest.approx(expected)


def test_batches_are_compared_through_their_baseline():
    def in_batch(method, batch, times, factor, **changes):
        shared = {"batch": batch, "baseline": "FARwts", "baseline_times_s": times}
        return row("m", method, [factor * time for time in times], **shared, **changes)

    quiet, slow = [1.0, 1.2, 0.9], [3.0, 2.0, 4.0]
    base = in_batch("FARwts", "h1", quiet, 1, control_times_s=[1.01, 1.2, 0.9 / 1.01])
    data = build_dataset(
        [base, in_batch("ARBnone", "h1", quiet, 1.1), in_batch("PR-work", "h2", slow, 1.05)]
    )
    arbitrary, farthest, work = data.series
    assert ratio(data, work, farthest, "factor_s").value == pytest.approx(1.05)
    assert ratio(data, arbitrary, work, "factor_s").value == pytest.approx(1.1 / 1.05)
    assert ratio(data, work, farthest, "factor_overhead_s").value == pytest.approx(1.05, abs=1e-3)
    assert [data.value("m", each, "factor_s") for each in data.series] == pytest.approx(
        [1.1, 1, 1.05]
    )
    assert winning_share(data, work, [arbitrary]).value == 1
    other = in_batch("FARwts", "h3", slow, 1, blas="openblas")  # whose baseline is another one
    assert math.exp(log_ratio(other, base, "factor_s")) == pytest.approx(3)
    found = control(data)
    assert (found.ratio.value, found.deviation, found.rounds) == pytest.approx(
        (1, math.log(1.01), 3)
    )
