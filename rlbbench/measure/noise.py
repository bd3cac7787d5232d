"""Tell whether something else used the cores, or timings disagree."""

import time
from statistics import median

import psutil

from rlbbench.system.machine import allowed_cpus

BUSY_CORES = 0.25  # other processes' average use of our cores that counts as busy
WIDE_SPREAD = 0.25  # (slowest - fastest) / median
SHORTEST_WINDOW = 0.25  # seconds; the kernel counts time in steps of 0.01


class OtherUse:
    """Adds up, over its `with` blocks, the processor time on our cores that was not this
    process's. The hypervisor's is included."""

    def __init__(self) -> None:
        self._cpus = allowed_cpus()
        self.seconds = 0.0  # of that processor time
        self.elapsed = 0.0  # seconds within the blocks

    def _others_seconds(self) -> float:
        """Read a clock that runs while others use our cores. Its zero is arbitrary."""
        times = psutil.cpu_times(percpu=True)
        ours = [times[cpu] for cpu in self._cpus if cpu < len(times)]
        busy = sum(t.user + t.nice + t.system + getattr(t, "steal", 0) for t in ours)
        return busy - time.process_time()

    def afresh(self) -> "OtherUse":
        """Set the sums to zero, and return this object for a `with`."""
        self.seconds = 0.0
        self.elapsed = 0.0
        return self

    def __enter__(self) -> "OtherUse":
        self.seconds -= self._others_seconds()
        self.elapsed -= time.perf_counter()
        return self

    def __exit__(self, *_: object) -> None:
        self.elapsed += time.perf_counter()
        self.seconds += self._others_seconds()


def busy_cores(seconds: float, elapsed: float) -> float:
    """Return how many cores others kept busy on average, from the sums of an `OtherUse`."""
    return round(max(0.0, seconds) / max(elapsed, SHORTEST_WINDOW), 2)


def busy_cores_now(so_far: OtherUse | None = None) -> float:
    """Return how many cores others keep busy. Sleeps until they have been watched long enough."""
    use = so_far or OtherUse()
    missing_s = SHORTEST_WINDOW - use.elapsed
    if missing_s > 0:
        with use:
            time.sleep(missing_s)
    return busy_cores(use.seconds, use.elapsed)


def spread(times: list[float]) -> float:
    return round((max(times) - min(times)) / median(times), 3)


def noise_words(before: float, during: float, timing_spread: float) -> str:
    """Return the column `noise`, from the cores that were busy before and during the timings."""
    signs = {
        "busy-before": before > BUSY_CORES,
        "busy-during": during > BUSY_CORES,
        "wide-spread": timing_spread > WIDE_SPREAD,
    }
    return " ".join(word for word, seen in signs.items() if seen)
