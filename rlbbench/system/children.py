"""Python processes of our own: how they find this package, and how they end with their parent."""

import ctypes
import os
import signal
import sys
import threading
import time

_PR_SET_PDEATHSIG = 1  # the option of Linux's prctl that sets a signal for the parent's death
# What a child runs first. Its arguments are the parent's process id, the module, the length of the
# parent's sys.path, that path's entries, and then the module's own arguments.
_BOOTSTRAP = (
    "import sys;"
    "parent, module, path_length = sys.argv[1:4];"
    "path_end = 4 + int(path_length);"
    "sys.path[:] = sys.argv[4:path_end];"
    "del sys.argv[1:path_end];"
    "import runpy, rlbbench.system.children as children;"
    "children.end_with(int(parent));"
    "runpy.run_module(module, run_name='__main__')"
)


def python_command(module: str, *arguments: object) -> list[str]:
    """Return a command like `python -m module`, for a child that ends with this process.

    The child gets this process's sys.path. A frozen program has no such command.
    """
    if getattr(sys, "frozen", False) or not sys.executable:
        raise FileNotFoundError("this program has no Python interpreter to start")
    words = (os.getpid(), module, len(sys.path), *sys.path, *arguments)
    return [sys.executable, "-P", "-c", _BOOTSTRAP, *map(str, words)]


def end_with(parent: int) -> None:
    """End this process when the parent ends, however that happens.

    Windows does not tell a child. There it ends once its work is done, or its pipe is closed.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:  # it ended before the signal was asked for
            os._exit(1)
    elif sys.platform != "win32":
        threading.Thread(target=_exit_when_orphaned, args=(parent,), daemon=True).start()


def _exit_when_orphaned(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)
