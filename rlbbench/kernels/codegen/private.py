"""Every use of what numba and llvmlite do not promise to keep.

pyproject.toml bounds both to the releases that were tested. Before you raise a bound, run
tests/kernels/test_private.py: it names each part that has gone or changed.

runtime.ll is the one other place that knows numba from within: it stands in for its allocator.

A `context` is numba's state while it writes LLVM, and a `builder` writes the instructions.
"""

import os
from collections.abc import Sequence
from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir

from rlbbench.kernels.code.targets import TARGET_VARIABLE

# Importing numba tests that memory can be made executable, which the compiler does not need.
if TARGET_VARIABLE in os.environ:
    llvm.check_jit_execution = lambda: None

from numba import types
from numba.core import codegen
from numba.core.cgutils import (
    alloca_once_value,
    for_range,
    for_range_slice,
    get_or_insert_function,
    pack_array,
    unpack_tuple,
)
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import impl_ret_borrowed
from numba.np.arrayobj import populate_array
from numba.np.numpy_support import as_dtype

__all__ = [
    "alloca_once_value",
    "as_dtype",
    "for_range",
    "for_range_slice",
    "get_or_insert_function",
    "impl_ret_borrowed",
    "pack_array",
    "unpack_tuple",
]

# Kept from before `compile_only_for` turns it off, for whole kernels.
_optimize = codegen.CPUCodeLibrary._optimize_final_module


def compile_only_for(triple: str) -> None:
    """Make numba write LLVM for that platform, and run nothing in this process from now on.

    numba would also optimize every helper with all its callees, and make machine code of it.
    That is wasted work here, since only whole kernels are exported.
    """
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    llvm.get_process_triple = lambda: triple
    llvm.set_option("", "-unroll-runtime=false")  # most loops are short
    codegen.JITCodeLibrary._finalize_specific = _do_nothing
    codegen.JITCodeLibrary._optimize_final_module = _do_nothing
    codegen.JITCPUCodegen._add_module = _do_nothing
    codegen.JITCPUCodegen.set_env = _do_nothing


def _do_nothing(*_: Any) -> None:
    return None


def undocumented_options(allocates: bool | None, for_python: bool) -> dict[str, bool]:
    """Return the options of `njit` that leave out its wrappers, and its counting of references."""
    options = {"no_cfunc_wrapper": True, "no_cpython_wrapper": not for_python}
    if allocates is not None:
        options["_nrt"] = allocates
    return options


class Overload:
    """A function, compiled for one list of argument types."""

    def __init__(self, dispatcher: Any, argument_types: tuple[types.Type, ...]) -> None:
        dispatcher.compile(argument_types)
        self._compiled = dispatcher.overloads[argument_types]
        self.context = self._compiled.target_context
        self.argument_types = argument_types
        self.result_type = self._compiled.signature.return_type

    def new_module(self, name: str) -> ir.Module:
        """Make an empty module for the same platform."""
        return self.context.create_module(name)

    @global_compiler_lock
    def optimized_module(self) -> llvm.ModuleRef:
        """Return its code with all its callees, ready to be linked into another module."""
        library = self._compiled.library
        _optimize(library)
        library._shared_module = None  # an unoptimized copy, if another kernel calls it
        return library._get_module_for_linking()

    def emit_call(self, builder: ir.IRBuilder, arguments: Sequence[Any]) -> tuple[Any, Any]:
        """Write a call. Return a status for `has_raised` and `pickled_error`, and the result."""
        callee = self.context.declare_function(builder.module, self._compiled.fndesc)
        return self.context.call_conv.call_function(
            builder, callee, self.result_type, self.argument_types, arguments
        )


def has_raised(status: Any) -> ir.Value:
    return status.is_error


def pickled_error(builder: ir.IRBuilder, status: Any) -> tuple[Any, Any]:
    """Return the address and the length of a pickle of (class, arguments, location)."""
    error = builder.load(status.excinfoptr)
    return builder.extract_value(error, 0), builder.extract_value(error, 1)


def array_data(
    context: Any, builder: ir.IRBuilder, array_type: types.Array, array: ir.Value
) -> ir.Value:
    """Return the address of an array's first element."""
    return context.make_array(array_type)(context, builder, array).data


def array_parts(
    context: Any, builder: ir.IRBuilder, array_type: types.Array, array: ir.Value
) -> tuple[ir.Value, ir.Value, list[ir.Value]]:
    """Return an array's block of memory as in runtime.ll, its first element, and its shape."""
    fields = context.make_array(array_type)(context, builder, array)
    return fields.meminfo, fields.data, unpack_tuple(builder, fields.shape)


def borrowed_array(
    context: Any,
    builder: ir.IRBuilder,
    array_type: types.Array,
    data: ir.Value,
    shape: list[ir.Value],
    strides: list[ir.Value],
) -> ir.Value:
    """Make an array over memory that it does not own."""
    array = context.make_array(array_type)(context, builder)
    typed_data = builder.bitcast(data, array.data.type)
    item_size = as_dtype(array_type.dtype).itemsize
    populate_array(array, typed_data, shape, strides, item_size, meminfo=None)
    return array._getvalue()


def make_tuple(
    context: Any, builder: ir.IRBuilder, tuple_type: types.BaseTuple, members: list[ir.Value]
) -> ir.Value:
    return context.make_tuple(builder, tuple_type, members)


def as_int64(
    context: Any, builder: ir.IRBuilder, integer_type: types.Integer, integer: ir.Value
) -> ir.Value:
    return context.cast(builder, integer, integer_type, types.int64)


def constant_text(context: Any, module: ir.Module, text: str) -> ir.Value:
    """Return the address of a C string in the module."""
    return context.insert_const_string(module, text)
