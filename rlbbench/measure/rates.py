"""Measured DGEMM rates, and the choice of a BLAS by them."""

import time
from contextlib import suppress
from functools import cache

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.intrinsics import address
from rlbbench.numeric.blas.binding import Blas, Routines
from rlbbench.numeric.blas.calls import NO, TRANSPOSE, dgemm
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.system.arrays import Floats
from rlbbench.system.files import cache_folder, write_file
from rlbbench.system.machine import cpu_model
from rlbbench.system.names import text_digest

# The race of `--blas auto`: the libraries take turns at products of this order, on one thread.
_RACE_ORDER = 192
_RACE_TURNS = 3
_RACE_REPEATS = 20  # in each turn


@kernel
def _multiply(blas: Routines, n: int, operands: Floats, result: Floats) -> None:
    """Subtract the product of the two n-by-n matrices in `operands` from `result`."""
    a = address(operands, 0)
    b = address(operands, n * n)
    c = address(result, 0)
    dgemm(blas, (NO, TRANSPOSE), (n, n, n), a, n, b, n, c, n)  # C -= A B'


def dgemm_rate(blas: Blas, threads: int, n: int = 3000, repeats: int = 3) -> float:
    """Return the flops a second in the fastest of some products of order n."""
    operands = np.random.default_rng(0).random(2 * n * n)
    result = np.ones(n * n)
    best_s = float("inf")
    with blas.threads(threads):
        for _ in range(repeats + 1):  # the first one warms up
            start = time.perf_counter()
            _multiply(blas.routines, n, operands, result)
            best_s = min(best_s, time.perf_counter() - start)
    return 2 * n**3 / best_s


@cache
def _faster_blas() -> str:
    """Name the faster BLAS.

    It is measured once for a CPU and pair of versions, and then remembered, so that runs agree.
    """
    try:
        candidates = {name: load_blas(name) for name in ("openblas", "mkl")}
    except UsageError:
        return "openblas"
    key = text_digest(cpu_model(), *(blas.version for blas in candidates.values()))
    note = cache_folder() / f"faster-blas-{key}"
    with suppress(OSError, ValueError):
        remembered = note.read_text()
        if remembered in candidates:
            return remembered

    rates = []
    for _ in range(_RACE_TURNS):
        for name, blas in candidates.items():
            rates.append((dgemm_rate(blas, 1, _RACE_ORDER, _RACE_REPEATS), name))
    _, winner = max(rates)
    with suppress(UsageError):
        write_file(note, winner.encode())
    return winner


def choose_blas(name: str) -> Blas:
    """Load a BLAS by its name, or for "auto" the faster one."""
    return load_blas(_faster_blas() if name == "auto" else name)
