"""A child process that compiles kernels. It keeps numba out of the caller's process, has numba's
settings to itself, and can be stopped at once."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any

from rlbbench.errors import RlbbenchError
from rlbbench.kernels.code.targets import INHERITED, Target
from rlbbench.kernels.stopping import POLLING_SECONDS, raise_if_stopped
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
            raise CompilerError(
                f"the kernels cannot be compiled in a second process ({error!r}): "
                "run 'rlbbench compile' beforehand, or install a wheel"
            ) from None

    def close(self) -> None:
        if process := self._process:
            self._process = None
            self._connection.close()
            process.kill()
            process.wait()

    def _start(self) -> None:
        others = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
        self._connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                python_command("rlbbench.kernels.codegen.serve", theirs.fileno()),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env=others | _settings_for(self._target),
                **_passing(theirs.fileno()),
            )

    def _ask(self, name: str) -> bytes:
        try:
            self._connection.send(name)
            while not self._connection.poll(POLLING_SECONDS):
                raise_if_stopped()
            reply = self._connection.recv()
        except BaseException:
            self.close()
            raise
        if isinstance(reply, str):
            raise CompilerError(reply)
        return reply


def _settings_for(target: Target) -> dict[str, str]:
    """Return the variables that make numba and the kernels' modules aim at the target."""
    return {
        INHERITED: json.dumps(target),
        "NUMBA_CPU_NAME": target.level,
        "NUMBA_CPU_FEATURES": target.tuning,
        "NUMBA_BOUNDSCHECK": "1" if target.checks_bounds else "0",
        "NUMBA_DISABLE_INTEL_SVML": "1",  # a library that the code's users may lack
    }


def _passing(pipe: int) -> dict[str, Any]:
    """Return the options that give a child the pipe, and leave Ctrl-C to its parent."""
    if sys.platform == "win32":
        os.set_handle_inheritable(pipe, True)
        return {
            "startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [pipe]}),
            "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP,
        }
    return {"pass_fds": [pipe], "start_new_session": True}
