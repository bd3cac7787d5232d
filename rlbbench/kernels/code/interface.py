"""What a shared library and the Python that loads it agree on.

For each kernel, the library exports one `Record`. It is not linked against Python: `loading.py`
writes into the record where Python's functions are. So it depends on no release of Python.
"""

import ctypes
from collections.abc import Callable
from typing import Any, NamedTuple

FAST_CALL = 0x80  # METH_FASTCALL

# The functions of Python's C interface that a library may call, in the order of the record's table.
# All are in the stable ABI of Python 3.11, but for the raw allocator, which joined it unchanged in
# 3.13. That needs no GIL, and tracemalloc sees it.
PYTHON_FUNCTIONS = (
    "PyBool_FromLong",
    "PyCapsule_GetPointer",
    "PyCapsule_New",
    "PyErr_Clear",
    "PyErr_Occurred",
    "PyErr_SetString",
    "PyEval_RestoreThread",
    "PyEval_SaveThread",
    "PyFloat_AsDouble",
    "PyLong_AsLongLong",
    "PyMem_RawFree",
    "PyMem_RawMalloc",
    "PyMem_RawRealloc",
    "PyObject_IsTrue",
    "PyTuple_GetItem",
    "PyTuple_Size",
    "PyType_IsSubtype",
    "Py_BuildValue",
    "Py_DecRef",
    "_PyObject_CallFunction_SizeT",
)


class Context(NamedTuple):
    """The objects that a kernel's entry point needs. It gets them as its `self`."""

    array_type: type
    type_error: type
    adopt: Callable[..., Any]  # makes a numpy array of memory that the kernel has allocated
    fail: Callable[[bytes], Any]  # raises the kernel's exception
    in_python: Any  # a byte, set while some thread is between two kernels


class Record(ctypes.Structure):
    """Python's PyMethodDef, and then two fields for the loader to fill.

    `codegen/record.py` has the same fields in LLVM.
    """

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("entry", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
        ("header_bytes", ctypes.c_int64),  # of an object; more in a Python without the GIL
        ("functions", ctypes.c_void_p * len(PYTHON_FUNCTIONS)),
    )


def symbol_of(kernel_name: str) -> str:
    """Return the name under which a kernel's record is exported."""
    return kernel_name.replace(".", "_")
