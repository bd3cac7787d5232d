"""Tell whether something else used the cores, or timings disagree."""

import time
from statistics import median

import psutil

from rlbbench.system.machine import allowed_cpus

BUSY_CORES = 0.25  # other processes' average use of our cores that counts as busy
WIDE_SPREAD = 0.25  # (slowest - fastest) / median
SHORTEST_WINDOW = 0.25  # seconds; the kernel counts time in steps of 0.01


class OtherUse:
    """Processor time on our cores that was not this process's, the hypervisor's included."""

    def __init__(self) -> None:
        self._cpus = allowed_cpus()
        self.seconds = self.elapsed = 0.0

    def _clock(self) -> float:
        times = psutil.cpu_times(percpu=True)
        ours = [times[cpu] for cpu in self._cpus if cpu < len(times)]
        busy = sum(t.user + t.nice + t.system + getattr(t, "steal", 0) for t in ours)
        return busy - time.process_time()

    def afresh(self) -> "OtherUse":
        self.seconds = self.elapsed = 0.0
        return self

    def __enter__(self) -> "OtherUse":
        self.seconds -= self._clock()
        self.elapsed -= time.perf_counter()
        return self

    def __exit__(self, *_: object) -> None:
        self.elapsed += time.perf_counter()
        self.seconds += self._clock()


def busy_cores(seconds: float, elapsed: float) -> float:
    return round(max(0.0, seconds) / max(elapsed, SHORTEST_WINDOW), 2)


def busy_cores_now(so_far: OtherUse | None = None) -> float:
    use = so_far or OtherUse()
    if (missing := SHORTEST_WINDOW - use.elapsed) > 0:
        with use:
            time.sleep(missing)
    return busy_cores(use.seconds, use.elapsed)


def spread(times: list[float]) -> float:
    return round((max(times) - min(times)) / median(times), 3)


def noise_words(before: float, during: float, timing_spread: float) -> str:
    signs = {
        "busy-before": before > BUSY_CORES,
        "busy-during": during > BUSY_CORES,
        "wide-spread": timing_spread > WIDE_SPREAD,
    }
    return " ".join(word for word, seen in signs.items() if seen)
