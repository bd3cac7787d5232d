"""Which storage the rows of a matrix get, in one run and over several."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from rlbbench.campaign import scheduler, slurm
from rlbbench.campaign.job_keys import first_release_key, job_key
from rlbbench.campaign.storage import rows_that_stay, storage_for
from rlbbench.measure.settings import Settings
from rlbbench.numeric.rlb import window_layout
from rlbbench.records.results import Results, stored_rows
from rlbbench.records.row import Row
from tests.support import arrow, cli, write_market

OUT = Path("results")
QUICKLY = ("--repeats=1", "--threads=1")
WANTED = Row(matrix="m", method="PR-work", engine="rlb", threads=2, cpu="test")


def earlier(day, **columns):
    return (
        WANTED | Row(method="FARwts", status="ok", measured_at=f"2026-01-0{day}") | Row(**columns)
    )


def test_little_memory_leads_to_windows_and_later_methods_keep_to_them():
    run = ("run", "poisson2d-420", "--ordering=amd", "--merge=60", "--lockstep", *QUICKLY)
    cli(*run, "--method=PR-work", "--out=ample")
    (whole,) = stored_rows(Path("ample"), "PR-work")
    assert whole.storage == "whole"

    limit = f"--max-memory={whole.predicted_bytes - whole.factor_bytes // 4}"
    said = cli(*run, "--method=PR-work", limit, "--storage=whole", code=1).stderr
    assert "With --storage window, a factor takes" in said
    assert "timing in windows of" in cli(*run, "--method=PR-work", limit).stderr
    (window,) = stored_rows(OUT, "PR-work")  # the failure has given way
    assert (window.status, window.storage, window.solve_s) == ("ok", "window", None)
    assert window.logdet == pytest.approx(whole.logdet, rel=1e-12)
    assert window.peak_bytes < whole.peak_bytes - whole.factor_bytes // 2

    (OUT / "notes.csv").write_text("not,results")
    said = cli(*run, "--method=PR-work", "--method=PR-ndesc").stderr
    assert "already measured" in said and "as for its earlier rows" in said
    assert [row.storage for row in stored_rows(OUT, "PR-ndesc")] == ["window"]


def test_a_window_outlives_a_crash_and_its_rows_stand_beside_whole_ones():
    Path("odd.py").write_text("import os\ndef crashes(structure):\n    os.abort()\n")
    run = ("run", "poisson2d-9", *QUICKLY)
    run += ("--interleave", "--numa=first-touch")
    cli(*run, "--method=none")
    cli(*run, "--method=odd:crashes", "--method=none", "--storage=window", code=1)
    found = [(row.storage, row.solve_s is None) for row in stored_rows(OUT, "none")]
    assert found == [("whole", False), ("window", True)]


def test_inspect_prints_the_size_of_the_window(monkeypatch):
    monkeypatch.setattr(window_layout, "SPARE_ENTRIES", 0)
    matrix = write_market("m.mtx", arrow(11, 10))  # a root of 1 entry over ten leaves of 2
    said = cli("inspect", matrix, "--method=none", "--ordering=natural", "--merge=0").stdout
    assert re.search(r"factor \(rlb\): +168 B\n.*window \(rlb\): +24 B", said)


def test_a_window_is_refused_for_an_engine_that_has_none():
    engines = ("--engine=rlb", "--engine=pardiso")
    said = cli("run", "poisson2d-9", *engines, "--storage=window", code=2).stderr
    assert "pardiso keeps its whole factor" in said


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ([], {}, ""),
        ([earlier(1)], {}, "whole"),  # from before there was a choice
        ([earlier(2, storage="window"), earlier(1, storage="whole")], {}, "window"),
        ([earlier(1, storage="window", status="stopped")], {}, "window"),
        ([earlier(1, storage="whole", status="no-memory")], {}, ""),
        ([earlier(1, storage="window", cpu="another")], {}, ""),
        ([earlier(1, storage="window", matrix="another")], {}, ""),
        ([earlier(1, storage="window")], {"storage": "whole"}, "whole"),
        ([earlier(1, storage="window")], {"force": True, "methods": ("PR-work",)}, "window"),
        ([earlier(1, storage="window")], {"force": True, "methods": ("PR-work", "FARwts")}, ""),
    ],
)
def test_auto_follows_the_rows_that_a_new_one_will_be_compared_with(rows, options, expected):
    settings = Settings("", **options)
    assert storage_for(WANTED, settings, rows_that_stay(rows, settings)) == expected


def test_a_whole_row_replaces_one_that_names_no_storage():
    results = Results(OUT, ("FARwts",))
    results.add(earlier(1), earlier(2, storage="whole"))
    assert results.rows("FARwts") == [earlier(2, storage="whole")]


def test_each_choice_is_a_slurm_job_of_its_own():
    choices = [replace(Settings(""), storage=each) for each in ("auto", "whole", "window")]
    for key in (job_key, first_release_key):
        assert len({key([WANTED], settings, {}) for settings in choices}) == 3


def test_a_slurm_job_keeps_to_the_storage_of_rows_outside_its_folder(monkeypatch):
    run = ("run", "poisson2d-9", *QUICKLY)
    cli(*run, "--method=none", "--storage=window")

    def run_at_once(name, logs, options, function, *arguments):
        function(*arguments)

    monkeypatch.setattr(slurm.signal, "signal", lambda *_: None)
    monkeypatch.setattr(scheduler, "require_slurm", lambda: None)
    monkeypatch.setattr(scheduler, "queued_names", lambda _: set())
    monkeypatch.setattr(scheduler, "local_cluster", lambda: "test")
    monkeypatch.setattr(scheduler, "submit", run_at_once)
    cli(*run, "--method=PR-work", "--slurm")
    assert [row.storage for row in stored_rows(OUT, "PR-work")] == ["window"]
