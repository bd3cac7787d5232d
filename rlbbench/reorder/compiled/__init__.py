"""A user's method in C or Fortran, named `path/library.so:function`.

It runs in a process of its own, so that a crash or a stray write cannot spoil another method's
measurements. docs/own-methods.md has the function's signature.
"""

import re
import sys
from pathlib import Path

from rlbbench.errors import UsageError
from rlbbench.system.names import usual_path

_LIBRARY_SUFFIX = re.compile(r"\.(so(\.\d+)*|dylib|dll)$")
_SOURCE_SUFFIX = re.compile(r"\.(c|cc|cpp|f|f90)$", re.IGNORECASE)


def library_and_function(name: str) -> tuple[str, str] | None:
    """Split a compiled method's name, with its path in the usual spelling. None for any other."""
    path, colon, function = name.rpartition(":")
    if colon and "/" in path and path.endswith(".py"):
        raise UsageError(f"{name}: name a Python method as module:function, without folder or .py")
    if colon and _SOURCE_SUFFIX.search(path) and Path(path).is_file():
        raise UsageError(f"{name}: compile it to a shared library first, and name that")
    is_a_path = "/" in path or _LIBRARY_SUFFIX.search(path)
    if not (colon and is_a_path and function):
        return None
    if sys.platform == "win32":
        raise UsageError(f"{name}: a compiled method cannot be used on Windows")
    spelling = usual_path(path)
    if "/" not in spelling and not _LIBRARY_SUFFIX.search(spelling):
        spelling = f"./{spelling}"  # or it would be taken for a Python module
    return spelling, function
