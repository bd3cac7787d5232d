"""The model of time, on rows whose times come from known costs."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from rlbbench.report.dataset import build_dataset
from rlbbench.report.model import CALLS_AND_PACKING, WEIGHTED_BLOCKS, study
from rlbbench.report.prediction import predictions, predictions_table, save_predictions
from tests.report.rows import row
from tests.support import read_csv

CALL, ENTRY = 15_000, 50  # flops
METHODS = ("FARwts", "ARBnone", "ARBwts", "PR-ndesc", "PR-work")


def modelled(problems=8, noise=0.002, costs=(CALL, ENTRY), unrelated=0.0, in_step=False):
    """Each problem is from a machine of another speed. Weighted blocks have no effect."""
    rng = np.random.default_rng(0)
    rows = []
    for k in range(problems):
        flops = int(10 ** rng.uniform(12, 13))
        speed = rng.uniform(2e10, 8e10)
        for method in METHODS:
            calls, entries, blocks = rng.uniform(1, 2, 3)
            calls, entries = flops * calls / 3e5, flops * (calls if in_step else entries) / 1e3
            seconds = (flops + costs[0] * calls + costs[1] * entries) / speed
            times = seconds * rng.lognormal(0, unrelated) * rng.lognormal(0, noise, 3)
            counts = {"blas_calls": int(calls), "packed_entries": int(entries)}
            counts |= {"weighted_blocks": int(flops * blocks / 1e4), "merged_flops": flops}
            rows.append(row(str(k), method, times, flops=flops, batch=str(k), cpu=str(k), **counts))
    return rows


def in_words(rows):
    """The sentence on the fit, and the costs that the table gives for calls and packed entries."""
    found = predictions(build_dataset(rows))
    costs = [line[-1].text for line in predictions_table(found).rows[:1]]
    return " ".join(found.sentences + costs)


def test_planted_costs_are_found_across_machines_and_beat_weighted_blocks():
    found = study(build_dataset(modelled()))
    assert found.fits[CALLS_AND_PACKING].costs == pytest.approx([CALL, ENTRY], rel=0.1)
    assert found.fits[CALLS_AND_PACKING].error < 0.004 < 0.015 < found.fits[WEIGHTED_BLOCKS].error
    said = in_words(modelled())
    assert "calls and packed entries predict best" in said and " ns a call" in said
    assert re.search(r"Weighted blocks alone miss by [\d.]+%, which is worse", said)


def test_a_problems_prediction_does_not_depend_on_its_own_times():
    rows = modelled()
    spoilt = [
        replace(each, factor_s=2 * each.factor_s, factor_times_s=[2 * each.factor_s] * 3)
        if (each.matrix, each.method) == ("0", "PR-work")
        else each
        for each in rows
    ]
    before, after = (study(build_dataset(each)) for each in (rows, spoilt))
    own = np.array([each.row.matrix == "0" for each in before.observations])
    change = after.fits[CALLS_AND_PACKING].predicted - before.fits[CALLS_AND_PACKING].predicted
    assert not change[own].any() and change[~own].all()


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (modelled(problems=4), "needs 5 problems"),
        (modelled(costs=(0, 0), unrelated=0.05), "not shown to predict"),
        (modelled(costs=(-CALL, -ENTRY)), "not shown to predict"),
        (modelled(in_step=True), "neither has a cost of its own"),
        ([replace(each, packed_entries=None) for each in modelled()], "lack the column"),
        ([replace(each, batch="", noise="busy-during") for each in modelled()], "and has 0"),
    ],
)
def test_no_costs_are_given_where_the_rows_do_not_support_them(rows, words):
    said = in_words(rows)
    assert words in said and "a call" not in said


def test_the_figure_has_every_ratio_under_each_model(tmp_path):
    save_predictions(predictions(build_dataset(modelled(problems=5))).studies, tmp_path)
    points = read_csv(tmp_path / "curves/model.csv")
    ours = [point for point in points if point["model"] == CALLS_AND_PACKING]
    assert len(points) == 3 * len(ours) == 3 * 5 * 4
    assert all(
        math.isclose(float(p["predicted"]), float(p["measured"]), rel_tol=0.01) for p in ours
    )


def test_methods_that_differ_only_by_noise_get_no_model():
    [sentence] = predictions(build_dataset(modelled(costs=(0, 0)))).sentences
    assert "no model is shown to predict the time" in sentence


def test_the_report_says_how_many_problems_the_fit_lacks():
    rows = modelled()
    rows = [
        replace(each, packed_entries=None) if each.matrix == rows[0].matrix else each
        for each in rows
    ]
    [sentence] = predictions(build_dataset(rows)).sentences
    assert "The fit leaves out 1 of the 8 timed problems" in sentence
