"""The part of an entry point that turns a kernel's result into Python objects."""

from llvmlite import ir
from numba import types

from rlbbench.kernels.codegen import private
from rlbbench.kernels.codegen.emitting import INT64, NULL, POINTER, VOID, call_by_name, is_nonzero
from rlbbench.kernels.codegen.python_api import PythonApi

# The letters of Py_BuildValue's formats.
_NEW_OBJECT = "N"  # whose reference is handed over
_INTEGER = "L"
_ADDRESS = "K"
_FLOAT = "d"
_TEXT = "s"
_NONE = ""


def pack_result(python: PythonApi, result_type: types.Type, result: ir.Value) -> ir.Value:
    """Return the result as a Python object, or null if an exception is set."""
    format_text, values = _describe(python, result_type, result)
    return python.call("Py_BuildValue", POINTER, python.text(format_text), variadic=values)


def _describe(
    python: PythonApi, numba_type: types.Type, value: ir.Value
) -> tuple[str, list[ir.Value]]:
    """Return the format and the arguments from which Py_BuildValue makes that value."""
    builder = python.builder
    if isinstance(numba_type, types.BaseTuple):
        return _describe_tuple(python, numba_type, value)
    if isinstance(numba_type, types.Array) and numba_type.layout == "C":
        return _NEW_OBJECT, [_pack_array(python, numba_type, value)]
    if isinstance(numba_type, types.Boolean):
        return _NEW_OBJECT, [python.call("PyBool_FromLong", POINTER, builder.zext(value, INT64))]
    if isinstance(numba_type, types.Integer):
        return _INTEGER, [private.as_int64(python.numba_context, builder, numba_type, value)]
    if numba_type == types.float64:
        return _FLOAT, [value]
    if numba_type == types.none:
        return _NONE, []
    raise TypeError(f"a kernel cannot return {numba_type}")


def _describe_tuple(
    python: PythonApi, tuple_type: types.BaseTuple, value: ir.Value
) -> tuple[str, list[ir.Value]]:
    """Describe a tuple by its members. A named tuple becomes a plain one."""
    members = private.unpack_tuple(python.builder, value)
    format_text = ""
    values = []
    for member_type, member in zip(tuple_type, members, strict=True):
        member_format, member_values = _describe(python, member_type, member)
        format_text += member_format
        values += member_values
    return f"({format_text})", values


def _pack_array(python: PythonApi, array_type: types.Array, array: ir.Value) -> ir.Value:
    """Return a numpy array that owns the kernel's memory, or null if an exception is set.

    The call back to Python can raise, as after Ctrl-C. No more Python may run then, so the
    arrays that follow are only freed.
    """
    builder = python.builder
    block, data, shape = private.array_parts(python.numba_context, builder, array_type, array)
    owner = call_by_name(builder, "new_owner", POINTER, block)  # in runtime.ll
    numpy_array = private.alloca_once_value(builder, NULL)

    has_failed = is_nonzero(builder, python.call("PyErr_Occurred", POINTER))
    with builder.if_else(has_failed, likely=False) as (after_failure, otherwise):
        with after_failure:
            python.call("Py_DecRef", VOID, owner)
        with otherwise:
            dtype = python.text(private.as_dtype(array_type.dtype).str)
            format_text = f"{_NEW_OBJECT}{_ADDRESS}{_TEXT}({_INTEGER * array_type.ndim})"
            adopted = python.call_back("adopt", format_text, owner, data, dtype, *shape)
            builder.store(adopted, numpy_array)
    return builder.load(numpy_array)
