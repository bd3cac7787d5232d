"""`rlbbench plan`, against what `run` then does, and the time left that `run` shows."""

import re
from pathlib import Path

import pytest

from rlbbench.campaign.planning import forecast, guessing
from rlbbench.campaign.planning.activity import at_work_on
from rlbbench.campaign.planning.durations import SpeedModel, measuring_seconds
from rlbbench.campaign.planning.needs import needs_of
from rlbbench.campaign.sources import Source
from rlbbench.measure.settings import Settings
from rlbbench.measure.sizes import Sizes
from rlbbench.records.results import folder_rows
from rlbbench.sources.generate import generate
from rlbbench.sources.problems import FAMILIES, find_problem
from tests.report.rows import row, save
from tests.support import ROOT, cli, flops_of, grid, read_csv, write_market

GIB = 2**30
QUICK = ("--repeats", 1, "--threads", 1)
LARGE = Sizes(10**6, 10**7, 10**13, 10 * GIB, 2 * GIB, distance_bytes=GIB, reordering_bytes=0)


def planned(*arguments, code=0):
    """The cells of the table by matrix, and the whole output."""
    result = cli("plan", *arguments, code=code)
    lines = result.stdout.splitlines()
    cells = [re.split(r"  +", line) for line in lines[3 : lines.index("") - 1]]
    return {name: rest for name, *rest in cells}, result.output


def test_a_plan_follows_a_campaign_and_changes_nothing():
    Path("faulty.py").write_text("def f(structure):\n    raise ValueError('oops')\n")
    request = ("poisson3d-9", write_market("a.mtx", grid(6, 6)), *QUICK)
    methods = ("--method", "PR-work", "--method", "faulty:f", "--method", "FARwts")
    table, _ = planned(*request, *methods)
    assert table["in all"][:3] == ["0", "0", "6"]
    assert not Path("results").exists()

    cli("run", "poisson3d-9", *QUICK, *methods[:4], code=1)
    files = {path: path.read_bytes() for path in Path("results").iterdir()}
    table, said = planned(*request, *methods)
    assert table["poisson3d-9"][:4] == ["1", "1", "1", "729"]
    assert table["a"][:3] == ["0", "0", "3"]
    assert "On poisson3d-9, faulty:f failed (bad-method): faulty:f raised ValueError" in said
    assert "~" not in said
    [measured] = read_csv("results/PR-work.csv")
    assert float(table["poisson3d-9"][4]) == pytest.approx(int(measured["merged_flops"]), rel=0.05)
    assert {path: path.read_bytes() for path in Path("results").iterdir()} == files

    assert "Everything is measured" in planned("poisson3d-9", *QUICK, *methods[:2])[1]
    _, said = planned("poisson3d-9", "--repeats", 2, "--threads", 1, *methods[:2])
    assert "1 further row" in said


def test_the_papers_suite_is_planned_from_marked_estimates_without_fetching():
    table, said = planned("--suite", "paper", "--max-memory", "8G")
    assert len(table) == 22
    assert table["in all"][:3] == ["0", "0", "126"]
    assert all(cell.startswith("~") for cell in table["Queen_4147"][4:])
    assert "~no" in table["Queen_4147"]
    assert "rlbbench fetch --suite paper" in said
    assert not list(Path("cache").glob("MM/*"))


def test_while_a_run_is_at_work_nothing_is_analyzed():
    Path("results").mkdir()
    with at_work_on(Path("results")):
        table, said = planned("poisson3d-9", write_market("a.mtx", grid(6, 6)))
    assert "A run is at work" in said
    assert "analyzing" not in said
    assert table["poisson3d-9"][-1].startswith("~")
    assert table["a"][-1] == "?"
    assert table["in all"][-1].startswith(">")


def test_a_sweep_has_a_line_for_each_task_and_slurm_needs_no_worker():
    table, said = planned("poisson3d-30", "--seed", 1, "--seed", 2, "--slurm", "--threads", 8)
    assert list(table) == ["poisson3d-30 (seed 1)", "poisson3d-30 (seed 2)", "in all"]
    assert table["in all"][:3] == ["0", "0", "12"]
    assert "The longest job is poisson3d-30's" in said


