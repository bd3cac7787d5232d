"""METIS nested dissection, here or in a process of its own."""

import ctypes
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rlbbench.errors import NotEnoughMemoryError, RlbbenchError, UsageError
from rlbbench.ordering import METIS_SEED
from rlbbench.system.arrays import Ints
from rlbbench.system.children import python_command

try:
    import pymetis
except ImportError as error:
    raise UsageError(
        f"the ordering 'metis' needs pymetis ({error}): 'pip install pymetis', or use 'nd'"
    ) from None

INDEX = pymetis.zero_copy_dtype()
_STARTED = b"METIS has started\n"  # a child process prints this, and then the permutation
_SIGACTION_BYTES = 256  # enough for a struct sigaction


def nested_dissection(graph: Ints, n: int, seed: int = METIS_SEED) -> Ints:
    """Return METIS's permutation, computed in this process.

    `graph` is n + 1 offsets and then the neighbours: symmetric, with an edge and no loops.
    """
    adjacency = pymetis.CSRAdjacency(graph[: n + 1], graph[n + 1 :])
    while True:  # again if the program outlives a SIGTERM
        with _signals_passed_on():
            perm, _ = pymetis.nested_dissection(adjacency, options=pymetis.Options(seed=seed))
            return np.asarray(perm, dtype=np.int32)


@contextmanager
def _signals_passed_on() -> Iterator[None]:
    """Restore the handling of signals after METIS, and pass on a SIGTERM that it trapped.

    METIS reports its errors by SIGTERM and SIGABRT, and so traps both while it runs. It jumps
    out of its handler, which leaves the signal blocked, and puts ours back with other flags.
    """
    if sys.platform == "win32":  # where no other process can send those
        yield
        return
    libc = ctypes.CDLL(None)
    blocked_before = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    saved_actions = {
        number: ctypes.create_string_buffer(_SIGACTION_BYTES)
        for number in (signal.SIGTERM, signal.SIGABRT)
    }
    for number, action in saved_actions.items():
        libc.sigaction(number, None, action)
    try:
        yield
        return
    except RuntimeError:
        blocked_now = signal.pthread_sigmask(signal.SIG_SETMASK, blocked_before)
        trapped = blocked_now - blocked_before
        if signal.SIGABRT in trapped:
            raise NotEnoughMemoryError("METIS ran out of memory") from None
        if signal.SIGTERM not in trapped:
            raise
    finally:
        for number, action in saved_actions.items():
            libc.sigaction(number, action, None)
    signal.raise_signal(signal.SIGTERM)


def nested_dissection_apart(graph: Ints, n: int, seed: int = METIS_SEED) -> Ints:
    """Return the same permutation as `nested_dissection`, computed in a child process.

    METIS never looks at signals, but a process can be stopped by Ctrl-C. Where no such process can
    start, as in a frozen or embedding program, METIS runs here.
    """
    try:
        command = python_command(__name__, n, seed)
        result = subprocess.run(command, input=graph.data.cast("B"), capture_output=True)
    except OSError:
        return nested_dissection(graph, n, seed)
    if _STARTED not in result.stdout and result.returncode >= 0:
        return nested_dissection(graph, n, seed)
    if result.returncode:
        cause = result.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise RlbbenchError(f"METIS ended with status {result.returncode}: {cause}")
    _, _, perm_bytes = result.stdout.partition(_STARTED)
    return np.frombuffer(perm_bytes, np.int32, n)


def _run_as_child() -> None:
    """Read a graph from standard input, and write its permutation to standard output."""
    sys.stdout.flush()  # whatever a site's start-up code printed
    sys.stdout.buffer.write(_STARTED)
    sys.stdout.buffer.flush()
    graph = np.frombuffer(sys.stdin.buffer.read(), INDEX)
    perm = nested_dissection(graph, n=int(sys.argv[1]), seed=int(sys.argv[2]))
    sys.stdout.buffer.write(perm.data)


if __name__ == "__main__":
    _run_as_child()
