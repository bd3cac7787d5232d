"""Object files: calling them, keeping them, and choosing among them."""

import gc
import json
import os
import shutil
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import psutil
import pytest

from rlbbench.kernels.code import loading, store, targets
from rlbbench.kernels.code.targets import LEVELS, Target
from rlbbench.matrix.intake import canonical
from rlbbench.matrix.pattern import Pattern, locate
from rlbbench.ordering.components import _components
from rlbbench.reorder.tsp import tsp
from rlbbench.symbolic.counts import _sums
from rlbbench.symbolic.tree import subtree_sums
from tests.support import ROOT, cli, grid, is_gone, python, structure_of, wait_until

PARENT, ONES = np.array([2, 2, -1], np.int32), np.ones(3, np.int64)
ONE_KERNEL = """
import sys, numpy
from rlbbench.kernels.code.finding import on_compilation
from rlbbench.symbolic.counts import _sums
on_compilation(lambda: print("compiling", end=" "))
print(_sums(numpy.array([3, 4], "i4")), "numba" in sys.modules)
"""
COMPILED, LOADED = "compiling (7, 0, 25) False", "(7, 0, 25) False"


@pytest.mark.parametrize(
    "arguments",
    [
        (PARENT,),
        (PARENT, ONES, ONES),
        (PARENT, [1, 1, 1]),
        (PARENT, ONES.astype("i4")),
        (PARENT, ONES.astype("f8")),
        (PARENT, ONES.astype(">i8")),
        (PARENT, ONES[:, None]),
        (PARENT, np.ones(6, np.int64)[::2]),
    ],
)
def test_arguments_of_other_types_are_refused_and_never_misread(arguments):
    assert subtree_sums(PARENT, ONES).tolist() == [1, 1, 3]
    with pytest.raises(TypeError, match="subtree_sums"):
        subtree_sums(*arguments)


@pytest.mark.parametrize("kind", ["i4", "i8"])
def test_places_among_the_entries_may_be_wide(kind):
    start, rows = np.array([0, 2, 4]), np.array([0, 1, 0, 1], "i4")
    pattern, places = Pattern(start, rows, np.array([0, 3], kind), np.empty(4, kind)), ONES.copy()
    assert locate(pattern, rows[:3], rows[1:], places) == -1
    assert places.tolist() == [2, 1, 2]


def test_a_returned_array_outlives_the_call_and_is_freed_with_its_last_view():
    parent, weight = np.full(10**5, -1, np.int32), np.arange(10**5)
    structure = structure_of(grid(9, 9, 9), "nd")
    subtree_sums(parent, weight), tsp(structure, "farthest", True)
    tracemalloc.start()
    part = subtree_sums(parent, weight)[-2:]
    gc.collect()
    held, values = tracemalloc.get_traced_memory()[0], part.tolist()
    del part
    for _ in range(20):
        tsp(structure, "farthest", True)
    left = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert values == [99_998, 99_999] and held > weight.nbytes and left < 5000


def test_a_kernel_that_runs_out_of_memory_raises():
    script = """
import resource, numpy, psutil
from rlbbench.symbolic.tree import subtree_sums
subtree_sums(numpy.array([-1], "i4"), numpy.ones(1, "i8"))
weight = numpy.empty(2**27, "i8")
resource.setrlimit(resource.RLIMIT_AS, [psutil.Process().memory_info().vms + 2**26] * 2)
try:
    subtree_sums(numpy.array([-1], "i4"), weight)
except MemoryError:
    print("refused")
"""
    assert python(script) == "refused"


def test_a_damaged_file_is_a_miss_and_is_mended():
    own = {"NUMBA_CACHE_DIR": str(Path.cwd())}
    assert [python(ONE_KERNEL, **own) for _ in "ab"] == [COMPILED, LOADED]
    (path,) = Path("kernels").glob("*/*")
    path.write_bytes(b"")
    assert [python(ONE_KERNEL, **own) for _ in "ab"] == [COMPILED, LOADED]


