import importlib.metadata
from pathlib import Path

import pytest

from rlbbench.campaign.job import find_job
from rlbbench.campaign.sources import Source
from rlbbench.measure.settings import Settings
from rlbbench.records.analysis import SymbolicOptions
from tests.support import cli, read_csv, write_csv

RUN = ("run", "poisson2d-7", "--method=FARwts", "--method=PR-work", "--repeats=2")


@pytest.mark.parametrize("sequence", [(), ("--lockstep",)], ids=["consecutive", "lockstep"])
def test_each_count_of_threads_gets_rows_of_its_own(sequence):
    cli(*RUN, *sequence, "--threads=2")
    said = cli(*RUN, *sequence, "--threads=1", "--threads=2", "--threads=1").stderr
    assert said.count("already measured") == 2 and "poisson2d-7 on 1 thread\n" in said
    rows = read_csv("results/PR-work.csv")
    assert [(row["threads"], row["blas_threads"]) for row in rows] == [("2", "2"), ("1", "1")]


def test_a_count_that_the_blas_does_not_grant_is_refused_before_any_work(monkeypatch):
    if not any(importlib.metadata.distributions(name="mkl")):
        pytest.skip("no MKL on this platform")
    monkeypatch.setenv("OMP_THREAD_LIMIT", "1")
    said = cli(*RUN, "--threads=1", "--threads=2", code=1).stderr
    assert "--threads 2: the BLAS of rlb grants only 1" in said and "factoring" not in said


SYMBOLIC = ("run", "poisson3d-9", "--method=PR-work", "--repeats=1", "--symbolic-only")


def analyses_in(path):
    return [(row["ordering"], row["seed"], row["merge"]) for row in read_csv(path)]


def test_a_sweep_has_every_combination_once_and_resumes():
    cli(*SYMBOLIC, "--merge=5", "--seed=2")
    sweep = ("--ordering=metis", "--ordering=AMD", "--seed=1", "--seed=2", "--merge=5")
    result = cli(*SYMBOLIC, *sweep, "--merge=5.0")
    assert result.stderr.count("already measured") == 1
    assert "poisson3d-9 (metis, seed 1)\n" in result.stderr and "metis, seed 2" in result.stdout
    expected = [("metis", "2", "5.0"), ("metis", "1", "5.0"), ("amd", "", "5.0")]
    assert analyses_in("results/PR-work.csv") == expected
    assert len({row["ordering_digest"] for row in read_csv("results/PR-work.csv")}) == 3


def test_a_sweep_gives_the_rows_of_separate_runs_even_if_its_first_is_there():
    cli(*SYMBOLIC, "--merge=0")
    cli(*SYMBOLIC, "--merge=0", "--merge=40")
    cli(*SYMBOLIC, "--merge=40", "--out=alone")
    unmerged, merged = read_csv("results/PR-work.csv")
    [alone] = read_csv("alone/PR-work.csv")
    assert merged["ordering_digest"] == alone["ordering_digest"] != unmerged["ordering_digest"]
    assert unmerged["merged_nnz_l"] == unmerged["nnz_l"]


def test_a_row_without_a_seed_has_the_usual_one():
    cli(*SYMBOLIC)
    [row] = read_csv("results/PR-work.csv")
    del row["seed"]
    write_csv("results/PR-work.csv", [row])
    assert "already measured" in cli(*SYMBOLIC, "--seed=1").stderr


def test_a_seed_without_metis_is_refused():
    assert "--seed is for" in cli(*SYMBOLIC, "--ordering=amd", "--seed=2", code=2).stderr


def test_each_analysis_has_a_slurm_job_of_its_own_but_the_order_of_a_sweep_does_not_count():
    def folder(**changes):
        return find_job(Source("poisson2d-5"), Settings("", **changes), {}, Path()).folder

    sweep = (SymbolicOptions(merge=0.0), SymbolicOptions(seed=2))
    assert folder(analyses=sweep) == folder(analyses=sweep[::-1])
    assert folder() == folder(seed=1)
    assert len({folder(), folder(seed=2), folder(merge=0.0), folder(analyses=sweep)}) == 4
