"""What a contestant's process does in its turns. Every timed result is checked."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.indefinite_solvers import INDEFINITE_SOLVERS
from benchmarks.solvers import SOLVERS, Setting, Solver
from rlbbench.measure.clock import timed

BURST = 0.05  # seconds for which a short call is repeated in one turn
WRONG = 1e-10  # a backward error; refinement is counted once, and rounding varies between calls


class Turns:
    """Each public method is a request, and returns the seconds that the solver took."""

    def __init__(self, solver: str, setting: Setting, threads: int) -> None:
        self._kind = (SOLVERS | INDEFINITE_SOLVERS)[solver]
        self._setting = setting
        self._threads = threads

    def load(self, path: Path) -> float:
        """Load the solver's library and start its threads, and then read the matrix."""
        small = self._solver_for(_small_matrix())
        with suppress(Exception):  # a setting that fails here may still suit the problem
            small.first()
            small.solve(np.ones(small.a.shape[0]))
            small.release()
        self._a = sparse.csc_array(sparse.load_npz(path))
        self._norm = abs(self._a).sum(axis=0).max()
        self._b = self._a @ np.random.default_rng(0).uniform(-1, 1, self._a.shape[0])
        self._solver = self._solver_for(self._a)
        return 0.0

    def calibrate(self) -> float:
        """Time a first solution, with the fewest steps of refinement that make it accurate."""
        solver = self._solver
        _, factoring = timed(solver.first)
        solver.steps = 0
        x, solving = timed(solver.solve, self._b)
        while not (error := self._backward_error(x)) <= solver.tolerance:
            if solver.steps == solver.most_steps:
                raise ArithmeticError(f"the backward error stays at {error:.0e}")
            solving += timed(solver.refine, x, self._b)[1]
            solver.steps += 1
        return factoring + solving

    def first(self, burst: float = BURST) -> float:
        def call() -> Any:
            self._solver.first()
            return self._solver.solve(self._b)

        return _burst(burst, call, self._check, self._solver.release)

    def prepare(self) -> float:
        return timed(self._solver.prepare)[1]

    def again(self, burst: float = BURST) -> float:
        def check(_: None) -> None:
            self._check(self._solver.solve(self._b))

        return _burst(burst, self._solver.again, check, self._solver.reset)

    def solve(self, burst: float = BURST) -> float:
        return _burst(burst, lambda: self._solver.solve(self._b), self._check)

    def invert(self) -> float:
        unit = np.eye(1, len(self._b), len(self._b) // 2).ravel()
        expected = self._solver.solve(unit).ravel() @ unit

        def check(diagonal: Any) -> None:
            np.testing.assert_allclose(diagonal @ unit, expected)

        return _burst(BURST, self._solver.inverse_diagonal, check)

    def _solver_for(self, a: Any) -> Solver:
        return self._kind(a, self._setting, self._threads)

    def _backward_error(self, x: Any) -> float:
        residual = abs(self._a @ x - self._b).max()
        return residual / (self._norm * abs(x).max() + abs(self._b).max())

    def _check(self, x: Any) -> None:
        error = self._backward_error(x)
        if not error <= WRONG:
            raise ArithmeticError(f"wrong solution: the backward error is {error:.0e}")
        self._solver.check()


def _small_matrix() -> Any:
    """The Laplacian of a cube, large enough for a solver to use its threads."""
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(9, 9))
    return sparse.csc_array(sparse.kronsum(sparse.kronsum(line, line), line))


def _burst(
    burst: float,
    call: Callable[[], Any],
    check: Callable[[Any], None],
    reset: Callable[[], None] = lambda: None,
) -> float:
    """The median time of the call, which is repeated for `burst` seconds."""
    times: list[float] = []
    end = time.perf_counter() + burst
    while not times or time.perf_counter() < end or _is_still_cold(times):
        reset()
        result, seconds = timed(call)
        times.append(seconds)
        check(result)
    return median(times)


def _is_still_cold(times: list[float]) -> bool:
    """Whether a short call needs repeating, for a median with warm caches."""
    return len(times) < 3 and times[0] < BURST / 3


def serve(parent: Connection, environment: dict[str, str], turns: Turns) -> None:
    """Answer each request with seconds, or with the text of the error, until the process ends."""
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(2, 1)  # what a library prints must stay out of the tables
    while True:
        request, *arguments = parent.recv()
        try:
            answer = getattr(turns, request)(*arguments)
        except Exception as error:
            answer = f"{type(error).__name__}: {error}"
        parent.send(answer)
