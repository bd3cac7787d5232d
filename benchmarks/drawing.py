"""Whether the live line disturbs a timing. Run it on a terminal; the table goes to stdout."""

import math
import sys
import time
from statistics import mean, stdev

from benchmarks.common import Report
from rlbbench.campaign.handle import WorkerHandle
from rlbbench.campaign.sources import Source
from rlbbench.cli.progress import LiveWatcher
from rlbbench.measure.settings import Settings
from rlbbench.system.files import cache_folder
from rlbbench.system.machine import usable_cores
from rlbbench.text.notices import status_line

PAIRS = {"poisson2d-100": 600, "poisson3d-28": 80, "poisson3d-52": 8}  # only the last is ticked


class Switch(LiveWatcher):
    on = False

    def show(self) -> None:
        if self.on:
            super().show()


def main() -> None:
    if not sys.stderr.isatty():
        sys.exit("stderr is not a terminal, so nothing would be drawn")
    report = Report("RLB with the live line over without", "seconds", "ratio", "standard error")
    watcher = Switch()
    for name, pairs in PAIRS.items():
        worker = WorkerHandle(Settings(str(cache_folder())), "rlb", usable_cores(), watcher)
        worker.ask().warm_up(["PR-work"])
        worker.ask().open(name, "", Source(name).digest())
        worker.ask().reorder("PR-work")
        ratios = []
        for k in range(pairs):
            times = {}
            for watcher.on in (k % 2 == 0, k % 2 == 1):
                watcher.begin("factoring", name, f"{k + 1}/{pairs}")
                times[watcher.on] = worker.ask().factor("PR-work", False).factor_s
            ratios.append(math.log(times[True] / times[False]))
        worker.close()
        status_line.show("")
        error = stdev(ratios) / math.sqrt(pairs)
        report.add(name, times[False], f"{math.exp(mean(ratios)):.3f}", f"{error:.3f}")
    watcher.on, start = True, time.process_time()
    for k in range(1000):
        watcher.begin("drawing", repeat=str(k))
    status_line.show("")
    print(f"\nOne drawing takes {1e3 * (time.process_time() - start):.0f} microseconds.")


if __name__ == "__main__":
    main()
