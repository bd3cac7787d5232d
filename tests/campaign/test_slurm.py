"""Against a real one-node cluster, which `make test-slurm` starts."""

import re
import subprocess
from pathlib import Path

import pytest

from rlbbench.campaign.scheduler import queued_names
from rlbbench.system.machine import usable_cores
from tests.support import cli, read_csv, spawn, wait_until, write_csv

pytestmark = pytest.mark.slurm
OUT = Path("my results")
COMMAND = ("run", "poisson2d-8", "poisson2d-9", "--method", "PR-work", "--method", "FARwts")
COMMAND += ("--repeats", 1, "--out", OUT, "--slurm", "--partition", "main", "--time", "0:10:00")
COMMAND += ("--lockstep", "--numa", "interleave")


@pytest.fixture(autouse=True)
def local_files(monkeypatch):
    monkeypatch.setattr("rlbbench.campaign.slurm.LONGEST_DELAY", 0.0)


def queue(form):
    return subprocess.check_output(["squeue", "-h", "-o", form], text=True).split()


def test_jobs_outlive_the_command_and_only_what_is_lost_is_resubmitted():
    submitter = spawn(*COMMAND, "--slurm-option", "hold", "--slurm-option", "comment=a $b")
    for line in submitter.stderr:
        if "waiting" in line:
            break
    submitter.kill()
    submitter.communicate()
    first, second = sorted(queue("%i"))
    shown = subprocess.check_output(["scontrol", "show", "job", first], text=True)
    assert all(
        words in shown for words in ("OverSubscribe=NO", "TimeLimit=00:10:00", "Comment=a $b")
    )
    assert cli(*COMMAND, "--no-wait").stderr.count("already queued") == 2
    assert len(re.findall(r"poisson2d-. +0 +0 +2 +queued", cli("plan", *COMMAND[1:]).stdout)) == 2

    subprocess.run(["scancel", second], check=True)
    subprocess.run(["scontrol", "release", first], check=True)
    wait_until(lambda: not queued_names())
    plan = cli("plan", *COMMAND[1:]).stdout  # of rows that no command has collected yet
    assert re.search(r"poisson2d-8 +2 +0 +0", plan) and re.search(r"poisson2d-9 +0 +2 +0", plan)
    said = cli(*COMMAND).stderr
    assert "poisson2d-8: already measured" in said and "poisson2d-9: submitted" in said
    for method in ("PR-work", "FARwts"):
        rows = [
            (r["matrix"], r["status"], int(r["threads"])) for r in read_csv(OUT / f"{method}.csv")
        ]
        assert rows == [(name, "ok", usable_cores()) for name in COMMAND[1:3]]

    before = read_csv(OUT / "FARwts.csv")
    assert all(row["control_times_s"] and row["numa"] == "interleave" for row in before)
    assert "submitted" not in cli(*COMMAND).stderr
    assert read_csv(OUT / "FARwts.csv") == before
    assert "left out" not in cli("profile", OUT).stderr


def test_a_failed_row_comes_back_and_sets_the_exit_status():
    Path("bad.mtx").write_text("rubbish")
    assert "bad.mtx: not a" in cli("run", "bad.mtx", "--method", "none", "--slurm", code=1).stderr
    assert [row["status"] for row in read_csv("results/none.csv")] == ["bad-input"]


def test_a_refusal_by_sbatch_is_one_message():
    said = cli("run", "poisson2d-8", "--slurm", "--partition", "absent", code=1).stderr
    assert "sbatch refused" in said and "partition" in said


