"""A fixed piece of work for the BLAS. Its time tells how fast the machine is at the moment."""

import math
import time
from functools import cache
from statistics import median

from rlbbench.kernels.decorators import kernel
from rlbbench.kernels.intrinsics import address
from rlbbench.measure.clock import timed
from rlbbench.numeric.blas.binding import Blas, Routines
from rlbbench.numeric.blas.calls import NO, TRANSPOSE, dgemm
from rlbbench.system.arrays import Floats, aligned_empty

# Of the DGEMM: large enough for a BLAS to use its threads, and done in a few milliseconds.
# With another order, `calibration_s` would no longer compare with that of existing rows.
ORDER = 384
FEWEST_TIMINGS = 5
MOST_TIMINGS = 200
SHORTEST_SECONDS = 0.01  # that they take together, since on many cores each is very brief
LONGEST_SECONDS = 0.05  # after which a slow or busy machine is spared the remaining timings
FRESH_SECONDS = 1.0  # for which a result is used again, so that tiny problems stay quick


class Calibration:
    """Times the fixed product on one BLAS and one count of threads."""

    def __init__(self, blas: Blas, threads: int) -> None:
        self._blas = blas
        self._threads = threads
        self._seconds = 0.0
        self._measured_at = -math.inf

    def seconds(self) -> float:
        """Return the median time of the product, measured now or a moment ago."""
        if time.monotonic() - self._measured_at > FRESH_SECONDS:
            self._seconds = self._measure()
            self._measured_at = time.monotonic()
        return self._seconds

    def _measure(self) -> float:
        times: list[float] = []
        with self._blas.threads(self._threads):
            run_fixed_product(self._blas)  # wakes the threads and fills the caches
            while _needs_more(times):
                _, seconds = timed(run_fixed_product, self._blas)
                times.append(seconds)
        return median(times)


def _needs_more(times: list[float]) -> bool:
    if len(times) < FEWEST_TIMINGS:
        return sum(times) < LONGEST_SECONDS
    return len(times) < MOST_TIMINGS and sum(times) < SHORTEST_SECONDS


def run_fixed_product(blas: Blas) -> None:
    """Run the DGEMM once. The caller has set the BLAS's threads."""
    _subtract_product(blas.routines, ORDER, _operands())


@cache
def _operands() -> Floats:
    """Return three square matrices, end to end."""
    operands = aligned_empty(3 * ORDER**2)
    operands.fill(1.0)
    return operands


@kernel
def _subtract_product(blas: Routines, n: int, operands: Floats) -> None:
    """Subtract the product of the first two n-by-n matrices in `operands` from the third."""
    a = address(operands, 0)
    b = address(operands, n * n)
    c = address(operands, 2 * n * n)
    dgemm(blas, (NO, TRANSPOSE), (n, n, n), a, n, b, n, c, n)  # C -= A B'
