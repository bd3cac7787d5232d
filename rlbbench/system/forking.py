"""Locks and cached attributes that do not hang a forked child.

A child has only the thread that forked. A lock that another thread held at that moment is never
released there.
"""

import os
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


def at_fork(**handlers: Callable[[], object]) -> None:
    """Call `os.register_at_fork`, where processes can fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(**handlers)


def fork_safe_lock() -> AbstractContextManager[bool]:
    """Return a lock that `os.fork` waits for, so that a child finds it free and its data whole.

    It lasts as long as the process, and should be held only briefly.
    """
    lock = threading.RLock()
    at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)
    return lock


class cached_attribute(Generic[Value]):
    """Compute an attribute on first use, and keep it in the instance.

    This is `functools.cached_property` without the lock that Python 3.11 shares among all
    instances of a class. Two threads may both compute the value; the first result is kept.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = self._compute(instance)
        return vars(instance).setdefault(self._compute.__name__, value)
