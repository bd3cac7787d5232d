import os
import time
from dataclasses import replace
from pathlib import Path

import pytest

from rlbbench.errors import UsageError
from rlbbench.records.results import Results, finished
from rlbbench.records.row import COLUMNS, Row
from rlbbench.system.files import remove_abandoned, replacing
from tests.support import ROOT, python, read_csv

ROW = Row(matrix="m", method="none", status="ok", source_digest="h")
KEY = "matrix source_digest method_digest engine blas threads ordering merge repeats sequence "
KEY += "values_option cpu cores numa_nodes numa_option"


def test_rows_that_differ_in_any_setting_are_all_kept():
    results = Results(Path("out"), ())
    results.add(ROW)
    for name in KEY.split():
        changed = replace(ROW, **{name: 3 if ROW.cell(name) is None else "other"})
        assert finished(results.rows("none"), changed) is None
        results.add(changed)
    results.add(ROW | Row(status="crashed"))
    rows = results.rows("none")
    assert len(rows) == len(KEY.split()) + 2 and finished(rows, ROW) == ROW


def test_a_users_own_column_survives_new_rows():
    Path("none.csv").write_text("schema,matrix,method,status,my note\n1,old,none,ok,keep me\n")
    Results(Path(), ("none",)).add(ROW)
    assert [row["my note"] for row in read_csv("none.csv")] == ["keep me", ""]


def test_a_file_that_is_not_results_is_never_overwritten():
    Path("none.csv").write_text("my,own,notes")
    with pytest.raises(UsageError, match="not a results file"):
        Results(Path(), ("none",))
    assert Path("none.csv").read_text() == "my,own,notes"


def test_what_a_killed_write_left_is_removed_and_nothing_else():
    script = "import os, pathlib, rlbbench.system.files as f\n"
    script += "with f.replacing(pathlib.Path('x')): os._exit(0)"
    python(script)
    (killed,) = Path().glob(".*.tmp")
    released, own = Path(f".{'a' * 32}.tmp"), Path(".notes.tmp")
    other_node = Path(f".rlbbench-h{'0' * 15}-{'a' * 32}.tmp")
    for path in (released, own, other_node):
        path.touch()
    with replacing(Path("live")) as stream:
        assert released.exists() and not killed.exists()
        Results(Path(), ())
        stream.write(b"whole")
    assert set(Path().glob(".*.tmp")) == {own, other_node} and Path("live").read_bytes() == b"whole"
    os.utime(other_node, (time.time() - 86400,) * 2)
    remove_abandoned(Path())
    assert not other_node.exists()


def test_every_column_is_documented():
    page = (ROOT / "docs/results.md").read_text()
    assert [name for name in COLUMNS if f"`{name}`" not in page] == []
