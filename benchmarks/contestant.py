"""A solver in a process of its own, which is suspended between turns so that it cannot spin."""

import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from ctypes.util import find_library
from importlib.util import find_spec
from statistics import median
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.indefinite_solvers import INDEFINITE_SOLVERS
from benchmarks.mumps import LIBRARY
from benchmarks.solvers import SOLVERS
from rlbbench.campaign.handle import worker_environment
from rlbbench.system.machine import usable_cores

BURST = 0.15  # seconds for which a short call is repeated in one turn
ACCURATE, MOST_STEPS = 1e-14, 10  # a backward error, and the refinement that may reach it
_PACKAGES = {"hea": "hea", "cholmod": "sksparse", "feral": "feral"}
_SAID = "result "


def is_installed(solver: str) -> bool:
    needed = LIBRARY if solver == "mumps" else _PACKAGES.get(solver, "scipy")
    found = bool(find_library("dmumps_seq-5.5") if solver == "mumps" else find_spec(needed))
    if not found:
        print(f"{solver} is left out: {needed} is not installed", file=sys.stderr)
    return found


class Contestant:
    def __init__(self, solver: str, variant: str = "") -> None:
        self.solver, self._variant = solver, variant
        self._start()

    def _start(self) -> None:
        command = [sys.executable, "-m", __name__, self.solver, self._variant]
        environment = worker_environment(self.solver.removesuffix("-ldl"), usable_cores())
        self._process: Any = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True
        )

    def ask(self, request: str, limit: float | None = None) -> float:
        """Seconds, or infinity past the limit. The process then starts anew, without its matrix."""
        self._process.send_signal(signal.SIGCONT)
        print(request, file=self._process.stdin, flush=True)
        while select.select([self._process.stdout], [], [], limit)[0]:
            if not (line := self._process.stdout.readline()):
                raise SystemExit(f"{self.solver} ended at '{request}'")
            if line.startswith(_SAID):
                self._process.send_signal(signal.SIGSTOP)
                return float(line.removeprefix(_SAID))
        self.close()
        self._start()
        return float("inf")

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()


class _Served:
    """Each method is a request. Every timed result is checked."""

    def __init__(self, solver: str, variant: str) -> None:
        self._kind, self._variant = (SOLVERS | INDEFINITE_SOLVERS)[solver], variant
        self._solver: Any = None

    def load(self, path: str) -> float:
        if self._solver:
            self._solver.release()
        self._a = a = sparse.csc_array(sparse.load_npz(path))
        self._solver, self._norm = self._kind(a, self._variant), abs(a).sum(axis=0).max()
        self._b = a @ np.random.default_rng(0).uniform(-1, 1, a.shape[0])
        return 0.0

    def calibrate(self) -> float:
        """Find the fewest steps of refinement that are accurate. Returns the error, not a time."""
        error, solver = float("inf"), self._solver
        with suppress(ArithmeticError):
            solver.first()
            for solver.steps in range(MOST_STEPS + 1):
                if (error := self._error(solver.solve(self._b))) <= ACCURATE:
                    break
        return error

    def first(self) -> float:
        def call() -> Any:
            self._solver.first()
            return self._solver.solve(self._b)

        return _burst(call, self._check, self._solver.release)

    def prepare(self) -> float:
        self._solver.release()
        self._solver.prepare()
        return 0.0

    def again(self) -> float:
        solver = self._solver
        return _burst(solver.again, lambda _: self._check(solver.solve(self._b)), solver.reset)

    def solve(self, count: str) -> float:
        b = np.asfortranarray(np.outer(self._b, np.ones(int(count))))
        return _burst(lambda: self._solver.solve(b), lambda x: self._check(x[:, -1]))

    def invert(self) -> float:
        unit = np.eye(1, len(self._b), len(self._b) // 2).ravel()
        expected = self._solver.solve(unit).ravel() @ unit
        return _burst(
            self._solver.inverse_diagonal, lambda d: np.testing.assert_allclose(d @ unit, expected)
        )

    def _error(self, x: Any) -> float:
        residual = abs(self._a @ x.ravel() - self._b).max()
        return residual / (self._norm * abs(x).max() + abs(self._b).max())

    def _check(self, x: Any) -> None:
        if not (error := self._error(x)) <= 1e-10:
            raise SystemExit(f"wrong solution: the backward error is {error:.1e}")
        self._solver.check()


def _burst(
    call: Callable[[], Any], check: Callable[[Any], None], reset: Callable[[], None] = lambda: None
) -> float:
    times: list[float] = []
    while sum(times) < BURST:
        reset()
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
        check(result)
    return median(times)


if __name__ == "__main__":
    served = _Served(*sys.argv[1:])
    for asked in sys.stdin:
        verb, *argument = asked.rstrip("\n").split(" ", 1)
        print(f"{_SAID}{getattr(served, verb)(*argument)}", flush=True)
