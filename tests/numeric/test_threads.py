"""What the BLAS really uses, asked through threadpoolctl, and what is left afterwards."""

import ctypes
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController, threadpool_limits

import rlbbench
from rlbbench.errors import UsageError
from rlbbench.numeric.blas import mkl
from rlbbench.numeric.blas.binding import Routines
from rlbbench.numeric.blas.scipys import identify
from rlbbench.numeric.rlb import engine as rlb_engine
from rlbbench.numeric.tasks import engine as task_engine
from tests.support import cli, grid, python

CPUS = sorted(os.sched_getaffinity(0))
needs_two_cores = pytest.mark.skipif(len(CPUS) < 2, reason="one core")
DENSE = """
import os, threading, numpy, rlbbench, scipy.sparse
a = scipy.sparse.csc_array(numpy.eye(600) + 1)
"""
NOWHERE = Routines(0, 0, 0, 0)


def control(blas):
    libraries = ThreadpoolController().lib_controllers
    return next(
        c for c in libraries if ("mkl_rt" if blas == "mkl" else "scipy.libs/libscipy") in c.filepath
    )


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("engine", ["rlb", "rlb-tasks"])
def test_the_blas_has_the_threads_meant_inside_each_worker(engine, threads, blas, monkeypatch):
    rlbbench.cholesky(grid(3), engine="rlb", blas=blas)  # this thread is the first to set a limit
    module, name = (rlb_engine, "factor_span") if engine == "rlb" else (task_engine, "factor_tasks")
    kernel, library, seen = getattr(module, name), control(blas), []
    everyone = threading.Barrier(1 if engine == "rlb" else threads, timeout=60)

    def watched(*arguments):
        everyone.wait()
        seen.append(library.num_threads)
        return kernel(*arguments)

    monkeypatch.setattr(module, name, watched)
    monkeypatch.setattr(task_engine, "THREAD_COST", 1.0)
    monkeypatch.setattr(task_engine, "count_useful_threads", lambda *_: threads)
    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        options = {"engine": engine, "threads": threads, "blas": blas}
        rlbbench.cholesky(np.eye(150) + 1, **options)
        pool.submit(rlbbench.cholesky, np.eye(150) + 1, **options).result()
        assert library.num_threads == 2
    assert seen == ([threads] * 2 if engine == "rlb" else [1] * 2 * threads)


def test_a_users_other_thread_can_still_limit_openblas():
    rlbbench.cholesky(grid(3), engine="rlb", blas="openblas")
    library, seen = control("openblas"), []

    def limited():
        with threadpool_limits(3):
            seen.append(library.num_threads)

    (thread := threading.Thread(target=limited)).start()
    thread.join()
    assert seen == [3]


@needs_two_cores
@pytest.mark.parametrize("blas", ["mkl"], indirect=True)
@pytest.mark.parametrize("binding", [{"OMP_PROC_BIND": "close"}, {"KMP_AFFINITY": "compact"}])
def test_openmp_leaves_neither_the_caller_nor_the_workers_bound(blas, binding):
    script = """
from rlbbench.numeric.tasks import engine
kernel, engine.THREAD_COST, seen = engine.factor_tasks, 1.0, []
engine.count_useful_threads, both = lambda *_: 2, threading.Barrier(2, timeout=60)
def watched(*arguments):
    both.wait(), seen.append(sorted(os.sched_getaffinity(0)))
    return kernel(*arguments)
engine.factor_tasks = watched
for name in ("rlb", "rlb-tasks", "rlb"):
    rlbbench.cholesky(a, engine=name, blas="mkl", threads=2).solve(numpy.ones((600, 9)))
    seen.append(sorted(os.sched_getaffinity(0)))
print(seen)
"""
    assert python(DENSE + script, **binding) == str([CPUS] * 5)


@pytest.mark.parametrize("blas", ["mkl"], indirect=True)
@pytest.mark.parametrize(
    "variables",
    [{"MKL_THREADING_LAYER": layer} for layer in ("TBB", "gnu", "SEQUENTIAL")]
    + [{"MKL_INTERFACE_LAYER": "ILP64"}],
)
def test_mkl_works_in_each_of_its_layers(blas, variables):
    script = "print(rlbbench.cholesky(a, engine='rlb', blas='mkl').logdet())"
    assert float(python(DENSE + script, **variables)) == pytest.approx(np.log(601))


def test_an_mkl_without_its_libraries_is_not_called_missing(monkeypatch):
    Path("target/mkl-2025.0.dist-info").mkdir(parents=True)
    Path("target/mkl-2025.0.dist-info/METADATA").write_text("Name: mkl\nVersion: 2025.0\n")
    Path("target/mkl-2025.0.dist-info/RECORD").write_text("../../libmkl_rt.so.2,,\n")
    monkeypatch.syspath_prepend("target")
    with pytest.raises(UsageError, match=r"--target.*virtual environment"):
        mkl.mkl_library.__wrapped__()
    said = cli("doctor", "--threads", 1).stdout
    assert "--target" in said and "pip install mkl" not in said


@pytest.mark.parametrize("blas", ["mkl"], indirect=True)
def test_a_scipy_built_on_mkl_is_called_mkl_and_obeys(blas):
    found = identify(mkl.mkl_library(), NOWHERE, "blas")
    with found.threads(1) as granted:
        assert (found.name, granted, control("mkl").num_threads) == ("mkl", 1, 1)
    assert found.version.startswith("20")


def test_a_blas_that_cannot_be_asked_grants_nothing_known():
    found = identify(ctypes.CDLL("libm.so.6"), NOWHERE, "Accelerate")
    with found.threads(8) as granted:
        assert (found.name, granted) == ("accelerate", None)


@needs_two_cores
@pytest.mark.parametrize("blas", ["mkl"], indirect=True)
def test_gnu_openmp_hides_no_core_as_it_loads(blas):
    script = """
from rlbbench.system.machine import allowed_cpus, usable_cores
cores = usable_cores()
threads = [rlbbench.cholesky(a, engine="rlb", blas="mkl")._plan.engine.threads for _ in "ab"]
print(threads == [cores] * 2, allowed_cpus())
"""
    assert (
        python(DENSE + script, MKL_THREADING_LAYER="GNU", OMP_PROC_BIND="close") == f"True {CPUS}"
    )


@pytest.mark.parametrize("blas", ["mkl"], indirect=True)
@pytest.mark.parametrize(("layer", "handler"), [("GNU", "1"), ("INTEL", "1"), ("INTEL", "FALSE")])
def test_a_forked_child_can_factor_after_its_parent_has(blas, layer, handler):
    script = """
import signal
analysis = rlbbench.analyze(a, engine="rlb", blas="mkl", threads=2)
expected = analysis.factorize(a).logdet()
if not os.fork():
    signal.alarm(60)
    os._exit(int(abs(analysis.factorize(a).logdet() - expected) > 1e-9))
print(os.wait()[1])
"""
    assert python(DENSE + script, MKL_THREADING_LAYER=layer, KMP_INIT_AT_FORK=handler) == "0"
