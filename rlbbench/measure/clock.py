"""Time a call."""

import time
from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")


def timed(function: Callable[[*Arguments], Result], *arguments: *Arguments) -> tuple[Result, float]:
    """Call the function, and return its result and the seconds that it took."""
    start = time.perf_counter()
    result = function(*arguments)
    return result, time.perf_counter() - start
