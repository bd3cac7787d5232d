"""Where a campaign is, for whoever shows it."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from rlbbench.text.wording import duration

log = logging.getLogger(__name__)
LOG_PAUSE = 30.0  # seconds before a log gets another line on the same phase


@dataclass(frozen=True)
class Step:
    """What the campaign is doing."""

    matrix: str = ""
    place: str = ""  # among the matrices, as in 3/21
    phase: str = ""
    method: str = ""
    repeat: str = ""  # as in 2/7
    began: float = 0.0  # by time.monotonic
    seconds_left: float | None = None  # of this matrix's factorizations, when the step began
    seconds_left_in_all: float | None = None  # of the campaign, unless that is the same

    @property
    def doing(self) -> str:
        return " ".join(filter(None, (self.phase, self.method, self.repeat)))


class Watcher:
    """Keeps the current step. Its subclasses show it."""

    step = Step()
    # A campaign's forecast. It takes this matrix's time left, if that is known.
    time_left_in_all: Callable[[float | None], float | None] | None = None

    def enter(self, matrix: str, place: str) -> None:
        """Go on to another matrix."""
        self.step = Step(matrix, place)

    def begin(
        self, phase: str, method: str = "", repeat: str = "", seconds_left: float | None = None
    ) -> None:
        """Go on to another step of the same matrix, and show it."""
        in_all = self.time_left_in_all(seconds_left) if self.time_left_in_all else None
        self.step = replace(
            self.step,
            phase=phase,
            method=method,
            repeat=repeat,
            began=time.monotonic(),
            seconds_left=seconds_left,
            seconds_left_in_all=in_all,
        )
        self.show()

    def show(self) -> None:
        """Show the step that is about to begin."""

    def tick(self) -> None:
        """Show that another second of the step has passed."""


class LogWatcher(Watcher):
    """Logs plain lines: one for each phase of each method, and more for repeats that take long."""

    def __init__(self) -> None:
        self._logged_at: dict[tuple[str, str, str], float] = {}  # by matrix, phase and method
        self._total_logged_at = -math.inf

    def show(self) -> None:
        step = self.step
        if step.seconds_left_in_all and step.began - self._total_logged_at > LOG_PAUSE:
            self._total_logged_at = step.began
            log.info(f"  about {duration(step.seconds_left_in_all)} left in all")
        key = (step.place + step.matrix, step.phase, step.method)
        if key not in self._logged_at or step.began - self._logged_at[key] > LOG_PAUSE:
            self._logged_at[key] = step.began
            left = f", about {duration(step.seconds_left)} left" if step.seconds_left else ""
            log.info(f"  {step.doing}{left}")
