"""Each benchmark, through the runner, on its tiny problems."""

import io
import socket
import sys
from pathlib import Path

import pytest

from benchmarks import engines, start
from benchmarks.__main__ import main
from benchmarks.catalog import BENCHMARKS, load_benchmark
from benchmarks.harness import manual
from benchmarks.harness.benchmark import CHECKOUT
from benchmarks.harness.records import read_records
from benchmarks.harness.results import most_complete
from rlbbench.system.machine import version_of

needs_mkl = pytest.mark.skipif(version_of("mkl") == "absent", reason="no MKL on this platform")

# A library that is right, and takes at least 20 ms for a solve.
SLOW_LIBRARY = """
import time, numpy
class Factor:
    def __init__(self, a, **options): self.a = a
    def factorize(self, a): return self
    def solve(self, b):
        from scipy.sparse.linalg import spsolve
        time.sleep(0.02)
        return spsolve(self.a, b)
cholesky = ldl = analyze = Factor
"""


def run_tiny(name, *options):
    """Return each problem's stored measurements, and the tables."""
    assert main([name, "--tiny", "--out", "out", *options]) == 0
    path = Path("out", f"{name}.csv")
    for private in (str(CHECKOUT), str(Path.cwd()), f",{socket.gethostname()},"):
        assert private not in path.read_text()
    benchmark = load_benchmark(name)
    results = most_complete(read_records(path), benchmark.tiny_problems)
    assert not results.missing
    tables = benchmark.tables(results)
    for table in tables.values():
        assert all(len(row) == len(table.headings) for row in table.rows)
    assert_the_manual_has_their_headings(name, tables)
    return list(results), tables


def assert_the_manual_has_their_headings(name, tables):
    """The manual may have more, for peers that are not installed here."""
    for page in manual.pages(CHECKOUT):
        for marked in manual.MARKED.finditer(page.read_text()):
            headings = {cell.strip() for cell in marked["body"].splitlines()[0].split("|")}
            for table in marked["names"].split():
                benchmark, key = table.split("/")
                if benchmark == name:
                    assert set(tables[key].headings) <= headings


def cell(table, heading, row=0):
    return table.rows[row][table.headings.index(heading)]


def is_about(text, value):
    """Tell whether the text is the value, rounded to the digits that it shows."""
    decimals = len(text.partition(".")[2])
    return abs(float(text.replace(",", "")) - value) <= 0.501 * 10**-decimals


def test_every_benchmark_has_a_test():
    assert {f"test_{name}" for name in BENCHMARKS} <= set(globals())


@needs_mkl
def test_library():
    (problem,), tables = run_tiny("library")
    assert {"rlbbench", "pardiso", "splu"} <= set(problem.contestants("first"))
    assert len(problem.rounds("rlbbench", "solve")) == 2
    assert max(len(row.values) for row in problem.measurements) >= 3  # each call of a burst
    ratio = problem.median("pardiso", "again") / problem.median("rlbbench", "again")
    assert is_about(cell(tables["summary"], "PARDISO", row=1), ratio)
    assert cell(tables["problems"], "n") == "1,000"


@needs_mkl
def test_indefinite():
    (problem,), tables = run_tiny("indefinite")
    ratio = problem.median("pardiso-ldl", "first") / problem.median("ldl", "first")
    assert is_about(cell(tables["problems"], "PARDISO"), ratio)
    assert "Bunch-Kaufman" in cell(tables["settings"], "PARDISO")


@needs_mkl
def test_precision():
    (small, large, indefinite), tables = run_tiny("precision")
    assert 1e-9 < small.fact("Solution", "single") < 1e-4
    assert large.fact("storage", "single") < 0.6 * large.fact("storage", "double")
    for solver in ("rlbbench-mixed", "rlbbench-solve", "pardiso-single"):
        assert large.fact("backward error", solver) <= 1e-14
    gain = indefinite.least("rlbbench-double", "first") / indefinite.least(
        "rlbbench-mixed", "first"
    )
    assert is_about(cell(tables["mixed"], "Gain of mixed", row=2), gain)
    ratio = large.least("pardiso-single", "first") / large.least("rlbbench-mixed", "first")
    assert is_about(cell(tables["peers"], "PARDISO / ours"), ratio)


@needs_mkl
def test_complex():
    (hermitian, waves), tables = run_tiny("complex")
    cost = hermitian.median("Hermitian", "again") / hermitian.median("real", "again")
    assert is_about(cell(tables["hermitian"], "Hermitian / real"), cost)
    ratio = waves.median("pardiso-ldl", "first") / waves.median("ldl-complex", "first")
    assert is_about(cell(tables["problems"], "PARDISO"), ratio)


@needs_mkl
def test_schur():
    (problem,), tables = run_tiny("schur")
    assert cell(tables["problems"], "Kept") == str(8**3 - 6**3)
    ratio = problem.median("pardiso-schur", "first") / problem.median("rlbbench-schur", "first")
    assert is_about(cell(tables["problems"], "PARDISO"), ratio)
    assert len(problem.rounds("rlbbench-schur", "again")) == 2


def test_change():
    Path("other/rlbbench").mkdir(parents=True)
    Path("other/rlbbench/__init__.py").write_text(SLOW_LIBRARY)
    problems, tables = run_tiny("change", "--before", "other")
    for problem in problems:
        assert problem.least("after", "solve") < 0.02 <= problem.least("before", "solve")
    assert [row[0] for row in tables["summary"].rows] == ["`cholesky`", "`ldl`"]

    # No row outlives the code that it timed, and a wrong solution is refused.
    Path("other/rlbbench/__init__.py").write_text(SLOW_LIBRARY.replace("spsolve(self.a, b)", "b"))
    assert main(["change", "--tiny", "--out", "out", "--before", "other", "--problem", "tiny"]) == 1