def test_a_slurm_plan_takes_no_speed_from_rows_on_other_threads():
    Path("results").mkdir()
    save([row("m", "FARwts", threads=2)], "results/FARwts.csv")
    assert "rows that are measured" in planned("poisson3d-30", "--slurm", "--threads", 2)[1]
    assert "an assumed" in planned("poisson3d-30", "--slurm", "--threads", 48)[1]


def test_another_engine_needs_its_whole_factor_beside_a_window_or_after_it():
    def window_need(**settings):
        settings = Settings("", engines=("rlb", "rlb-tasks"), **settings)
        return needs_of(LARGE, settings, "", 6, None).window

    assert 10 * GIB < window_need() < 11 * GIB
    assert 12 * GIB < window_need(interleave=True) < 13 * GIB


def test_bad_input_is_named_and_the_rest_is_planned():
    Path("bad.mtx").write_text("no matrix")
    table, said = planned("bad.mtx", "absent.mtx", "poisson2d-9", "--symbolic-only", code=1)
    assert "error: bad.mtx: " in said
    assert "error: absent.mtx: no such file" in said
    assert "yes" in table["poisson2d-9"]


@pytest.mark.parametrize(
    ("lockstep", "storage", "gib", "expected"),
    [
        (False, "", 12, ("whole", True, 1)),
        (False, "", 10, ("window", True, 1)),
        (False, "whole", 10, ("whole", False, 1)),
        (False, "", 2, ("window", False, 1)),
        (True, "", 80, ("whole", True, 7)),
        (True, "", 60, ("window", True, 7)),
        (True, "", 8, ("window", True, 3)),
        (True, "", 4, ("window", False, 2)),
    ],
)
def test_the_storage_is_chosen_by_the_rule_of_a_run(lockstep, storage, gib, expected):
    needs = needs_of(LARGE, Settings("", lockstep=lockstep), storage, 6, gib * GIB)
    assert (needs.storage, needs.fits, needs.factors) == expected


@pytest.mark.parametrize(
    ("settings", "methods", "gib", "factorizations"),
    [
        ({}, ["PR-work", "FARwts"], 80, 14),
        ({"lockstep": True}, ["PR-work", "FARwts"], 80, 21),  # with the control
        ({"lockstep": True}, ["PR-work", "FARwts"], 5, 28),  # and the baseline again
        ({"cutoff": 3}, ["FARwts", "none"], 80, 10),
    ],
)
def test_the_time_counts_every_factorization(settings, methods, gib, factorizations):
    settings = Settings("", methods=tuple(methods), **settings)
    speed = SpeedModel([row("m", "ARBwts", [1000.0], merged_flops=LARGE.flops)])
    needs = needs_of(LARGE, settings, "", len(methods), gib * GIB)
    missing = [row("m", method) for method in methods]
    seconds = measuring_seconds(missing, LARGE, needs, settings, speed)
    assert seconds == pytest.approx(1000 * factorizations, rel=0.01)


def test_a_generated_problem_is_estimated_within_a_small_factor():
    known = {row.matrix: row.flops for row in folder_rows(ROOT / "results/reference") if row.flops}
    for name in ("poisson2d-100", "diffusion2d-100", "kkt2d-60"):
        known[name] = flops_of(generate(find_problem(name)).to_scipy(), "metis")
    generated = {name: flops for name, flops in known.items() if find_problem(name)}
    assert {name.partition("-")[0] for name in generated} == set(FAMILIES)
    for name, flops in generated.items():
        assert 1 / 2.5 < guessing.from_description(Source(name), None).flops / flops < 2.5, name


def test_the_forecast_learns_from_the_tasks_that_are_done(monkeypatch):
    now = 0.0
    monkeypatch.setattr(forecast.time, "monotonic", lambda: now)
    clock = forecast.Forecast([10.0, 0.0, 20.0, 100.0])
    clock.begin_task()
    assert clock.seconds_left(None) == 130
    now = 5.0
    assert clock.seconds_left(15.0) == 15 + 2 * 120  # the first task takes twice its estimate
    now = 20.0
    clock.begin_task()
    clock.begin_task()
    assert clock.seconds_left(None) == 2 * 120
    clock.begin_task()
    assert clock.seconds_left(50.0) is None  # the last task's own time says it all


def test_a_run_says_how_long_the_whole_campaign_will_take():
    said = cli("run", "poisson2d-8", "poisson2d-9", "--method", "PR-work", *QUICK).stderr
    assert re.search(r"about \d+ s left in all", said)
