"""The few atomic operations on integer arrays that the workers need."""

from typing import Any

from rlbbench.kernels.decorators import intrinsic


@intrinsic
def acquire(array: Any, index: int) -> Any:
    """Read an element; all that was written before its `release` is visible afterwards."""


@intrinsic
def release(array: Any, index: int, value: int) -> None:
    """Write an element, after all that this thread has written so far."""


@intrinsic
def fetch_add(array: Any, index: int, value: int) -> Any:
    """Add to an element, and return what it was."""


@intrinsic
def fetch_min(array: Any, index: int, value: int) -> Any:
    """Lower an element to at most the value, and return what it was."""


@intrinsic
def sleep_on(flags: Any, index: int, microseconds: int) -> None:
    """Unless the int32 flag is set, sleep until `wake`, or for at most that part of a second."""


@intrinsic
def wake(flags: Any, index: int) -> None:
    """Wake all that sleep on the flag."""


@intrinsic
def pause() -> None:
    """Tell the processor that this is a loop which only waits."""


@intrinsic
def give_way() -> None:
    """Offer the core to any other thread that could run on it."""
