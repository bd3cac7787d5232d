"""A solver with one setting, in a process of its own that is suspended between its turns.

So no idle thread can spin, a slow setting can be ended, and a crash ends nothing else.
"""

import multiprocessing
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from scipy import sparse

from benchmarks.harness.benchmark import notice
from benchmarks.peers import mumps
from benchmarks.peers.solvers import Setting
from benchmarks.peers.turns import Turns, serve
from benchmarks.problems.sources import Matrix
from rlbbench.campaign.handle import worker_environment
from rlbbench.engines import CHOLMOD, PARDISO
from rlbbench.system.machine import usable_cores, version_of

# The peers that are optional Python packages: the name to import, and the name to install.
_PACKAGES = {
    "hea": ("hea", "hea"),
    "cholmod": ("sksparse", "scikit-sparse"),
    "feral": ("feral", "feral-solver"),
}
# The peers that get the environment which `rlbbench run` gives them.
_ENGINES = {"pardiso": PARDISO, "pardiso-ldl": PARDISO, "cholmod": CHOLMOD}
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
_PROCESSES.set_forkserver_preload([__name__])


class Failure(Exception):
    """A contestant was wrong, raised an error, crashed or ran out of time."""


class OutOfTime(Failure):
    """A request took longer than its limit."""


def is_installed(solver: str) -> bool:
    if solver == "mumps":
        return os.path.isfile(os.environ.get(mumps.VARIABLE, ""))
    if solver in _PACKAGES:
        module, _ = _PACKAGES[solver]
        return find_spec(module) is not None
    return True


def peer_versions(*solvers: str) -> list[str]:
    """Return the versions of those optional peers that are installed, and tell of the others."""
    versions = []
    for solver in solvers:
        if solver == "mumps":
            version = f"MUMPS {mumps.RELEASE.decode()}x"
            remedy = f"{mumps.VARIABLE} names no file"
        else:
            _, package = _PACKAGES[solver]
            version = f"{package} {version_of(package)}"
            remedy = f"{package} is not installed"
        if is_installed(solver):
            versions.append(version)
        else:
            notice(f"{solver} is left out: {remedy}")
    return versions


@contextmanager
def saved(a: Matrix) -> Iterator[Path]:
    """Give a temporary file with the matrix, for contestants to load."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "matrix.npz")
        sparse.save_npz(path, a, compressed=False)
        yield path


def _environment(solver: str, setting: Setting, threads: int) -> dict[str, str]:
    if solver in _ENGINES:
        environment = worker_environment(_ENGINES[solver].name, threads)
    else:
        environment = dict(os.environ)
    if "threads" in setting:
        environment |= dict.fromkeys(_THREAD_VARIABLES, str(threads))
        environment["MKL_DYNAMIC"] = "false"
    return environment


class Contestant:
    def __init__(self, solver: str, setting: Setting, checkout: Path | None = None) -> None:
        """Start the process. With a checkout, it takes the library from there."""
        self.solver = solver
        self.setting = setting
        threads = 1 if setting.get("threads") == "serial" else usable_cores()
        environment = _environment(solver, setting, threads)
        turns = Turns(solver, setting, threads)
        self._pipe, other_end = _PROCESSES.Pipe()
        self._process = _PROCESSES.Process(
            target=serve, args=(other_end, environment, turns, checkout)
        )
        self._process.start()
        other_end.close()

    def __str__(self) -> str:
        return ", ".join(self.setting.values())

    def ask(self, request: str, *arguments: Any, limit: float | None = None) -> list[float]:
        """Return the times that a method of `Turns` gives. Past the limit, end the process."""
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
