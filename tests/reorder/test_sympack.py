"""The authors' routines, as an outside oracle. Most of this needs RLBBENCH_SYMPACK."""

import os
from pathlib import Path
from statistics import geometric_mean
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given

from rlbbench.measure import clock
from rlbbench.measure.overhead import measure_reordering
from rlbbench.reorder import find_method, sympack
from rlbbench.reorder.orders import checked_order
from rlbbench.reorder.sympack_library import VARIABLE
from rlbbench.sources.formats.read import read_matrix
from rlbbench.sources.generate import generate
from rlbbench.sources.problems import find_problem
from tests.support import (
    SHARED,
    cli,
    filled,
    grid,
    needs_shared,
    read_csv,
    stored_pattern,
    structure_of,
    structures,
)

needs_sympack = pytest.mark.skipif(not os.environ.get(VARIABLE), reason=f"{VARIABLE} is not set")
COUNTERPARTS = [("NEARnone", "symPACK-TSP", 0.01), ("PR-ndesc", "symPACK-PR", 0.03)]


@given(structure=structures)
def test_the_graph_and_tree_that_they_get_have_our_factor(structure):
    start, rows = sympack.row_lists(structure)
    pattern = stored_pattern(structure)
    for s, first in enumerate(structure.first_column[:-1]):
        assert list(rows[start[s] : start[s + 1]]) == list(np.flatnonzero(pattern[:, first]))
    graph, columns = sympack.entry_graph(structure, start, rows), np.arange(structure.n)
    assert np.array_equal(np.tril(filled(graph, columns), -1), np.tril(pattern, -1))
    for column, parent in enumerate(sympack.column_tree(structure)):
        below = column + 1 + np.flatnonzero(pattern[column + 1 :, column])
        if column + 1 not in structure.first_column:
            assert parent == column + 1
        elif len(below):
            assert parent == structure.first_column[structure.supernode_of[below[0]]]
        else:
            assert parent == -1


def test_their_call_is_timed_without_our_conversions(monkeypatch):
    now, convert = SimpleNamespace(seconds=0.0), sympack.row_lists

    def slow_conversion(structure):
        now.seconds += 100
        return convert(structure)

    def routine(*arguments):
        assert len(arguments) == 27
        now.seconds += 2

    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: now.seconds))
    monkeypatch.setattr(sympack, "row_lists", slow_conversion)
    monkeypatch.setattr(sympack, "load_library", lambda: SimpleNamespace(ordsup_=routine))
    structure = structure_of(grid(6, 6))
    _, facts = measure_reordering(structure, find_method("symPACK-PR"), 3)
    assert facts.overhead_times_s == [2, 2, 2]
    assert facts.workspace_bytes == 4 * (14 * 36 + 1 + 3 * structure.supernodes)


@pytest.mark.parametrize(
    ("named", "cause"),
    [
        ("", "need their authors' code"),
        ("absent.so", "absent.so: no such file"),
        (".", "a folder, not a library"),
        ("text.so", "text.so: cannot be loaded"),
        (np.random.mtrand.__file__, "lacks the routine ordsup_"),
    ],
)
def test_without_their_library_run_says_how_to_get_it(named, cause, monkeypatch):
    Path("text.so").write_text("not a library")
    monkeypatch.setenv(VARIABLE, named)
    said = cli("run", "poisson2d-5", "--method", "sympack-tsp", code=1).stderr
    assert said.count("error:") == 1 and cause in said and "symPACK/symPACK at aa4a415" in said
    assert not Path("results").exists()


@needs_sympack
@pytest.mark.parametrize("name", ["symPACK-PR", "symPACK-TSP"])
@given(structure=structures)
def test_they_keep_each_column_in_its_supernode(name, structure):
    assert len(checked_order(structure, find_method(name)(structure), name)) == structure.n


def _ours_over_theirs(matrices):
    own = [structure_of(matrix.to_scipy()) for matrix in matrices]

    def blocks(name):
        rows = (measure_reordering(each, find_method(name), 1)[1] for each in own)
        return geometric_mean(row.weighted_blocks for row in rows)

    return [blocks(ours) / blocks(theirs) for ours, theirs, _ in COUNTERPARTS]


@needs_sympack
def test_our_counterparts_leave_their_blocks_on_generated_problems():
    names = "poisson2d-120 poisson3d-24 kkt3d-14 elasticity-14 curlcurl-10 bone-20 diffusion2d-90"
    found = _ours_over_theirs(generate(find_problem(name)) for name in names.split())
    assert found == [pytest.approx(1, abs=within) for *_, within in COUNTERPARTS]


@needs_sympack
@needs_shared
def test_our_counterparts_leave_their_blocks_on_real_matrices():
    files = sorted((SHARED / "matrices").iterdir())
    found = _ours_over_theirs(read_matrix(str(file)).with_stand_in_values() for file in files)
    assert found == [pytest.approx(1, abs=within) for *_, within in COUNTERPARTS]


@needs_sympack
def test_they_run_like_any_other_method():
    cli("run", "poisson3d-9", "--method=symPACK-PR", "--method=symPACK-TSP", "--repeats=2")
    (pr,), (tsp,) = (read_csv(f"results/symPACK-{kind}.csv") for kind in ("PR", "TSP"))
    assert float(pr["logdet"]) == pytest.approx(float(tsp["logdet"])) and pr["method_digest"]
    assert int(tsp["weighted_blocks"]) < int(pr["weighted_blocks"])
    assert int(tsp["workspace_bytes"]) > int(pr["workspace_bytes"]) > 14 * 4 * 9**3
