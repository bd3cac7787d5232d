"""Open a shared library, and make Python functions of its kernels.

`codegen/entry.py` is the other side of this. A library is never closed: it also frees the arrays
that its kernels have returned.
"""

import ctypes
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from rlbbench.errors import RlbbenchError
from rlbbench.kernels.code.interface import PYTHON_FUNCTIONS, Context, Record, symbol_of

_in_python = np.zeros(1, np.uint8)  # `Context.in_python`: one flag for all kernels
# A ctypes function holds nothing but its address.
_function_addresses = tuple(
    ctypes.c_void_p.from_buffer(ctypes.pythonapi[name]).value for name in PYTHON_FUNCTIONS
)
# Makes a built-in function of a PyMethodDef, the object for its `self`, and no module.
_new_function = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
)(("PyCFunction_NewEx", ctypes.pythonapi))


class LoadingError(RlbbenchError):
    """The kernels' machine code is missing, or the system will not load it."""


def open_library(path: Path, remedy: str = "reinstall rlbbench") -> ctypes.CDLL:
    """Load a shared library, or raise a `LoadingError` that names the remedy."""
    try:
        return ctypes.CDLL(str(path.absolute()))
    except OSError as error:
        cause = str(error).removeprefix(f"{path.absolute()}: ")
        raise LoadingError(
            f"{path}: cannot be loaded ({cause}): {remedy}, on a file system that allows programs"
        ) from None


def open_copy(content: bytes, file_name: str) -> ctypes.CDLL:
    """Open a library that has no file of its own, by way of a temporary one."""
    import tempfile

    try:
        descriptor, path = tempfile.mkstemp(f"-{file_name}", "rlbbench-")
        try:
            with open(descriptor, "wb") as stream:
                stream.write(content)
            return open_library(Path(path), remedy="set TMPDIR to a folder")
        finally:
            with suppress(OSError):  # Windows keeps a library's file while it is loaded
                os.unlink(path)
    except OSError as error:
        raise LoadingError(
            f"{file_name}: cannot be copied to a temporary folder ({error.strerror}): "
            "set TMPDIR to one that is writable"
        ) from None


def function_in(library: ctypes.CDLL, kernel_name: str) -> Callable[..., Any] | None:
    """Return a kernel as a Python function, or None if the library does not have it."""
    try:
        record = Record.in_dll(library, symbol_of(kernel_name))
    except ValueError:
        return None
    record.header_bytes = object.__basicsize__
    record.functions = _function_addresses
    context = Context(np.ndarray, TypeError, _adopt, _fail, _in_python)
    return _new_function(ctypes.addressof(record), context, None)


class _Memory:
    """What a kernel has allocated, in a form that numpy can view. It is freed with `owner`."""

    def __init__(self, owner: object, interface: dict[str, Any]) -> None:
        self._owner = owner
        self.__array_interface__ = interface


def _adopt(owner: object, address: int, dtype: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return a numpy array over the memory at that address, which keeps `owner` alive."""
    is_read_only = False
    interface = {"version": 3, "data": (address, is_read_only), "typestr": dtype, "shape": shape}
    return np.asarray(_Memory(owner, interface))


def _fail(pickled: bytes) -> NoReturn:
    """Raise a kernel's exception, from the pickle that `codegen/private.py` has found."""
    exception_class, arguments, _location = pickle.loads(pickled)
    if arguments is None:
        raise exception_class()
    raise exception_class(*arguments)
