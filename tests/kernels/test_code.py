"""The kernels' libraries: calling them, keeping them, and choosing among them."""

import gc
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

from rlbbench.kernels.code import loading, targets
from rlbbench.kernels.code.platforms import X86_LEVELS, Platform
from rlbbench.kernels.code.targets import Target
from rlbbench.kernels.compiling import cache
from rlbbench.matrix.intake import canonical
from rlbbench.matrix.pattern import Pattern, locate
from rlbbench.ordering.components import _components
from rlbbench.reorder.tsp import tsp
from rlbbench.symbolic.counts import _sums
from rlbbench.symbolic.tree import subtree_sums
from tests.support import (
    FORBID_EXECUTABLE_MEMORY,
    ROOT,
    cli,
    grid,
    is_gone,
    python,
    structure_of,
    wait_until,
)

PARENT, ONES = np.array([2, 2, -1], np.int32), np.ones(3, np.int64)
ONE_KERNEL = """
import sys, numpy
from rlbbench.kernels.code.finding import on_compilation
from rlbbench.symbolic.counts import _sums
on_compilation(lambda: print("compiling", end=" "))
print(_sums(numpy.array([3, 4], "i4")), "numba" in sys.modules)
"""
NO_COMPILER = "sys.modules['rlbbench.kernels.compiling'] = None"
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
    cache.keep_library(_sums, b"machine code")
    (path,) = Path("kernels").glob("*/*")
    whole = path.read_bytes()
    assert cache.find_library(_sums) == b"machine code"
    for damaged in (b"", whole[:-1], bytes(4), bytes(len(whole)), b"M" + whole[1:]):
        path.write_bytes(damaged)
        assert cache.find_library(_sums) is None


def test_compile_mends_what_is_damaged(monkeypatch):
    cli("compile")
    folder = cache.kernel_folder()
    monkeypatch.setenv("NUMBA_CACHE_DIR", ".")
    shutil.copytree(folder, cache.kernel_folder())
    for path in cache.kernel_folder().glob(f"{_sums.name}-*"):
        path.write_bytes(b"")
    assert "compiling 1 kernel " in cli("compile").stderr
    assert cache.find_library(_sums)


def test_a_full_disk_only_costs_the_keeping():
    full = """
import errno, os
def full(_):
    raise OSError(errno.ENOSPC, "No space left on device")
os.fsync = full
"""
    assert python(full + ONE_KERNEL, NUMBA_CACHE_DIR=str(Path.cwd())) == COMPILED
    assert not list(Path("kernels").glob("*/*"))


def test_a_cache_that_forbids_programs_is_loaded_by_a_copy():
    forbidding = """
import ctypes, os
class Refusing(ctypes.CDLL):
    def __init__(self, path, *options):
        if path and "kernels" in path.split(os.sep):
            raise OSError("failed to map segment from shared object")
        super().__init__(path, *options)
ctypes.CDLL = Refusing
"""
    Path("temporary").mkdir()
    folders = {"NUMBA_CACHE_DIR": str(Path.cwd()), "TMPDIR": str(Path("temporary").absolute())}
    assert [python(forbidding + ONE_KERNEL, **folders) for _ in "ab"] == [COMPILED, LOADED]
    assert not list(Path("temporary").iterdir())


def test_compiling_needs_no_executable_memory():
    if not (said := python(FORBID_EXECUTABLE_MEMORY + ONE_KERNEL, NUMBA_CACHE_DIR=str(Path.cwd()))):
        pytest.skip("this system cannot forbid executable memory")
    assert said == COMPILED


@pytest.mark.parametrize(
    ("setup", "remedy"),
    [
        (f"{NO_COMPILER}; os.environ['RLBBENCH_CPU'] = 'x86-64'", "unset RLBBENCH_CPU"),
        ("sys.frozen = True", "run 'rlbbench compile' beforehand"),
        ("os.environ['PATH'] = ''; sys.modules['ziglang'] = None", "pip install 'ziglang"),
        (
            NO_COMPILER,
            "install a wheel that was built for it",
        ),
    ],
)
def test_what_keeps_a_kernel_from_being_compiled_is_told_with_a_remedy(setup, remedy):
    script = f"""
import os, sys, rlbbench
{setup}
try:
    exec({ONE_KERNEL!r})
except rlbbench.RlbbenchError as error:
    print(error)
"""
    assert remedy in python(script, NUMBA_CACHE_DIR=str(Path.cwd()))


def test_each_target_has_its_own_folder(monkeypatch):
    platforms = (Platform("linux", "x86_64"), Platform("linux", "aarch64"))
    folders = set()
    for platform in platforms:
        for level in platform.levels:
            for checks_bounds in (False, True):
                kind = Target(platform, level, checks_bounds)
                monkeypatch.setattr(cache, "target", lambda kind=kind: kind)
                folders.add(cache.kernel_folder())
    assert len(folders) == 8


AVX2 = "SSE42 POPCNT AVX AVX2 FMA3 F16C"


@pytest.mark.parametrize(
    ("features", "machine", "shipped", "expected"),
    [
        ("SSE42", "x86_64", X86_LEVELS, "x86-64"),
        ("SSE42 POPCNT AVX AVX2 F16C", "x86_64", X86_LEVELS, "x86-64"),
        (f"{AVX2} AVX512F", "x86_64", X86_LEVELS, "x86-64-v3"),
        (f"{AVX2} AVX512_SKX", "x86_64", X86_LEVELS, "x86-64-v4"),
        (f"{AVX2} AVX512_SKX", "x86_64", ["x86-64-v3"], "x86-64-v3"),
        (f"{AVX2} AVX512_SKX", "x86_64", [], "x86-64-v4"),
        (AVX2, "x86_64", ["x86-64-v4"], "x86-64-v3"),
        ("NEON", "aarch64", X86_LEVELS, "generic"),
    ],
)
def test_the_best_code_that_fits_is_taken(features, machine, shipped, expected, monkeypatch):
    files = [Target(Platform("linux", "x86_64"), level).file_name for level in shipped]
    monkeypatch.delenv(targets.LEVEL_VARIABLE, raising=False)
    monkeypatch.setattr(targets, "this_platform", lambda: Platform("linux", machine))
    monkeypatch.setattr(targets, "cpu_features", lambda: dict.fromkeys(features.split(), True))
    monkeypatch.setattr(targets, "is_shipped", files.__contains__)
    assert targets.target.__wrapped__().level == expected


def test_the_level_agrees_with_llvms_view_of_this_cpu():
    from llvmlite.binding import get_host_cpu_features

    features = get_host_cpu_features()
    levels = targets.runnable_levels()
    assert ("x86-64-v3" in levels) == features.get("avx2", False)
    assert ("x86-64-v4" in levels) == features.get("avx512vl", False)


def test_a_level_that_cannot_run_here_is_refused(monkeypatch):
    monkeypatch.setenv(targets.LEVEL_VARIABLE, "x86-64-v9")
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
