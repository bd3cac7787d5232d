"""Make an object file a Python function. `codegen/entry.py` is the other side of this."""

import ctypes
import pickle
from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn

import numpy as np
from llvmlite import binding as llvm

from rlbbench.errors import RlbbenchError
from rlbbench.system.forking import fork_safe_lock

_FAST_CALL = 0x80  # METH_FASTCALL
_linking = fork_safe_lock()
_in_python = np.zeros(1, np.uint8)  # one flag for all kernels


class _Description(ctypes.Structure):
    """Python's PyMethodDef."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("entry", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_new_function = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
)(("PyCFunction_NewEx", ctypes.pythonapi))


def load(name: str, code: bytes) -> Callable[..., Any]:
    """Link a kernel's object code into this process, and return it as a Python function."""
    with _linking:
        linker = _linker()
        linker.add_object_file(llvm.ObjectFileRef.from_data(code))
        linker.finalize_object()
        entry = linker.get_function_address(name)
    description = _Description(name.encode(), entry, _FAST_CALL)
    _never_free(description)
    context = (np.ndarray, _adopt, _fail, _in_python)
    return _new_function(ctypes.addressof(description), context, None)


@cache
def require_executable_memory() -> None:
    """Raise if the system forbids a process to run code that it has written to memory."""
    try:
        with _linking:
            llvm.check_jit_execution()
    except OSError:
        raise RlbbenchError(
            "rlbbench's kernels need executable memory, which this process may not have: "
            "lift MemoryDenyWriteExecute in systemd, or allow execmem in SELinux"
        ) from None


@cache
def _linker() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    _never_free(linker)  # it owns the machine code, which also frees the arrays that kernels return
    return linker


def _never_free(target: object) -> None:
    """Keep alive an object that Python knows only by its address.

    A global variable would not do: at exit, Python clears those in no fixed order.
    """
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(target))


class _Memory:
    """What a kernel has allocated. It is freed with `owner`."""

    def __init__(self, owner: object, interface: dict[str, Any]) -> None:
        self._owner, self.__array_interface__ = owner, interface


def _adopt(owner: object, address: int, kind: str, shape: tuple[int, ...]) -> Any:
    interface = {"version": 3, "data": (address, False), "typestr": kind, "shape": shape}
    return np.asarray(_Memory(owner, interface))


def _fail(pickled: bytes) -> NoReturn:
    kind, arguments, _ = pickle.loads(pickled)
    raise kind(*arguments or ())
