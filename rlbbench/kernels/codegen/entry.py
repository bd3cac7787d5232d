"""The function that Python calls: it checks and unpacks the arguments, lets go of the GIL, calls
the kernel and packs the result.

It stands in for numba's own, which needs numba at run time. Its `self` is the `Context` of
`code/interface.py`. Of Python it uses the stable interface, and of numpy 2 the public structs.
"""

from typing import Any

from llvmlite import ir
from numba import types

from rlbbench.kernels.code.interface import Context
from rlbbench.kernels.codegen import private
from rlbbench.kernels.codegen.atomics import emit_pause
from rlbbench.kernels.codegen.private import Overload
from rlbbench.kernels.codegen.record import ExportedRecord

_BYTE, _INT32, _INT, _DOUBLE = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_POINTER, _VOID = _BYTE.as_pointer(), ir.VoidType()
_SPINS = 2000  # about as long as it takes to wake a thread
_TYPE = -8  # offsets from the end of an object's header: in any object,
_DATA, _DIMENSIONS, _SHAPE, _DTYPE, _FLAGS = 0, 8, 16, 40, 48  # in an array,
_KIND, _BYTE_ORDER, _ITEM_SIZE = 8, 10, 24  # and in a dtype


def entry_module(name: str, overloads: list[Overload]) -> Any:
    """Write a kernel's entry point and record. The first overload that fits the arguments runs."""
    module = overloads[0].new_module(name)
    entry = _Entry(overloads[0].context, module, name)
    for overload in overloads:
        entry.try_overload(overload)
    entry.refuse(f"{name}: the arguments are not contiguous or not of the annotated types")
    return module


