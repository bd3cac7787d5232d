"""A child process that compiles kernels. It keeps numba out of the caller's process, has numba's
settings to itself, and can be stopped at once."""

import json
import os
import subprocess
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any

from rlbbench.errors import RlbbenchError
from rlbbench.kernels.code.targets import INHERITED, Target
from rlbbench.kernels.threads import PATIENCE, raise_if_stopped
from rlbbench.system.children import python_command


class CompilerError(RlbbenchError):
    """No object file could be made."""


class Compiler:
    """For one thread at a time. The child starts on demand, and ends when it has been idle."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._process: Any = None

    def compile(self, name: str) -> bytes:
        if self._process:
            with suppress(EOFError, OSError):  # it may have ended since
                return self._ask(name)
        try:
            self._start()
            return self._ask(name)
        except (EOFError, OSError) as error:
            raise CompilerError(f"the compiler's process failed: {error!r}") from None

    def close(self) -> None:
        if process := self._process:
            self._process = None
            self._connection.close()
            process.kill()
            process.wait()

    def _start(self) -> None:
        settings = {
            INHERITED: json.dumps(self._target),
            "NUMBA_CPU_NAME": self._target.cpu,
            "NUMBA_CPU_FEATURES": self._target.features,
            "NUMBA_BOUNDSCHECK": str(int(self._target.checks_bounds)),
            "NUMBA_DISABLE_INTEL_SVML": "1",  # a library that the code's users may lack
        }
        others = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
        self._connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                python_command("rlbbench.kernels.codegen.serve", theirs.fileno()),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env=others | settings,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the parent to handle
            )

    def _ask(self, name: str) -> bytes:
        try:
            self._connection.send(name)
            while not self._connection.poll(PATIENCE):
                raise_if_stopped()
            reply = self._connection.recv()
        except BaseException:
            self.close()
            raise
        if isinstance(reply, str):
            raise CompilerError(reply)
        return reply
