"""A child process that compiles kernels. `codegen/serve.py` is its other side.

It keeps numba out of the caller's process, has numba's settings to itself, and can be stopped at
once.
"""

import json
import os
import subprocess
import sys
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any

from rlbbench.errors import RlbbenchError
from rlbbench.kernels.code.targets import TARGET_VARIABLE, Target
from rlbbench.kernels.stopping import POLLING_SECONDS, raise_if_stopped
from rlbbench.system.children import python_command


class CompilerError(RlbbenchError):
    """No object file could be made."""


class Compiler:
    """Compiles kernels for one target, in a child that starts on demand and ends when it is idle.

    Not thread-safe: only one thread at a time may use it.
    """

    def __init__(self, target: Target) -> None:
        self._target = target
        self._process: subprocess.Popen[bytes] | None = None

    def compile(self, name: str) -> bytes:
        """Return the object file of the kernel with that full name."""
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
        """End the child, if there is one."""
        process = self._process
        if process:
            self._process = None
            self._connection.close()
            process.kill()
            process.wait()

    def _start(self) -> None:
        # The user's settings for numba are meant for other code.
        environment = {
            name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")
        }
        self._connection, child_end = Pipe()
        with child_end:
            self._process = subprocess.Popen(
                python_command("rlbbench.kernels.codegen.serve", child_end.fileno()),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env=environment | _settings_for(self._target),
                **_pipe_options(child_end.fileno()),
            )

    def _ask(self, name: str) -> bytes:
        """Send a kernel's name, and wait for its object file. An interruption ends the child."""
        try:
            self._connection.send(name)
            while not self._connection.poll(POLLING_SECONDS):
                raise_if_stopped()
            reply = self._connection.recv()
        except BaseException:
            self.close()
            raise
        if isinstance(reply, str):  # the message of what failed
            raise CompilerError(reply)
        return reply


def _settings_for(target: Target) -> dict[str, str]:
    """Return the variables that make numba and the kernels' modules aim at the target."""
    return {
        TARGET_VARIABLE: json.dumps(target),
        "NUMBA_CPU_NAME": target.level,
        "NUMBA_CPU_FEATURES": target.tuning,
        "NUMBA_BOUNDSCHECK": "1" if target.checks_bounds else "0",
        "NUMBA_DISABLE_INTEL_SVML": "1",  # a library that the code's users may lack
    }


def _pipe_options(pipe: int) -> dict[str, Any]:
    """Return the options that give a child the pipe, and leave Ctrl-C to its parent."""
    if sys.platform == "win32":
        os.set_handle_inheritable(pipe, True)
        return {
            "startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [pipe]}),
            "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP,
        }
    return {"pass_fds": [pipe], "start_new_session": True}
