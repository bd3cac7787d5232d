"""A solver with one setting, in a process of its own that is suspended between its turns.

So no idle thread can spin, a slow setting can be ended, and a crash ends nothing else.
"""

import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from scipy import sparse

from benchmarks import mumps
from benchmarks.solvers import Setting
from benchmarks.turns import Turns, serve
from rlbbench.campaign.handle import worker_environment
from rlbbench.system.machine import usable_cores

_PACKAGES = {"hea": "hea", "cholmod": "sksparse", "feral": "feral"}
_THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "SCOTCH_PTHREAD_NUMBER",
)

# A run starts over a thousand processes. Each is forked from one that has imported numpy and scipy,
# but no solver's library.
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(["benchmarks.contestant", "benchmarks.problems"])


class Failure(Exception):
    """A contestant was wrong, raised an error, crashed or ran out of time."""


class OutOfTime(Failure):
    pass


def is_installed(solver: str) -> bool:
    if solver == "mumps":
        found = os.path.isfile(os.environ.get(mumps.VARIABLE, ""))
        cause = f"{mumps.VARIABLE} names no file"
    else:
        package = _PACKAGES.get(solver, "scipy")
        found = bool(find_spec(package))
        cause = f"{package} is not installed"
    if not found:
        print(f"{solver} is left out: {cause}", file=sys.stderr)
    return found


@contextmanager
def saved(a: Any) -> Iterator[Path]:
    """A temporary file with the matrix, for contestants to load."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "matrix.npz")
        sparse.save_npz(path, a, compressed=False)
        yield path


class Contestant:
    def __init__(self, solver: str, setting: Setting) -> None:
        self.solver = solver
        self.setting = setting
        is_serial = setting.get("threads") == "serial"
        threads = 1 if is_serial else usable_cores()
        environment = worker_environment(solver.removesuffix("-ldl"), threads)
        if "threads" in setting:
            environment |= dict.fromkeys(_THREAD_VARIABLES, str(threads))
            environment["MKL_DYNAMIC"] = "false"
        self._pipe, other_end = _PROCESSES.Pipe()
        arguments = (other_end, environment, Turns(solver, setting, threads))
        self._process = _PROCESSES.Process(target=serve, args=arguments)
        self._process.start()
        other_end.close()

    def __str__(self) -> str:
        return ", ".join(self.setting.values())

    def ask(self, request: str, *arguments: Any, limit: float | None = None) -> float:
        """The seconds that a method of `Turns` returns. Past the limit, the process is ended."""
        try:
            self._signal(signal.SIGCONT)
            self._pipe.send((request, *arguments))
            if not self._pipe.poll(limit):
                self.close()
                raise OutOfTime(f"'{request}' took over {limit:.1f} s")
            answer = self._pipe.recv()
        except (EOFError, OSError):
            self.close()
            raise Failure(f"its process ended with status {self._process.exitcode}") from None
        self._signal(signal.SIGSTOP)
        if isinstance(answer, str):
            raise Failure(answer)
        return answer

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def _signal(self, number: int) -> None:
        if self._process.pid and self._process.is_alive():
            with suppress(ProcessLookupError):
                os.kill(self._process.pid, number)
