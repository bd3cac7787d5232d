"""The compiler's process: for each kernel's name, it answers with the code or with what failed."""

import gc
import importlib
import sys
from contextlib import suppress

if sys.platform == "win32":
    from multiprocessing.connection import PipeConnection as Connection
else:
    from multiprocessing.connection import Connection

IDLE_SECONDS = 5.0  # after which the process ends, to give its memory back
ALLOCATIONS_PER_COLLECTION = 100_000  # by default, collecting garbage takes much of numba's time


def serve(descriptor: int) -> None:
    """Answer the requests on that pipe, until it is closed or has been idle."""
    parent: Connection[bytes | str, str] = Connection(descriptor)
    gc.set_threshold(ALLOCATIONS_PER_COLLECTION)
    with suppress(EOFError, ConnectionError):
        while parent.poll(IDLE_SECONDS):
            kernel_name = parent.recv()
            parent.send(_answer(kernel_name))


def _answer(name: str) -> bytes | str:
    """Return the kernel's object file, or the message of what failed."""
    try:
        # This module must act before any other imports numba.
        importlib.import_module("rlbbench.kernels.codegen.private")
        from rlbbench.kernels.codegen.export import export

        return export(name)
    except Exception as error:
        return f"{name}: {type(error).__name__}: {error}"


if __name__ == "__main__":
    serve(int(sys.argv[1]))
