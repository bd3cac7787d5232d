"""Atomic operations on integer arrays, and ways to wait, for kernels on several threads."""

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
    """Sleep until `wake`, unless the int32 flag is set. The timeout must be under a second."""


@intrinsic
def wake(flags: Any, index: int) -> None:
    """Wake all threads that sleep on the flag."""


@intrinsic
def pause() -> None:
    """Tell the processor that this is a loop which only waits."""


@intrinsic
def give_way() -> None:
    """Offer the core to any other thread that could run on it."""
