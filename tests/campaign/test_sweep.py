import importlib.metadata

import pytest

from tests.support import cli, read_csv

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
