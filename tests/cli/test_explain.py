import os
from pathlib import Path

import numpy as np
import pytest

from rlbbench.system.machine import AFFINITY_VARIABLES, usable_cores
from tests.support import ROOT, cli, grid, read_csv, spawn, write_market

QUICK = ("--threads", 1, "--repeats", 2, "--blas", "openblas")


def test_it_compares_the_usual_pair_on_the_calls_that_run_counts():
    printed = cli("explain", "poisson3d-9", *QUICK).stdout
    assert "A is FARwts, B is PR-work" in printed
    assert "On poisson3d-9 (openblas, 1 thread" in printed
    assert Path("poisson3d-9-explain.png").read_bytes().startswith(b"\x89PNG")

    cli("run", "poisson3d-9", "--method", "FARwts", "--symbolic-only", "--repeats", 1)
    updates = [line.split() for line in printed.splitlines() if line.startswith("source's")]
    calls = sum(int(words[-5].replace(",", "")) for words in updates)
    assert calls == int(read_csv("results/FARwts.csv")[0]["blas_calls"])


def test_an_own_method_alone_meets_the_baseline_on_a_matrix_without_updates():
    Path("talkative.py").write_text("def f(s):\n    print('hello')\n    return range(s.n)\n")
    name = write_market("diagonal.mtx", np.eye(3))
    result = cli("explain", name, "--method", "talkative:f", *QUICK, "--out", "a/b.svg")
    assert "A is FARwts, B is talkative:f" in result.stdout
    assert "no cause is claimed" in result.stdout
    assert "hello" not in result.stdout
    assert b"<svg" in Path("a/b.svg").read_bytes()


def test_an_indefinite_matrix_gets_stand_in_values_and_a_bad_figure_loses_no_result():
    a = grid(5, 5)
    a.setdiag(0.1)
    name = write_market("indefinite.mtx", a)
    result = cli("explain", name, *QUICK, "--out", f"{name}/figure.png", code=1)
    assert "using stand-in values" in result.stderr
    assert "figure.png: cannot write" in result.stderr
    assert "On indefinite" in result.stdout
    refused = cli("explain", name, *QUICK, "--values", "original", code=1)
    assert "error: indefinite.mtx: not positive definite at column" in refused.stderr


@pytest.mark.parametrize(
    ("arguments", "message", "code"),
    [
        ("missing.mtx", "error: missing.mtx: no such file", 1),
        ("garbage.mtx", "error: garbage.mtx", 1),
        (".", "a folder of several matrices", 1),
        ("poisson2d-9 --out figure.gif", "figure.gif: the figure must be", 1),
        ("poisson2d-9 --method none --method NONE", "name two different methods", 2),
        ("poisson2d-9 --method none --method FARwts --method ARBwts", "two different methods", 2),
        ("poisson2d-9 --method FARwt", "did you mean FARwts", 2),
        ("poisson2d-9 --method absent:f", "no module absent", 1),
        ("poisson2d-9 --method builtins:len", "did not return an integer permutation", 1),
        ("poisson2d-9 --max-memory 1M", "error: poisson2d-9: ", 1),
    ],
)
def test_bad_input_gets_one_message(arguments, message, code):
    Path("garbage.mtx").write_text("no matrix")
    write_market("good.mtx", grid(3))
    result = cli("explain", *arguments.split(), *QUICK, code=code)
    assert message in result.stderr
    assert result.stderr.lower().count("error:") == 1
    assert not result.stdout


@pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")
@pytest.mark.parametrize("blas", ["mkl"], indirect=True)
def test_mkls_threads_are_bound_to_cores(blas):
    Path("spy.py").write_text(
        "import os\n"
        "def f(structure):\n"
        "    cpus = [os.sched_getaffinity(int(t)) for t in os.listdir('/proc/self/task')]\n"
        "    print('bound' if any(each < os.sched_getaffinity(0) for each in cpus) else 'free')\n"
        "    return range(structure.n)\n"
    )
    environment = {k: v for k, v in os.environ.items() if k not in AFFINITY_VARIABLES}
    environment["PYTHONPATH"] = str(ROOT)
    arguments = ("poisson2d-9", "--method", "spy:f", "--threads", 2, "--repeats", 1)
    printed, notes = spawn("explain", *arguments, env=environment).communicate(timeout=240)
    assert "(mkl, 2 threads" in printed
    assert "bound" in notes.split()