def test_every_kind_of_damage_is_noticed(monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", ".")
    store.keep_code(_sums, b"machine code")
    (path,) = Path("kernels").glob("*/*")
    whole = path.read_bytes()
    assert store.find_code(_sums) == b"machine code"
    for damaged in (b"", whole[:-1], bytes(4), bytes(len(whole)), b"M" + whole[1:]):
        path.write_bytes(damaged)
        assert store.find_code(_sums) is None


def test_compile_mends_what_is_damaged(monkeypatch):
    cli("compile")
    folder = store.kernel_folder()
    monkeypatch.setenv("NUMBA_CACHE_DIR", ".")
    shutil.copytree(folder, store.kernel_folder())
    for path in store.kernel_folder().glob(f"{_sums.name}-*"):
        path.write_bytes(b"")
    assert "compiling 1 kernel " in cli("compile").stderr
    assert store.find_code(_sums)


def test_a_full_disk_only_costs_the_keeping():
    full = """
import errno, os
def full(_):
    raise OSError(errno.ENOSPC, "No space left on device")
os.fsync = full
"""
    assert python(full + ONE_KERNEL, NUMBA_CACHE_DIR=str(Path.cwd())) == COMPILED
    assert not list(Path("kernels").glob("*/*"))


def test_without_a_second_interpreter_numba_serves_in_the_process():
    script = "import sys; sys.frozen = True" + ONE_KERNEL
    assert python(script, NUMBA_CACHE_DIR=str(Path.cwd())) == "compiling (7, 0, 25) True"


def test_each_kind_of_cpu_has_its_own_folder(monkeypatch):
    own, folders = targets.host(), set()
    for kind in (own, own._replace(cpu="other"), own._replace(features="+avx"), *LEVELS.values()):
        monkeypatch.setattr(store, "target", lambda kind=kind: kind)
        folders.add(store.kernel_folder())
    assert len(folders) == 6


@pytest.mark.parametrize(
    ("features", "machine", "expected"),
    [
        ("+sse2,-avx", "x86_64", "x86-64"),
        ("+avx,+avx2,-fma", "x86_64", "x86-64"),
        (LEVELS["x86-64-v3"].features + ",+avx512f,-avx512bw", "x86_64", "x86-64-v3"),
        (LEVELS["x86-64-v4"].features + ",+gfni", "x86_64", "x86-64-v4"),
        ("+neon", "aarch64", "own"),
    ],
)
def test_the_most_demanding_code_that_fits_is_taken(features, machine, expected, monkeypatch):
    own = Target(LEVELS["x86-64"].platform.replace("x86_64", machine), "own", features)
    monkeypatch.delenv(targets.CHOSEN, raising=False)
    monkeypatch.setattr(targets, "host", lambda: own)
    monkeypatch.setattr(targets, "prebuilt", lambda: dict.fromkeys(LEVELS.values()))
    assert targets.target.__wrapped__().cpu == expected


def test_a_damaged_description_is_passed_over(monkeypatch):
    for name, text in (("a", "{"), ("b", "[1]"), ("c", json.dumps(LEVELS["x86-64"]))):
        Path(name).mkdir()
        Path(name, targets.DESCRIPTION).write_text(text)
    monkeypatch.setattr(targets, "PREBUILT", Path())
    assert targets.prebuilt.__wrapped__() == {LEVELS["x86-64"]: Path("c")}


def test_a_level_that_cannot_run_here_is_refused(monkeypatch):
    monkeypatch.setenv(targets.CHOSEN, "x86-64-v9")
    with pytest.raises(ValueError, match="RLBBENCH_CPU=x86-64-v9: this CPU can run"):
        targets.target.__wrapped__()


def test_ctrl_c_does_not_wait_for_the_compiler_even_in_a_team():
    script = """
import signal
from rlbbench.kernels.threads import run_team
from rlbbench.symbolic.counts import _sums
signal.signal(signal.SIGINT, signal.default_int_handler)
run_team(lambda: _sums(None), lambda: None, 2)
"""
    variables = os.environ | {"NUMBA_CACHE_DIR": str(Path.cwd()), "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, env=variables, stderr=subprocess.PIPE, text=True) as caller:
        children = psutil.Process(caller.pid).children
        wait_until(lambda: any("codegen" in " ".join(each.cmdline()) for each in children()))
        (compiler,) = children()
        compiler.suspend()  # so it would take for ever
        caller.send_signal(signal.SIGINT)
        said = caller.communicate(timeout=60)[1]
    assert said.endswith("KeyboardInterrupt\n") and is_gone(compiler.pid)


def test_ctrl_c_while_a_kernel_returns_its_arrays_stays_ctrl_c(monkeypatch):
    matrix, made = canonical(grid(6, 6)), []

    def interrupted(*arguments):
        made.append(1)
        raise KeyboardInterrupt

    _components(matrix.column_start, matrix.rows)
    monkeypatch.setattr(loading, "_Memory", interrupted)
    with pytest.raises(KeyboardInterrupt):
        _components(matrix.column_start, matrix.rows)
    assert made == [1]
