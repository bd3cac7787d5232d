"""A stand-in for Slurm whose jobs end at once, on a file system that shows their rows late."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from rlbbench.campaign import job, scheduler, slurm
from tests.support import cli, read_csv

RUN = ("run", "poisson2d-5", "--method=none", "--repeats=1")


@pytest.fixture
def cluster(monkeypatch):
    state = SimpleNamespace(now=0.0, delay=None, folders=[], readings=0, queued_until=0)
    cli(*RUN, "--out=done")

    def submit(name, logs, *_):
        logs.mkdir(parents=True, exist_ok=True)
        (logs / "1_submission.sh").touch()
        state.folders.append(logs.parent)
        state.name = name
        return "1"

    def sleep(seconds):
        state.now += seconds
        if state.delay is not None and state.now > state.delay:
            shutil.copy("done/none.csv", state.folders[-1])

    def queued_names(_):
        return {state.name} if state.folders and state.now < state.queued_until else set()

    monkeypatch.setattr(slurm, "time", SimpleNamespace(sleep=sleep, monotonic=lambda: state.now))
    stand_ins = {"submit": submit, "queued_names": queued_names}
    for name, call in (stand_ins | dict.fromkeys(("require_slurm", "local_cluster"), str)).items():
        monkeypatch.setattr(scheduler, name, call)
    return state


def test_rows_that_show_late_are_waited_for(cluster):
    cluster.delay = 20
    cli(*RUN, "--slurm")
    assert [row["status"] for row in read_csv("results/none.csv")] == ["ok"] and cluster.now < 25


def test_a_later_command_waits_too_and_submits_nothing_twice(cluster):
    cli(*RUN, "--slurm", "--no-wait")
    cluster.delay = 20
    assert "already measured" in cli(*RUN, "--slurm").stderr and len(cluster.folders) == 1


def test_rows_that_never_show_are_waited_for_once_a_submission(cluster):
    cli(*RUN, "--slurm", code=1)
    assert [row["status"] for row in read_csv("results/none.csv")] == ["job-ended"]
    waited = cluster.now
    assert waited >= slurm.LONGEST_DELAY
    assert "submitted" in cli(*RUN, "--slurm", "--no-wait").stderr and cluster.now == waited
    assert not list(Path("results/.slurm").glob("*/ended"))


def test_a_poll_reads_each_file_once(cluster, monkeypatch):
    read, ask, events = job.stored_rows, scheduler.queued_names, []
    monkeypatch.setattr(job, "stored_rows", lambda *a: events.append("read") or read(*a))
    monkeypatch.setattr(scheduler, "queued_names", lambda *a: events.append("ask") or ask(*a))
    cluster.delay, cluster.queued_until = 5, 10
    cli(*RUN, "--slurm")
    assert len(events) > 9 and events == ["read", *["ask", "read"] * (len(events) // 2)]
