from dataclasses import replace
from pathlib import Path

import pytest

from rlbbench.records.csv_format import rows_bytes
from rlbbench.records.results import Results, stored_rows
from rlbbench.records.row import Row
from tests.support import cli

OUT = Path("results")
RUN = ("run", "poisson3d-24", "--repeats=1", "--method=FARwts")


def test_a_stopped_row_keeps_its_bound_until_more_is_asked():
    cli(*RUN)
    (base,) = stored_rows(OUT, "FARwts")  # made so fast that no machine can keep up
    (OUT / "FARwts.csv").write_bytes(rows_bytes([replace(base, factor_times_s=[1e-3])]))
    assert "stopped at" in cli(*RUN, "--method=none", "--cutoff=3").stderr
    (row,) = stored_rows(OUT, "none")
    assert (row.status, row.factor_s, row.baseline) == ("stopped", None, "FARwts")
    assert row.ratio_at_least > 3 and row.weighted_blocks > base.weighted_blocks
    assert cli(*RUN, "--method=none", "--cutoff=3").stderr.count("already measured") == 2
    cli(*RUN, "--method=none", "--cutoff=1e9")
    assert [row.status for row in stored_rows(OUT, "none")] == ["ok"]


def test_the_baseline_goes_first_and_is_never_stopped():
    said = cli("run", "poisson2d-9", "--method=none", "--method=FARwts", "--cutoff=1.001").stderr
    assert said.index("factoring FARwts") < said.index("factoring none")
    assert stored_rows(OUT, "FARwts")[0].ok
    assert "for the engine rlb" in cli(*RUN, "--cutoff=3", "--symbolic-only", code=2).stderr


@pytest.mark.parametrize(
    ("added", "kept"),
    [
        ("crashed stopped", "stopped"),
        ("stopped crashed", "stopped crashed"),
        ("ok stopped", "ok stopped"),
        ("stopped ok", "ok"),
    ],
)
def test_a_bound_ranks_between_a_failure_and_a_time(added, kept):
    results, row = Results(OUT, ("none",)), Row(matrix="m", method="none", cpu="test")
    results.add(*(row | Row(status=status) for status in added.split()))
    assert [row.status for row in results.rows("none")] == kept.split()
