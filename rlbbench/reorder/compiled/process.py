"""Start the process for a compiled method, and talk to it."""

import signal
import subprocess
from array import array
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from multiprocessing import Pipe
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rlbbench.errors import MethodCrashError, MethodError
from rlbbench.reorder.compiled.child import ARRAYS
from rlbbench.system.children import python_command
from rlbbench.system.names import file_sha256, text_digest

if TYPE_CHECKING:
    from rlbbench.symbolic.structure import Structure


class CallResult(NamedTuple):
    order: "array[int]"  # not yet checked
    seconds: float  # within the function
    workspace_bytes: int  # 0 unless it was asked for


class Process:
    """A process that has loaded the method's library."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._connection, child_end = Pipe()
        with child_end:
            self._process = subprocess.Popen(
                python_command("rlbbench.reorder.compiled.child", child_end.fileno()),
                pass_fds=(child_end.fileno(),),
                stdin=subprocess.DEVNULL,
                stdout=2,  # what the function prints goes to standard error
                start_new_session=True,  # Ctrl-C is for the parent, which then ends this
            )

    def load(self) -> None:
        path, _, function = self._name.rpartition(":")
        with self._reporting_a_crash():
            self._connection.send((str(Path(path).absolute()), function))
            cause = self._connection.recv()
        if cause:
            raise MethodError(f"{self._name}: cannot load it: {cause}")

    def send(self, structure: "Structure") -> None:
        with self._reporting_a_crash():
            self._connection.send((structure.n, structure.supernodes))
            for name in ARRAYS:
                self._connection.send_bytes(getattr(structure, name).tobytes())

    def call(self, wants_workspace: bool = False) -> CallResult:
        """Call the function once. Only a process's first call shows its whole workspace."""
        with self._reporting_a_crash():
            self._connection.send(wants_workspace)
            status, seconds, workspace = self._connection.recv()
            order = array("i", self._connection.recv_bytes())
        if status:
            raise MethodError(f"{self._name} returned {status}, and not 0 for success")
        return CallResult(order, seconds, workspace)

    @contextmanager
    def _reporting_a_crash(self) -> Iterator[None]:
        """Turn a broken connection into an error that says how the process ended."""
        try:
            yield
        except (EOFError, ConnectionError):
            code = self._process.wait()
            if code >= 0:
                raise MethodError(f"{self._name} ended its process, with status {code}") from None
            raise MethodCrashError(f"{self._name} crashed ({_signal_name(-code)})") from None

    def close(self) -> None:
        """Let the process end, which writes what Fortran has buffered. If it is busy, kill it."""
        self._connection.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=1)
        self._process.kill()
        self._process.wait()


def _signal_name(number: int) -> str:
    """Name a signal, with its likely cause if it has one."""
    names = {member.value: member.name for member in signal.Signals}
    hints: dict[Any, str] = {
        signal.SIGSEGV: ": an index out of range, or a write to an input",
        signal.SIGKILL: ", as for lack of memory",
    }
    return names.get(number, f"signal {number}") + hints.get(number, "")


@contextmanager
def started(name: str, structure: "Structure | None" = None) -> Iterator[Process]:
    """Give a process with the method loaded, and with the structure if there is one."""
    process = Process(name)
    try:
        process.load()
        if structure is not None:
            process.send(structure)
        yield process
    finally:
        process.close()


def reorder(name: str, structure: "Structure") -> "array[int]":
    """Call a compiled method once, in a process of its own, and return its order unchecked."""
    with started(name, structure) as process:
        return process.call().order


def library_digest(name: str) -> str:
    """Identify the library's content, and make sure that the function can be loaded from it."""
    path = Path(name.rpartition(":")[0])
    if not path.is_file():
        cause = "not a regular file" if path.exists() else "no such file"
        raise MethodError(f"{name}: {path}: {cause}")
    try:
        digest = text_digest(file_sha256(path))
    except OSError as error:
        raise MethodError(f"{name}: {path}: {error.strerror}") from None
    _check_loading(name, digest)
    return digest


@cache
def _check_loading(name: str, digest: str) -> None:
    """Load the method once for each version of its library."""
    with started(name):
        pass
