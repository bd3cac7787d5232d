"""The compiler's process: for each kernel's name, it answers with the code or with what failed."""

import gc
import importlib
import sys
from contextlib import suppress

if sys.platform == "win32":
    from multiprocessing.connection import PipeConnection as Connection
else:
    from multiprocessing.connection import Connection

IDLE_SECONDS = 5.0  # after which it gives its memory back


def serve(descriptor: int) -> None:
    parent: Connection[bytes | str, str] = Connection(descriptor)
    gc.set_threshold(100_000)  # collecting takes much of numba's time
    with suppress(EOFError, ConnectionError):
        while parent.poll(IDLE_SECONDS):
            parent.send(_answer(parent.recv()))


def _answer(name: str) -> bytes | str:
    try:
        importlib.import_module(
            "rlbbench.kernels.codegen.private"
        )  # before any other imports numba
        from rlbbench.kernels.codegen.export import export

        return export(name)
    except Exception as error:
        return f"{name}: {type(error).__name__}: {error}"


if __name__ == "__main__":
    serve(int(sys.argv[1]))
