"""What the campaign may ask of a worker, and what comes back. Both sides import this."""

import math
from typing import Any, NamedTuple, Protocol

from rlbbench.measure.sizes import Sizes
from rlbbench.records.row import Row


class Sample(NamedTuple):
    """One timed factorization that passed its check."""

    load_s: float
    factor_s: float
    solve_s: float | None  # None in a window, which leaves no factor to solve with
    residual: float
    logdet: float
    peak_bytes: int
    others_s: float  # processor time that others used on our cores...
    elapsed_s: float  # ...during this long
    numa: str  # the storage's policy
    calibration_s: float | None = None  # None for an engine whose BLAS we cannot call
    check_s: float = 0.0  # in a window: the time for L (L' x)

    @property
    def total_s(self) -> float:
        """All the time that it took, which is what --timeout counts."""
        return self.load_s + self.factor_s + (self.solve_s or 0.0) + self.check_s


class Demand(NamedTuple):
    """What a run would like to have in memory at once."""

    reorderings: int
    factors: int


class Failure(NamedTuple):
    status: str
    message: str


TIMEOUT = Failure("timeout", "stopped at the time limit (--timeout)")


class Stopped(NamedTuple):
    """A factorization that was given up at the cutoff, after so many seconds."""

    factor_s: float


Outcome = Sample | Stopped | Failure


class Calls(Protocol):
    """Arguments go by position. A row that is returned has only the columns that the call finds."""

    def describe(self) -> Row:
        """The engine, its BLAS and its threads."""

    def why_not_loaded(self, blas: str) -> str:
        """The cause and the remedy, or nothing if that BLAS can be loaded."""

    def dgemm_rate(self, threads: int) -> float: ...

    def warm_up(self, methods: list[str]) -> None:
        """Compile or load every kernel, and start the BLAS's threads, on a small problem."""

    def busy_cores(self) -> float:
        """Others' use of the cores while this worker warmed up, and a little longer if need be."""

    def open(self, name: str, path: str, digest: str) -> Row:
        """Read, order and analyze the matrix that the calls below work on."""

    def sizes(self) -> Sizes:
        """Count the memory and the flops that factoring would take."""

    def why_not_definite(self) -> str:
        """What shows, without factoring, that the original values will not do."""

    def choose_storage(self, choice: str, demand: Demand) -> tuple[str, str]:
        """For rlb, before any reordering: settle on "whole" or "window", or for "auto" on the one
        that suits the demand. Returns that, and the reason if "auto" has led to a window."""

    def reorder(self, method: str) -> Row: ...

    def factor(self, method: str, stand_in: bool, limit: float = math.inf) -> Sample | Stopped:
        """Only rlb can be given a finite limit, in seconds."""

    def reserve(self, wanted: int) -> tuple[int, int]:
        """Make room for up to so many factors in lockstep, in batches of even size that each have
        the baseline. Returns how many, at least two, and the predicted peak memory."""

    def lockstep(
        self, methods: list[str], budgets: list[float], number: int, stand_in: bool
    ) -> list[Outcome]:
        """Round `number`. The baseline comes first, and may come second too. One that uses up
        its seconds drops out, and so in round 0 does one that passes the cutoff."""

    def discard(self, method: str) -> int:
        """Free a method's storage. Returns the peak memory."""


class Request(NamedTuple):
    call: str
    arguments: tuple[Any, ...]


class Answer(NamedTuple):
    value: Any


class Notice(NamedTuple):
    text: str


class Phase(NamedTuple):
    """The worker has gone on to another part of a long call."""

    name: str


Message = Answer | Failure | Notice | Phase  # any number of the last two, then one of the first
