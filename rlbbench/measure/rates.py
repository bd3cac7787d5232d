"""Measured DGEMM rates, and the choice of a BLAS by them."""

import time
from contextlib import suppress
from functools import cache

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.kernels.decorators import (
    kernel,
)
from rlbbench.kernels.intrinsics import address
from rlbbench.numeric.blas.binding import Blas, Routines
from rlbbench.numeric.blas.calls import NO, TRANSPOSE, dgemm
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.system.arrays import (
    Floats,
)
from rlbbench.system.files import cache_folder, write_file
from rlbbench.system.machine import cpu_model
from rlbbench.system.names import text_digest


@kernel
def _multiply(blas: Routines, n: int, a: Floats, c: Floats) -> None:
    dgemm(
        blas, (NO, TRANSPOSE), (n, n, n), address(a, 0), n, address(a, n * n), n, address(c, 0), n
    )


def dgemm_rate(blas: Blas, threads: int, n: int = 3000, repeats: int = 3) -> float:
    """Flops a second in the fastest of some products of order n."""
    a, c = np.random.default_rng(0).random(2 * n * n), np.ones(n * n)
    best = float("inf")
    with blas.threads(threads):
        for _ in range(repeats + 1):
            start = time.perf_counter()
            _multiply(blas.routines, n, a, c)
            best = min(best, time.perf_counter() - start)
    return 2 * n**3 / best


@cache
def _faster_blas() -> str:
    """Measured once for a CPU and pair of versions, then remembered, so that runs agree."""
    try:
        candidates = {name: load_blas(name) for name in ("openblas", "mkl")}
    except UsageError:
        return "openblas"
    key = text_digest(cpu_model(), *(blas.version for blas in candidates.values()))
    note = cache_folder() / f"faster-blas-{key}"
    with suppress(OSError, ValueError):
        if (name := note.read_text()) in candidates:
            return name
    rates = [(dgemm_rate(candidates[each], 1, 192, 20), each) for each in [*candidates] * 3]
    name = max(rates)[1]
    with suppress(UsageError):
        write_file(note, name.encode())
    return name


def choose_blas(name: str) -> Blas:
    return load_blas(_faster_blas() if name == "auto" else name)
