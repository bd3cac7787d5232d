"""What `doctor` checks. The BLAS is examined in a worker, as a run would find it."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rlbbench.campaign.handle import WorkerError, WorkerHandle
from rlbbench.errors import MethodError
from rlbbench.measure.noise import BUSY_CORES, busy_cores_now
from rlbbench.measure.settings import Settings
from rlbbench.reorder.sympack_library import VARIABLE, library_path, load_library
from rlbbench.system import machine
from rlbbench.system.memory import available_bytes, format_bytes
from rlbbench.system.usage import total_cores

# Bytes for `make paper`, as docs/paper.md derives them. The largest factors are timed in a window.
PAPER_MEMORY = 48 * 2**30
PAPER_DISK = 40 * 2**30


class Finding(NamedTuple):
    subject: str
    fact: str
    remedy: str = ""


def _finding(subject: str, fact: str, is_problem: object, remedy: str) -> Finding:
    return Finding(subject, fact, remedy if is_problem else "")


def examine(cache: Path, threads: int | None) -> Iterator[Finding]:
    usable, total = machine.usable_cores(), total_cores()
    yield Finding("CPU", machine.cpu_model())
    remedy = "ask for the whole node (sbatch --exclusive), or lift taskset or the CPU quota"
    yield _finding("cores", f"{usable} usable of {total} physical", usable < total, remedy)
    nodes = machine.numa_nodes()
    spread = ", over which rlb interleaves its factor unless a policy is set (--numa)"
    yield Finding("NUMA nodes", f"{nodes}{spread * (len(machine.nodes_in_use()) > 1)}")
    busy = busy_cores_now()
    remedy = "stop the other work, or use --lockstep"
    yield _finding("load", f"others use {busy} cores", busy > BUSY_CORES, remedy)
    free = available_bytes()
    remedy = "too little for the paper's largest matrices: use --symbolic-only or --suite large"
    yield _finding("memory", f"{format_bytes(free)} available", free < PAPER_MEMORY, remedy)
    yield _cache(cache)
    yield _sympack()
    for blas in ("mkl", "openblas"):
        yield from _blas(Settings(str(cache), blas=blas), threads or usable)


def _cache(cache: Path) -> Finding:
    existing = next(folder for folder in (cache, *cache.parents) if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        return Finding("cache", str(cache), "not writable: set RLBBENCH_CACHE to another folder")
    free = shutil.disk_usage(existing).free
    remedy = "too little for the paper's matrices: set RLBBENCH_CACHE to a larger disk"
    return _finding("cache", f"{cache} ({format_bytes(free)} free)", free < PAPER_DISK, remedy)


def _sympack() -> Finding:
    """Only two methods need it, so it is a problem only once the user has named a library."""
    try:
        load_library()
    except MethodError as error:
        if os.environ.get(VARIABLE):
            return Finding("symPACK", "cannot be used", str(error))
        return Finding("symPACK", str(error))
    return Finding("symPACK", str(library_path()))


def _blas(settings: Settings, threads: int) -> Iterator[Finding]:
    try:
        worker = WorkerHandle(settings, "rlb", threads)
        try:
            missing = worker.ask().why_not_loaded(settings.blas)
            one, many = (0 if missing else worker.ask().dgemm_rate(count) for count in (1, threads))
        finally:
            worker.close()
    except WorkerError as error:
        yield Finding("BLAS", f"{settings.blas}: {error}", "reinstall rlbbench's dependencies")
        return
    if missing:
        yield Finding("BLAS", "MKL not found", f"{missing}; or use --blas openblas")
        return
    yield Finding("BLAS", worker.facts.versions.rpartition(", ")[2])
    if granted := worker.facts.blas_threads:
        remedy = f"use --threads {min(granted, machine.usable_cores())}"
        too_many = granted < threads or threads > machine.usable_cores()
        yield _finding("  threads", f"{granted} granted of {threads}", too_many, remedy)
    else:
        yield Finding("  threads", "unknown", "set them by this BLAS's own environment variable")
    affinity = worker.facts.affinity or "none"
    unbound = any(word in affinity.lower() for word in ("=false", "=none", "=disabled"))
    yield _finding("  affinity", affinity, unbound, "unset it, and rlbbench binds threads to cores")
    rates = f"{many / 1e9:.1f} Gflop/s ({one / 1e9:.1f} on one thread)"
    remedy = "threads scale poorly: the cores may be busy, shared or throttled"
    yield _finding("  DGEMM", rates, many < 0.6 * one * threads, remedy)