class _Entry:
    def __init__(self, context: Any, module: Any, name: str) -> None:
        kind = ir.FunctionType(_POINTER, [_POINTER, _POINTER.as_pointer(), _INT])
        self._context = context
        self._function = ir.Function(module, kind, name)
        self._self, self._arguments, self._count = self._function.args
        self._builder = ir.IRBuilder(self._function.append_basic_block())
        self._record = ExportedRecord(name, self._text(name), self._function)
        self._header_bytes = self._record.header_bytes(self._builder)

    def try_overload(self, overload: Overload) -> None:
        """Write the call of one overload. What is written next runs if the arguments do not fit."""
        builder = self._builder
        kinds = overload.argument_kinds
        self._misfit = self._function.append_basic_block()
        self._require(self._count, _INT(len(kinds)))
        given = (builder.load(builder.gep(self._arguments, [_INT(k)])) for k in range(len(kinds)))
        values = [self._unpack(kind, each) for kind, each in zip(kinds, given, strict=True)]
        self._require(self._call("PyErr_Occurred", _POINTER), _POINTER(None))

        in_python = self._field(self._from_self("in_python"), _DATA)
        thread_state = self._call("PyEval_SaveThread", _POINTER)
        builder.store_atomic(_BYTE(0), in_python, "release", 1)
        status, result = overload.emit_call(builder, values)
        self._await_turn(in_python)
        self._call("PyEval_RestoreThread", _VOID, thread_state)

        with builder.if_then(private.has_raised(status), likely=False):
            pickled, size = private.pickled_error(builder, status)
            builder.ret(self._call_back("fail", "y#", pickled, builder.sext(size, _INT)))
        layout, members = self._pack(overload.result_kind, result)
        builder.ret(self._call("Py_BuildValue", _POINTER, self._text(layout), more=members))

        builder.position_at_end(self._misfit)
        self._call("PyErr_Clear", _VOID)

    def refuse(self, message: str) -> None:
        error = self._from_self("type_error")
        self._call("PyErr_SetString", _VOID, error, self._text(message))
        self._builder.ret(_POINTER(None))

    def _await_turn(self, in_python: Any) -> None:
        """A thread that asks for the GIL in vain goes to sleep. So it first spins while another has
        left a kernel and not yet entered the next. That flag is a hint, and guards nothing."""
        builder, turn = self._builder, self._function.append_basic_block()
        with private.for_range(builder, _INT(_SPINS)):
            with builder.if_then(self._is_zero(builder.load_atomic(in_python, "acquire", 1))):
                was_taken = builder.atomic_rmw("xchg", in_python, _BYTE(1), "acquire")
                with builder.if_then(self._is_zero(was_taken)):
                    builder.branch(turn)
            emit_pause(builder)
        builder.branch(turn)
        builder.position_at_end(turn)

    def _unpack(self, kind: Any, given: Any) -> Any:
        if isinstance(kind, types.Array):
            return self._unpack_array(kind, given)
        if isinstance(kind, types.BaseTuple):
            self._require(self._call("PyTuple_Size", _INT, given), _INT(len(kind)))
            members = [self._unpack(each, self._item(given, k)) for k, each in enumerate(kind)]
            return private.make_tuple(self._context, self._builder, kind, members)
        if isinstance(kind, types.Boolean):
            return self._builder.not_(self._is_zero(self._call("PyObject_IsTrue", _INT32, given)))
        if isinstance(kind, types.Float):
            return self._call("PyFloat_AsDouble", _DOUBLE, given)
        return self._call("PyLong_AsLongLong", _INT, given)

    def _unpack_array(self, kind: Any, given: Any) -> Any:
        builder, wanted = self._builder, private.as_dtype(kind.dtype)
        classes = (self._field(given, _TYPE), self._from_self("array_type"))
        self._require(self._call("PyType_IsSubtype", _INT32, *classes), _INT32(1))
        self._require(self._field(given, _DIMENSIONS, _INT32), _INT32(kind.ndim))
        self._require(builder.and_(self._field(given, _FLAGS, _INT32), _INT32(1)), _INT32(1))
        dtype = self._field(given, _DTYPE)
        self._require(self._field(dtype, _KIND, _BYTE), _BYTE(ord(wanted.kind)))
        self._require(self._field(dtype, _BYTE_ORDER, _BYTE), _BYTE(ord(">")), "!=")
        self._require(self._field(dtype, _ITEM_SIZE, _INT), _INT(wanted.itemsize))
        sizes = self._field(given, _SHAPE, _INT.as_pointer())
        shape = [builder.load(builder.gep(sizes, [_INT(k)])) for k in range(kind.ndim)]
        strides = [_INT(wanted.itemsize)]
        for size in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], size))
        data = self._field(given, _DATA)
        return private.borrowed_array(self._context, builder, kind, data, shape, strides)

    def _pack(self, kind: Any, value: Any) -> tuple[str, list[Any]]:
        """A format and the arguments for Py_BuildValue. A named tuple becomes a plain one."""
        builder = self._builder
        if isinstance(kind, types.BaseTuple):
            parts = list(map(self._pack, kind, private.unpack_tuple(builder, value)))
            return f"({''.join(p[0] for p in parts)})", [each for p in parts for each in p[1]]
        if isinstance(kind, types.Array) and kind.layout == "C":
            return "N", [self._pack_array(kind, value)]
        if isinstance(kind, types.Boolean):
            return "N", [self._call("PyBool_FromLong", _POINTER, builder.zext(value, _INT))]
        if isinstance(kind, types.Integer):
            return "L", [private.as_int64(self._context, builder, kind, value)]
        if kind not in (types.float64, types.none):
            raise TypeError(f"a kernel cannot return {kind}")
        return ("d", [value]) if kind == types.float64 else ("", [])

    def _pack_array(self, kind: Any, value: Any) -> Any:
        """A numpy array that owns the kernel's memory, or null if an exception is set.

        The call back to Python can raise, as after Ctrl-C. No more Python may run then, so the
        arrays that follow are only freed.
        """
        builder = self._builder
        block, data, shape = private.array_parts(self._context, builder, kind, value)
        owning = ir.FunctionType(_POINTER, [block.type])
        new_owner = private.get_or_insert_function(builder.module, owning, "new_owner")
        owner = builder.call(new_owner, [block])
        packed = private.alloca_once_value(builder, _POINTER(None))
        has_failed = builder.not_(self._is_zero(self._call("PyErr_Occurred", _POINTER)))
        with builder.if_else(has_failed, likely=False) as (failed, sound):
            with failed:
                self._call("Py_DecRef", _VOID, owner)
            with sound:
                facts = (owner, data, self._text(private.as_dtype(kind.dtype).str))
                adopted = self._call_back("adopt", f"NKs({'L' * kind.ndim})", *facts, *shape)
                builder.store(adopted, packed)
        return builder.load(packed)

    def _call_back(self, name: str, layout: str, *members: Any) -> Any:
        """Call a Python function of the `Context`. `layout` is as for Py_BuildValue."""
        function = self._from_self(name)
        text = self._text(layout)
        return self._call("_PyObject_CallFunction_SizeT", _POINTER, function, text, more=members)

    def _require(self, found: Any, wanted: Any, relation: str = "==") -> None:
        rest = self._function.append_basic_block()
        holds = self._builder.icmp_unsigned(relation, found, wanted)
        self._builder.cbranch(holds, rest, self._misfit)
        self._builder.position_at_end(rest)

    def _is_zero(self, value: Any) -> Any:
        return self._builder.icmp_unsigned("==", value, value.type(None))

    def _field(self, owner: Any, offset: int, kind: Any = _POINTER) -> Any:
        place = self._builder.gep(owner, [self._builder.add(self._header_bytes, _INT(offset))])
        return self._builder.load(self._builder.bitcast(place, kind.as_pointer()))

    def _from_self(self, name: str) -> Any:
        return self._item(self._self, Context._fields.index(name))

    def _item(self, members: Any, index: int) -> Any:
        return self._call("PyTuple_GetItem", _POINTER, members, _INT(index))

    def _text(self, text: str) -> Any:
        return private.constant_text(self._context, self._builder.module, text)

    def _call(self, name: str, result: Any, *arguments: Any, more: Any = None) -> Any:
        """Call one of Python's functions. `more` are its variable arguments, if it takes such."""
        kind = ir.FunctionType(result, [each.type for each in arguments], more is not None)
        function = self._record.python_function(self._builder, name, kind)
        return self._builder.call(function, [*arguments, *(more or ())])