@needs_mkl
def test_kernel():
    (problem,), tables = run_tiny("kernel")
    assert problem.contestants("DGEMM") == ["mkl", "openblas"]
    _, *activities, zeros = tables["activities"].rows[0]
    assert sum(float(share.rstrip("%")) for share in activities) == pytest.approx(100, abs=0.5)
    assert 0 < float(zeros.rstrip("%")) < 50


def test_cores():
    (problem,), tables = run_tiny("cores")
    assert all(share > 0 for share in problem.rounds("rlbbench", "serial part"))
    assert problem.least("rlbbench", "serial part") <= problem.least("rlbbench", "analysis") * 1.001
    assert 1 <= float(cell(tables["model"], "Gain of `cholesky` on 48")) <= 48


def test_inversion():
    (problem,), tables = run_tiny("inversion")
    ratio = problem.median("rlbbench", "invert") / problem.median("rlbbench", "again")
    assert is_about(cell(tables["problems"], "Factorizations"), ratio)


def test_growth():
    problems, tables = run_tiny("growth")
    assert problems[0].fact("entries of L", "large") == 3 * 1000 - 3  # a band does not fill in
    assert cell(tables["growth"], "Entries of L") == "10.1"


def test_delays():
    problems, tables = run_tiny("delays")
    assert problems[-1].contestants("solve") == ["ldl", "cholesky"]
    assert 9 < float(cell(tables["growth"], "Growth of L")) < 12


def test_features():
    problems, tables = run_tiny("features")
    assert len(problems[0].rounds("this", "time")) == 40
    assert problems[-1].rounds("this", "time")  # linprog
    assert cell(tables["costs"], "Beside", row=3).startswith("`spsolve`: ")


def test_busy():
    (problem,), tables = run_tiny("busy")
    default, alone = (sum(problem.rounds(name, "again")) for name in problem.contestants("again"))
    assert is_about(cell(tables["problems"], "Factoring"), default / alone)


def test_start(monkeypatch):
    """This Python stands in for each install, and numpy for the solver."""

    def create_environment(folder, requirement):
        folder.mkdir()
        python = folder / "bin/python"
        python.parent.mkdir()
        python.write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
        python.chmod(0o755)

    monkeypatch.setattr(start, "create_environment", create_environment)
    monkeypatch.setitem(start.INSTALLS, "`rlbbench-solver`", start.INSTALLS[start.NO_SOLVE])
    (problem,), tables = run_tiny("start")
    assert len(problem.rounds(start.NO_SOLVE, "script")) == 2
    assert 20 < float(cell(tables["costs"], "Peak memory, MB")) < 500


@pytest.mark.wheel
def test_start_on_the_solvers_wheel():
    _, tables = run_tiny("start")
    assert [cell(tables["costs"], "Packages", row) for row in (0, 1)] == ["2", "3"]


def test_orderings():
    (problem,), tables = run_tiny("orderings")
    ratio = problem.fact("flops", "nd") / problem.fact("flops", "metis")
    assert 0.5 < ratio < 2
    assert is_about(cell(tables["problems"], "`nd` flops"), ratio)


@needs_mkl
def test_engines(monkeypatch):
    monkeypatch.setattr(engines, "SETTLE_SECONDS", 0)
    (problem,), tables = run_tiny("engines")
    assert problem.settings("tasks, 1", engines.SECONDS) == ["1 threads, BLAS none"]
    ratio = problem.median("pardiso", engines.SECONDS) / problem.median("tasks", engines.SECONDS)
    assert float(cell(tables["speedups"], "over PARDISO")) == pytest.approx(ratio, rel=0.01)


@needs_mkl
def test_reordering():
    _, tables = run_tiny("reordering")
    assert float(cell(tables["problems"], "PR-bridge: weighted blocks")) < 1
    assert cell(tables["symbolic"], "n") == "1,000"


@needs_mkl
def test_lockstep():
    (problem,), tables = run_tiny("lockstep")
    assert len(problem.settings("PR-work", "factoring")) == 5
    assert cell(tables["ratios"], "rounds, whole / sliced") == "6 / 2"


def test_window():
    (problem,), tables = run_tiny("window")
    assert len(problem.ratios("window", "whole", "factoring")) == 6  # the ways to deal out three
    assert problem.fact("storage", "window") <= problem.fact("storage", "whole")
    assert cell(tables["summary"], "BLAS") == "OpenBLAS"


@needs_mkl
def test_stamps():
    (problem,), tables = run_tiny("stamps")
    assert max(problem.ratios("corrected", "stamped", "factoring")) <= 1
    assert cell(tables["problems"], "Rounds") == "2"


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_drawing(monkeypatch):
    terminal = Terminal()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("COLUMNS", "80")
    _, tables = run_tiny("drawing")
    drawn = [turn for turn in range(1, 5) if f"poisson3d-10 {turn}/4" in terminal.getvalue()]
    assert drawn == [1, 4]  # with, without; without, with
    assert cell(tables["problems"], "Pairs") == "2"


def test_files():
    (download, reading), tables = run_tiny("files")
    assert download.fact("size") > 100_000
    assert reading.fact("matrix", "scipy") > 12 * 15_000  # a value and an index for each entry
    ratio = reading.median("rlbbench", "reading") / reading.median("scipy", "reading")
    assert is_about(tables["reading"].rows[0][1], ratio)
