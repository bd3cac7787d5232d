"""How a kernel's entry point reaches Python: its functions, its objects' fields, the `Context`.

Of Python only the stable interface is used, and of numpy 2 the public structs.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from rlbbench.kernels.code.interface import Context
from rlbbench.kernels.codegen import private
from rlbbench.kernels.codegen.emitting import INT64, POINTER
from rlbbench.kernels.codegen.record import ExportedRecord

# The offsets of fields, in bytes from the end of an object's header.
OBJECT_TYPE = -8  # the header's own last field
ARRAY_DATA = 0
ARRAY_DIMENSIONS = 8
ARRAY_SHAPE = 16
ARRAY_DTYPE = 40
ARRAY_FLAGS = 48
DTYPE_KIND = 8
DTYPE_BYTE_ORDER = 10
DTYPE_ITEM_SIZE = 24


class PythonApi:
    """Writes uses of Python into one entry point, whose exported record it also defines."""

    def __init__(self, context: Any, entry: ir.Function) -> None:
        self.numba_context = context
        self.builder = ir.IRBuilder(entry.append_basic_block())
        self._self_argument = entry.args[0]  # the `Context`
        self._record = ExportedRecord(entry.name, self.text(entry.name), entry)
        self._header_bytes = self._record.header_bytes(self.builder)

    def call(
        self,
        name: str,
        result_type: ir.Type,
        *arguments: ir.Value,
        variadic: Sequence[ir.Value] | None = None,
    ) -> ir.Value:
        """Call one of Python's C functions. `variadic` are the arguments for its `...`, if any."""
        argument_types = [argument.type for argument in arguments]
        function_type = ir.FunctionType(result_type, argument_types, var_arg=variadic is not None)
        function = self._record.python_function(self.builder, name, function_type)
        if variadic is None:
            return self.builder.call(function, arguments)
        return self.builder.call(function, [*arguments, *variadic])

    def call_back(self, name: str, format_text: str, *arguments: ir.Value) -> ir.Value:
        """Call a Python function of the `Context`. The format is as for Py_BuildValue."""
        function = self.from_context(name)
        c_format = self.text(format_text)
        return self.call(
            "_PyObject_CallFunction_SizeT", POINTER, function, c_format, variadic=arguments
        )

    def from_context(self, name: str) -> ir.Value:
        """Return the object in that field of the `Context`."""
        return self.tuple_item(self._self_argument, Context._fields.index(name))

    def tuple_item(self, python_tuple: ir.Value, index: int) -> ir.Value:
        return self.call("PyTuple_GetItem", POINTER, python_tuple, INT64(index))

    def field(
        self, python_object: ir.Value, offset: int, field_type: ir.Type = POINTER
    ) -> ir.Value:
        """Load a field of an object's C struct, by one of the offsets above."""
        offset_in_object = self.builder.add(self._header_bytes, INT64(offset))
        address = self.builder.gep(python_object, [offset_in_object])
        return self.builder.load(self.builder.bitcast(address, field_type.as_pointer()))

    def text(self, text: str) -> ir.Value:
        """Return the address of a constant C string."""
        return private.constant_text(self.numba_context, self.builder.module, text)