def test_exported_variables_neither_override_the_flags_nor_hide_a_job(monkeypatch):
    command = (
        "run",
        "poisson2d-8",
        "--method",
        "none",
        "--repeats",
        1,
        "--slurm",
        "--account=ours",
    )
    command += ("--partition", "main", "--time", "7")
    exported = {"PARTITION": "absent", "ACCOUNT": "theirs", "TIMELIMIT": "1", "JOB_NAME": "other"}
    exported |= {"MEM_PER_CPU": "99G", "ARRAY_INX": "0-3"}
    with monkeypatch.context() as patch:
        for name, value in exported.items():
            patch.setenv(f"SBATCH_{name}", value)
        cli(*command, "--slurm-option", "hold", "--no-wait")
        patch.setenv("SQUEUE_STATES", "RUNNING")
        patch.setenv("SQUEUE_NAMES", "other")
        patch.setenv("SLURM_CLUSTERS", "elsewhere")
        assert "already queued" in cli(*command, "--no-wait").stderr
    (job,) = queue("%i,%P,%a,%l,%j")
    number, *facts, name = job.split(",")
    assert facts == ["main", "ours", "7:00"] and name.startswith("rlbbench-")

    (note,) = Path("results/.slurm").glob("*/cluster")
    assert note.read_text() == "test"
    note.write_text("elsewhere")  # which cannot be asked, so nothing is submitted blindly
    assert "squeue failed for --clusters=elsewhere" in cli(*command, code=1).stderr and queue(
        "%i"
    ) == [number]
    subprocess.run(["scancel", number], check=True)


def test_a_job_that_dies_leaves_failed_rows_until_it_succeeds():
    Path("odd.py").write_text(
        "import os\n"
        "def ends_job(structure):\n"
        "    if not os.path.exists('spare'):\n"
        "        os.system('scancel $SLURM_JOB_ID; sleep 60')\n"
        "    return range(structure.n)\n"
    )
    command = (
        "run",
        "poisson2d-8",
        "--method=none",
        "--method=odd:ends_job",
        "--repeats=1",
        "--slurm",
    )
    assert "the job ended early" in cli(*command, code=1).stderr
    assert [row["status"] for row in read_csv("results/none.csv")] == ["ok"]
    assert [row["status"] for row in read_csv("results/odd.ends_job.csv")] == ["job-ended"]
    result = cli("report", "results", "--format=markdown")
    assert "job-ended" in result.stdout and "left out" not in result.output
    Path("spare").touch()
    cli(*command)
    assert [row["status"] for row in read_csv("results/odd.ends_job.csv")] == ["ok"]


def test_a_sweep_is_one_job_whose_lost_counts_are_told_apart():
    command = ("run", "poisson2d-8", "--method=none", "--repeats=1", "--slurm")
    command += ("--threads=1", "--threads=2")

    def stored():
        return sorted((row["threads"], row["status"]) for row in read_csv("results/none.csv"))

    cli(*command, "--slurm-option", "hold", "--no-wait")
    (number,) = queue("%i")
    subprocess.run(["scancel", number], check=True)
    wait_until(lambda: not queued_names())
    cli(*command, "--slurm-option", "hold", "--no-wait")
    assert stored() == [("1", "job-ended"), ("2", "job-ended")]
    subprocess.run(["scontrol", "release", *queue("%i")], check=True)
    cli(*command)
    assert stored() == [("1", "ok"), ("2", "ok")]


def test_a_sweep_is_one_job_that_is_complete_only_with_every_analysis():
    command = ("run", "poisson2d-8", "--method=none", "--repeats=1", "--slurm")
    command += ("--seed=1", "--seed=2", "--merge=0", "--merge=20")
    assert cli(*command).stderr.count("submitted") == 1
    rows = read_csv("results/none.csv")
    found = [(row["seed"], row["merge"], row["status"]) for row in rows]
    assert found == [(seed, merge, "ok") for seed in "12" for merge in ("0.0", "20.0")]
    assert "already measured" in cli(*command).stderr

    [of_the_job] = Path("results/.slurm").glob("*/none.csv")
    write_csv(of_the_job, rows[1:])
    assert "submitted" in cli(*command).stderr
    assert len(read_csv("results/none.csv")) == len(read_csv(of_the_job)) == 4

    before = read_csv("results/none.csv")
    cli(*command, "--merge=40")  # a new job, which measures only what is new
    after = read_csv("results/none.csv")
    assert len(after) == 6 and all(row in after for row in before)
