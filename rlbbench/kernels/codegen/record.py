"""A kernel's exported `Record` in LLVM, and the calls of Python through it."""

from llvmlite import ir

from rlbbench.kernels.code.interface import FAST_CALL, PYTHON_FUNCTIONS, symbol_of
from rlbbench.kernels.code.targets import target
from rlbbench.kernels.codegen.emitting import INT32, INT64, NULL, POINTER, VOID

_FUNCTION_TABLE = ir.ArrayType(POINTER, len(PYTHON_FUNCTIONS))
# The fields of `Record` in `code/interface.py`: name, entry, flags, doc, header_bytes, functions.
_RECORD = ir.LiteralStructType([POINTER, POINTER, INT32, POINTER, INT64, _FUNCTION_TABLE])
_HEADER_BYTES_FIELD = 4
_FUNCTIONS_FIELD = 5
# Those of Python's functions that runtime.ll calls by name.
_CALLED_BY_THE_RUNTIME = {
    "PyMem_RawMalloc": ir.FunctionType(POINTER, [INT64]),
    "PyMem_RawRealloc": ir.FunctionType(POINTER, [POINTER, INT64]),
    "PyMem_RawFree": ir.FunctionType(VOID, [POINTER]),
    "PyCapsule_New": ir.FunctionType(POINTER, [POINTER, POINTER, POINTER]),
    "PyCapsule_GetPointer": ir.FunctionType(POINTER, [POINTER, POINTER]),
}


class ExportedRecord:
    """Defines the record of an entry point. `name_text` is the kernel's name as a C string."""

    def __init__(self, name: str, name_text: ir.Value, entry: ir.Function) -> None:
        self._record = ir.GlobalVariable(entry.module, _RECORD, symbol_of(name))
        method_definition = [name_text, entry.bitcast(POINTER), INT32(FAST_CALL), NULL]
        left_to_the_loader = [INT64(0), _FUNCTION_TABLE(None)]
        self._record.initializer = _RECORD(method_definition + left_to_the_loader)
        if target().platform.system == "windows":
            self._record.storage_class = "dllexport"
        for function_name, function_type in _CALLED_BY_THE_RUNTIME.items():
            self._define_forwarder(entry.module, function_name, function_type)

    def header_bytes(self, builder: ir.IRBuilder) -> ir.Value:
        """Load the size of an object's header, in the Python that has loaded the library."""
        return builder.load(builder.gep(self._record, [INT32(0), INT32(_HEADER_BYTES_FIELD)]))

    def python_function(
        self, builder: ir.IRBuilder, name: str, function_type: ir.FunctionType
    ) -> ir.Value:
        """Return one of Python's functions, as a value to call."""
        index = PYTHON_FUNCTIONS.index(name)
        slot = builder.gep(self._record, [INT32(0), INT32(_FUNCTIONS_FIELD), INT32(index)])
        return builder.bitcast(builder.load(slot), function_type.as_pointer())

    def _define_forwarder(
        self, module: ir.Module, name: str, function_type: ir.FunctionType
    ) -> None:
        """Define a function with the name of one of Python's, which calls that."""
        forwarder = ir.Function(module, function_type, name)
        builder = ir.IRBuilder(forwarder.append_basic_block())
        function = self.python_function(builder, name, function_type)
        result = builder.call(function, forwarder.args, tail=True)
        if function_type.return_type == VOID:
            builder.ret_void()
        else:
            builder.ret(result)
