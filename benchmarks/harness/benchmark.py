"""What a benchmark declares, and what the runner gives it."""

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from benchmarks.harness.records import Measurement
from benchmarks.harness.results import Results

# The statistics load scipy's OpenBLAS, which a contestant must not do before its threads are set.
if TYPE_CHECKING:
    from benchmarks.harness.tables import Table

CHECKOUT = Path(__file__).resolve().parents[2]
RESULTS = CHECKOUT / "results/benchmarks"
TINY_ROUNDS = 2  # the fewest that have a standard error


class Unavailable(Exception):
    """A problem cannot be measured here, as when its file is absent. The others go on."""


class Context(NamedTuple):
    """What the command line says about how to measure."""

    matrices: Path | None = None  # the folder of real matrices
    before: Path | None = None  # another checkout
    is_tiny: bool = False  # whether this is only a test of the benchmark

    def rounds(self, at_full_size: int) -> int:
        return min(at_full_size, TINY_ROUNDS) if self.is_tiny else at_full_size


@dataclass(frozen=True)
class Benchmark:
    """What to measure, and how to make tables of it."""

    name: str
    # By name, in the tables' order. A problem is whatever `measure` needs to know.
    problems: Mapping[str, Any]
    tiny_problems: Mapping[str, Any]
    # Yields one problem's raw measurements, and raises if a timed result is wrong.
    measure: Callable[[Any, Context], Iterable[Measurement]]
    # Makes the tables, by the names that the manual's markers use, from one machine's rows.
    tables: Callable[[Results], dict[str, "Table"]]
    # Runs once before any problem. It raises a `UsageError` if the benchmark cannot run, and
    # returns the versions of the peers that will take part.
    set_up: Callable[[Context], list[str]] = lambda context: []
    # If so, it takes --before. Its rows are not for the manual, and last until either side changes.
    compares_checkouts: bool = False


def notice(text: str) -> None:
    """Tell progress on stderr, since stdout is for the tables."""
    print(text, file=sys.stderr, flush=True)
