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
        """Return all the time that it took, which is what --timeout counts."""
        return self.load_s + self.factor_s + (self.solve_s or 0.0) + self.check_s


class Demand(NamedTuple):
    """What a run would like to have in memory at once."""

    reorderings: int
    factors: int


class Failure(NamedTuple):
    """An error in the worker, as a row's columns of these names record it."""

    status: str
    message: str


TIMEOUT = Failure("timeout", "stopped at the time limit (--timeout)")


class Stopped(NamedTuple):
    """A factorization that was given up at the cutoff, after this many seconds."""

    factor_s: float


Outcome = Sample | Stopped | Failure


class Calls(Protocol):
    """The worker's methods, which `Measurer` implements and `WorkerHandle.ask` calls.

    Arguments go by position. A row that is returned has only the columns that the call finds.
    """

    def describe(self) -> Row:
        """Return the columns for the engine, its BLAS and its threads."""

    def why_not_loaded(self, blas: str) -> str:
        """Return the cause and the remedy, or nothing if that BLAS can be loaded."""

    def dgemm_rate(self, threads: int) -> float:
        """Measure the flops a second of the engine's BLAS."""

    def warm_up(self, methods: list[str]) -> None:
        """Compile or load every kernel, and start the BLAS's threads, on a small problem."""

    def busy_cores(self) -> float:
        """Return others' use of the cores during the warm-up, and a little longer if need be."""

    def open(self, name: str, path: str, digest: str) -> Row:
        """Read, order and analyze the matrix that the calls below work on."""

    def sizes(self) -> Sizes:
        """Count the memory and the flops that factoring would take."""

    def why_not_definite(self) -> str:
        """Say what shows, without factoring, that the original values will not do; or nothing."""

    def choose_storage(self, choice: str, demand: Demand) -> tuple[str, str]:
        """Settle on "whole" or "window", or for "auto" on the one that suits the demand.

        Returns that, and the reason if "auto" has led to a window. It is for an engine that has a
        window, and comes before any reordering.
        """

    def reorder(self, method: str) -> Row:
        """Time the method's reordering, and keep the result and the engine's plan for it."""

    def factor(self, method: str, stand_in: bool, limit: float = math.inf) -> Sample | Stopped:
        """Time and check one factorization, of the original values or of stand-in ones.

        Only an engine that can pause may be given a finite limit, in seconds.
        """

    def reserve(self, wanted: int) -> tuple[int, int]:
        """Allocate up to this many factors for lockstep, in even batches that share the baseline.

        Returns how many, at least two, and the predicted peak memory.
        """

    def lockstep(
        self, methods: list[str], budgets: list[float], number: int, stand_in: bool
    ) -> list[Outcome]:
        """Run round `number`, and return each method's outcome.

        The baseline comes first, and may come second too. A method that uses up its budget of
        seconds drops out, and so in round 0 does one that passes the cutoff.
        """

    def discard(self, method: str) -> int:
        """Free a method's storage. Returns the peak memory."""


class Request(NamedTuple):
    call: str  # the name of a method of `Calls`
    arguments: tuple[Any, ...]


class Answer(NamedTuple):
    value: Any


class Notice(NamedTuple):
    """A warning for the user."""

    text: str


class Phase(NamedTuple):
    """The worker has gone on to another part of a long call."""

    name: str


Message = Answer | Failure | Notice | Phase  # any number of the last two, then one of the first
