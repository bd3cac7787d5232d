"""Make an object file a Python function. `codegen/entry.py` is the other side of this."""

import ctypes
import pickle
from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn

import numpy as np
from llvmlite import binding as llvm

_FAST_CALL = 0x80  # METH_FASTCALL
_alive: list[Any] = []  # Python keeps only the address of a function's description
_in_python = np.zeros(1, np.uint8)  # one flag for all kernels


class _Description(ctypes.Structure):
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
    """For one thread at a time."""
    linker = _linker()
    linker.add_object_file(llvm.ObjectFileRef.from_data(code))
    linker.finalize_object()
    _alive.append(_Description(name.encode(), linker.get_function_address(name), _FAST_CALL))
    return _new_function(
        ctypes.addressof(_alive[-1]), (np.ndarray, _adopt, _fail, _in_python), None
    )


@cache
def _linker() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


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
