"""Python processes of our own: how they find this package, and how they end with their parent."""

import ctypes
import os
import signal
import sys
import threading
import time

_PR_SET_PDEATHSIG = 1
_START = (
    "import sys; parent, module, count = sys.argv[1:4]; sys.path[:] = sys.argv[4:][: int(count)];"
    "del sys.argv[1 : 4 + int(count)];"
    "import runpy, rlbbench.system.children as children; children.end_with(int(parent));"
    "runpy.run_module(module, run_name='__main__')"
)


def python_command(module: str, *arguments: object) -> list[str]:
    """Like `python -m`, with this process's sys.path. A frozen program has no such command."""
    if getattr(sys, "frozen", False) or not sys.executable:
        raise FileNotFoundError("this program has no Python interpreter to start")
    words = (os.getpid(), module, len(sys.path), *sys.path, *arguments)
    return [sys.executable, "-P", "-c", _START, *map(str, words)]


def end_with(parent: int) -> None:
    """End this process when the parent ends, however that happens.

    Windows does not tell a child. There it ends once its work is done, or its pipe is closed.
    """
    if sys.platform == "win32":
        return

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if sys.platform != "linux":
        threading.Thread(target=watch, daemon=True).start()
        return
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)
