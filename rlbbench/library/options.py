"""What the caller has asked for."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.numeric.blas.binding import Blas
from rlbbench.reorder import find_method
from rlbbench.symbolic.supernodes import check_merge
from rlbbench.system.machine import allowed_cpus, usable_cores

ENGINES = ("auto", "rlb-tasks", "rlb", "simplicial")


class Options(NamedTuple):
    method: Any
    ordering: Any
    merge: Any
    engine: str
    blas: str
    threads: int | None

    def check(self) -> None:
        if self.engine not in ENGINES:
            raise UsageError(f"unknown engine {self.engine!r}; use {', '.join(map(repr, ENGINES))}")
        threads = self.threads
        if threads is not None and (not isinstance(threads, int | np.integer) or threads < 1):
            raise UsageError(f"threads must be a whole number of 1 or more, not {threads!r}")
        if not (callable(self.method) or is_auto(self.method)):
            find_method(str(self.method))
        if not is_auto(self.merge):
            check_merge(self.merge)
        named_blas(self.blas)


def named_blas(name: str) -> Blas | None:
    """None for "auto", with which rlb-tasks needs none."""
    if name == "auto":
        return None
    from rlbbench.numeric.blas.libraries import load_blas

    return load_blas(name)


def thread_count(asked: int | None) -> int:
    return int(asked or _cores(tuple(allowed_cpus())))


@cache
def _cores(cpus: tuple[int, ...]) -> int:
    """Reading the system's files takes as long as a small factorization."""
    return usable_cores()


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value.lower() == "auto"
