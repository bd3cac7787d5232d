"""A run's progress: one live line on a terminal, and plain lines anywhere else.

There is no drawing thread. The line changes before a step begins and once a second during it,
when the campaign wakes anyway to see whether its worker lives.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.cells import cell_len

from rlbbench.campaign.progress import LogWatcher, Step, Watcher
from rlbbench.text.notices import printable, status_line, terminal_width
from rlbbench.text.wording import duration


def status_text(step: Step, elapsed: float, width: int) -> str:
    """As many whole parts as fit."""
    clock = _clock(step, elapsed)
    place, matrix = step.place and f"[{step.place}]", step.matrix and f"{step.matrix}:"
    for head in ((place, matrix, step.doing), (place, step.doing), (step.phase, step.repeat), ()):
        text = printable(", ".join(filter(None, (" ".join(filter(None, head)), clock))))
        if cell_len(text) < width:
            return text
    return ""


def _clock(step: Step, elapsed: float) -> str:
    """Give the time left for this matrix, or else the step's time so far; then the campaign's."""
    if step.seconds_left is None:
        parts = [f"{duration(elapsed)} so far"] if elapsed >= 1 else []
    else:
        parts = [f"about {duration(step.seconds_left - elapsed)} left"]
    if step.seconds_left_in_all is not None and step.seconds_left_in_all > elapsed:
        in_all = duration(step.seconds_left_in_all - elapsed)
        parts.append(f"{in_all} in all" if step.seconds_left else f"about {in_all} left in all")
    return ", ".join(parts)


class LiveWatcher(Watcher):
    def show(self) -> None:
        elapsed, width = time.monotonic() - self.step.began, terminal_width(sys.stderr) or 0
        status_line.show(status_text(self.step, elapsed, width))

    def tick(self) -> None:
        self.show()


@contextmanager
def watching(otherwise: type[Watcher] = LogWatcher) -> Iterator[Watcher]:
    """Give a live line on a terminal, and `otherwise` anywhere else."""
    live = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    try:
        yield LiveWatcher() if live else otherwise()
    finally:
        status_line.show("")
