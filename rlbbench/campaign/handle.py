"""The campaign's handle on a worker process, whose death or silence becomes an exception."""

import logging
import math
import os
import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any, cast

from rlbbench.campaign.progress import Watcher
from rlbbench.engines import engine_kind
from rlbbench.measure.calls import TIMEOUT, Answer, Calls, Failure, Message, Notice, Phase, Request
from rlbbench.measure.settings import Settings
from rlbbench.system.children import python_command
from rlbbench.system.machine import AFFINITY_VARIABLES
from rlbbench.text.notices import COMPILING

log = logging.getLogger(__name__)
TICK = 1.0  # seconds between looks at a silent worker
COMPILE_ALLOWANCE = 30.0  # seconds that a time-out waits after the worker starts to compile
_STANDARD_ERROR = 2  # the file descriptor


class WorkerError(Exception):
    """A call failed, or the worker died in it. `status` is for the row."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


def worker_environment(engine: str, threads: int) -> dict[str, str]:
    """Return this process's environment, with OpenMP set up as the engine's line asks."""
    environment = dict(os.environ)
    openmp = engine_kind(engine).openmp
    if openmp == "bound":
        user_has_chosen = any(name in environment for name in AFFINITY_VARIABLES)
        # One thread is left free: every such run would be bound to the same first core.
        if threads > 1 and not user_has_chosen:
            environment |= {"OMP_PROC_BIND": "close", "OMP_PLACES": "cores"}
    elif openmp == "limited":
        # A BLAS on the same OpenMP must get every thread that it asks for, or it may hang.
        for name in (*AFFINITY_VARIABLES, "OMP_DYNAMIC", "OMP_MAX_ACTIVE_LEVELS"):
            environment.pop(name, None)
        environment.setdefault("OMP_THREAD_LIMIT", str(threads))
    return environment


class WorkerHandle:
    """Starts a worker for one engine. `facts` are the columns that describe its backend."""

    def __init__(
        self, settings: Settings, engine: str, threads: int, watcher: Watcher | None = None
    ) -> None:
        self._watcher = watcher or Watcher()
        self._connection, workers_end = Pipe()
        with workers_end:
            self._process = subprocess.Popen(
                python_command("rlbbench.measure.serve", workers_end.fileno()),
                pass_fds=(workers_end.fileno(),),
                stdin=subprocess.DEVNULL,
                stdout=_STANDARD_ERROR,  # a user's method may print
                env=worker_environment(engine, threads),
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),
            )
        self.alive = True
        try:
            self._send((settings, engine, threads))
            self.facts = self.ask().describe()
        except BaseException:
            self.close()
            raise

    def ask(self, timeout: float | None = None) -> Calls:
        """Return the worker's calls, as in `ask().sizes()`. Each may take this many seconds."""
        call = self._call

        class Remote:
            def __getattr__(self, name: str) -> Callable[..., Any]:
                return lambda *arguments: call(Request(name, arguments), timeout)

        return cast(Calls, Remote())

    def _call(self, request: Request, timeout: float | None) -> Any:
        """Send a request and return its answer. Notices and phases are passed on meanwhile."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        self._send(request)
        while True:
            match self._receive(deadline):
                case Answer(value):
                    return value
                case Failure(status, message):
                    raise WorkerError(status, message)
                case Phase(name):
                    self._watcher.begin(name)
                case Notice(text):
                    log.warning(text)
                    if text == COMPILING and request.call == Calls.open.__name__:
                        deadline = max(deadline, time.monotonic() + COMPILE_ALLOWANCE)

    def _send(self, message: object) -> None:
        with suppress(ConnectionError):  # the reply will tell how it died
            self._connection.send(message)

    def _receive(self, deadline: float) -> Message:
        """Wait for the next message. Raises if the worker dies, and kills it at the deadline."""
        while (left := deadline - time.monotonic()) > 0:
            if self._connection.poll(min(TICK, left)):
                try:
                    return self._connection.recv()
                except (EOFError, OSError):
                    raise self._death() from None
            if self._process.poll() is not None:  # a child of its own holds the connection open
                raise self._death()
            self._watcher.tick()
        self.close()
        raise WorkerError(*TIMEOUT)

    def _death(self) -> WorkerError:
        """Return the error that says how the worker has ended."""
        code = self._process.wait()
        self.close()
        if code == -signal.SIGKILL:
            return WorkerError("killed", "the worker was killed (SIGKILL), as for lack of memory")
        how = signal.Signals(-code).name if code < 0 else f"exit status {code}"
        return WorkerError("crashed", f"the worker crashed ({how})")

    def close(self) -> None:
        if self.alive:
            self.alive = False
            self._process.kill()
            self._process.wait()
            self._connection.close()
