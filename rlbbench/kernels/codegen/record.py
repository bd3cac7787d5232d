"""A kernel's exported `Record` in LLVM, and the calls of Python through it."""

from typing import Any

from llvmlite import ir

from rlbbench.kernels.code.interface import FAST_CALL, PYTHON_FUNCTIONS, symbol_of
from rlbbench.kernels.code.targets import target

_INT32 = ir.IntType(32)
_INT = ir.IntType(64)
_POINTER = ir.IntType(8).as_pointer()
_FUNCTIONS = ir.ArrayType(_POINTER, len(PYTHON_FUNCTIONS))
_RECORD = ir.LiteralStructType([_POINTER, _POINTER, _INT32, _POINTER, _INT, _FUNCTIONS])
_HEADER_FIELD, _FUNCTIONS_FIELD = 4, 5
# Those that runtime.ll calls by name.
_FOR_THE_RUNTIME = {
    "PyMem_RawMalloc": ir.FunctionType(_POINTER, [_INT]),
    "PyMem_RawRealloc": ir.FunctionType(_POINTER, [_POINTER, _INT]),
    "PyMem_RawFree": ir.FunctionType(ir.VoidType(), [_POINTER]),
    "PyCapsule_New": ir.FunctionType(_POINTER, [_POINTER, _POINTER, _POINTER]),
    "PyCapsule_GetPointer": ir.FunctionType(_POINTER, [_POINTER, _POINTER]),
}


class ExportedRecord:
    """Defines the record of an entry point. `name_text` is the kernel's name as a C string."""

    def __init__(self, name: str, name_text: Any, entry: Any) -> None:
        self._record = ir.GlobalVariable(entry.module, _RECORD, symbol_of(name))
        method = [name_text, entry.bitcast(_POINTER), _INT32(FAST_CALL), _POINTER(None)]
        self._record.initializer = _RECORD([*method, _INT(0), _FUNCTIONS(None)])
        if target().platform.system == "windows":
            self._record.storage_class = "dllexport"
        for function_name, kind in _FOR_THE_RUNTIME.items():
            self._define_forwarder(entry.module, function_name, kind)

    def header_bytes(self, builder: Any) -> Any:
        return builder.load(builder.gep(self._record, [_INT32(0), _INT32(_HEADER_FIELD)]))

    def python_function(self, builder: Any, name: str, kind: Any) -> Any:
        """Return one of Python's functions, as a value to call."""
        path = (0, _FUNCTIONS_FIELD, PYTHON_FUNCTIONS.index(name))
        address = builder.load(builder.gep(self._record, [_INT32(step) for step in path]))
        return builder.bitcast(address, kind.as_pointer())

    def _define_forwarder(self, module: Any, name: str, kind: Any) -> None:
        """Define a function with the name of one of Python's, which calls that."""
        forwarder = ir.Function(module, kind, name)
        builder = ir.IRBuilder(forwarder.append_basic_block())
        result = builder.call(self.python_function(builder, name, kind), forwarder.args, tail=True)
        if kind.return_type == ir.VoidType():
            builder.ret_void()
        else:
            builder.ret(result)
