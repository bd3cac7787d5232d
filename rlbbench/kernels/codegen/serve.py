"""The compiler's process: for each kernel's name, it answers with the code or with what failed."""

import gc
import os
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

IDLE_SECONDS = 5.0  # after which it gives its memory back


def serve(descriptor: int) -> None:
    parent: Connection[bytes | str, str] = Connection(descriptor)
    if "+avx2" in os.environ["NUMBA_CPU_FEATURES"]:  # on most CPUs single loads are the faster
        os.environ["NUMBA_CPU_FEATURES"] += ",+prefer-no-gather,+prefer-no-scatter"
    gc.set_threshold(100_000)  # collecting takes much of numba's time
    with suppress(EOFError, ConnectionError):
        while parent.poll(IDLE_SECONDS):
            parent.send(_answer(parent.recv()))


def _answer(name: str) -> bytes | str:
    try:
        from rlbbench.kernels.codegen.export import export, skip_wasted_work

        skip_wasted_work()
        return export(name)
    except Exception as error:
        return f"{name}: {type(error).__name__}: {error}"


if __name__ == "__main__":
    serve(int(sys.argv[1]))
