"""Contestants take turns, so that a drift in the machine's speed hits all alike."""

import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, TypeVar

from benchmarks.harness.records import Measurement, by_round
from rlbbench.measure.clock import timed
from rlbbench.system.memory import resident_bytes
from rlbbench.system.usage import peak_bytes, reset_peak

Key = TypeVar("Key")
Outcome = TypeVar("Outcome")

# For a figure that is the least of a few times: at most this many rounds, and no more for a call
# that has taken this many seconds in all.
FEW_ROUNDS = 5
ENOUGH_SECONDS = 1.0


def interleave(
    turns: Mapping[Key, Callable[[], Outcome]],
    rounds: int,
    drops_out: Callable[[Key, list[Outcome]], bool] = lambda key, outcomes: False,
    ends_early: Callable[[int, float], bool] = lambda rounds_done, seconds: False,
) -> dict[Key, list[Outcome]]:
    """Give each contestant a turn in each round, and return what its turns returned.

    Every other round goes backwards, so that none always follows the same one. After each round,
    `drops_out` is asked about each contestant, and `ends_early` is told how long the round took.
    """
    outcomes: dict[Key, list[Outcome]] = {key: [] for key in turns}
    order = list(turns)
    for rounds_done in range(1, rounds + 1):
        began = time.monotonic()
        for key in order:
            outcomes[key].append(turns[key]())
        if ends_early(rounds_done, time.monotonic() - began):
            break
        order = [key for key in reversed(order) if not drops_out(key, outcomes[key])]
    return outcomes


def time_calls(
    calls: Mapping[str, Callable[[], Any]],
    measure: str,
    rounds: int,
    enough_seconds: float = float("inf"),
    check: Callable[[str, Any], object] = lambda contestant, result: None,
) -> Iterator[Measurement]:
    """Time each contestant's call in interleaved rounds, until it has had enough seconds in all.

    `check` gets each result, off the clock.
    """

    def turn(contestant: str) -> float:
        result, seconds = timed(calls[contestant])
        check(contestant, result)
        return seconds

    turns = {contestant: partial(turn, contestant) for contestant in calls}
    times = interleave(turns, rounds, lambda _, seconds: sum(seconds) >= enough_seconds)
    for contestant, seconds in times.items():
        yield from by_round(contestant, measure, seconds)


def time_and_memory(call: Callable[[], Outcome]) -> tuple[Outcome, float, int]:
    """Return the call's result, its seconds, and the bytes that it added to the peak memory."""
    reset_peak()
    before = resident_bytes()
    result, seconds = timed(call)
    return result, seconds, peak_bytes() - before
