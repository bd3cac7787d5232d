"""The function that Python calls: it checks and unpacks the arguments, lets go of the GIL, calls
the kernel and packs the result.

It stands in for numba's own, which needs numba at run time. Its `self` is the tuple that
`code/loading.py` makes. Of Python it uses the stable interface, and of numpy 2 the public structs.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array
from numba.np.numpy_support import as_dtype

from rlbbench.kernels.codegen.atomics import emit_pause

_BYTE, _INT32, _INT, _DOUBLE = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_POINTER, _VOID = _BYTE.as_pointer(), ir.VoidType()
_ARRAY_TYPE, _ADOPT, _FAIL, _IN_PYTHON = range(4)  # in `self`
_SPINS = 2000  # about as long as it takes to wake a thread
_TYPE = -8  # offsets from the end of an object's header: in any object,
_DATA, _DIMENSIONS, _SHAPE, _DTYPE, _FLAGS = 0, 8, 16, 40, 48  # in an array,
_KIND, _BYTE_ORDER, _ITEM_SIZE = 8, 10, 24  # and in a dtype


def entry_module(name: str, overloads: list[Any]) -> Any:
    """`overloads` are numba's results for the kernel. The first that fits the arguments runs."""
    module = overloads[0].target_context.create_module(name)
    kind = ir.FunctionType(_POINTER, [_POINTER, _POINTER.as_pointer(), _INT])
    entry = _Entry(overloads[0].target_context, ir.Function(module, kind, name))
    for overload in overloads:
        entry.try_overload(overload)
    entry.refuse(f"{name}: the arguments are not contiguous or not of the annotated types")
    return module


class _Entry:
    def __init__(self, context: Any, function: Any) -> None:
        self._context, self._function = context, function
        self._builder = ir.IRBuilder(function.append_basic_block())
        self._own, self._arguments, self._count = function.args

    def try_overload(self, overload: Any) -> None:
        builder, kinds = self._builder, overload.signature.args
        self._misfit = self._function.append_basic_block()
        self._require(self._count, _INT(len(kinds)))
        given = (builder.load(builder.gep(self._arguments, [_INT(k)])) for k in range(len(kinds)))
        values = [self._unpack(kind, each) for kind, each in zip(kinds, given, strict=True)]
        self._require(self._call("PyErr_Occurred", _POINTER), _POINTER(None))
        callee = self._context.declare_function(builder.module, overload.fndesc)
        in_python = self._field(self._item(self._own, _IN_PYTHON), _DATA)
        returns, state = overload.signature.return_type, self._call("PyEval_SaveThread", _POINTER)
        builder.store_atomic(_BYTE(0), in_python, "release", 1)
        status, result = self._context.call_conv.call_function(
            builder, callee, returns, kinds, values
        )
        self._await_turn(in_python)
        self._call("PyEval_RestoreThread", _VOID, state)
        with builder.if_then(status.is_error, likely=False):
            error = builder.load(status.excinfoptr)
            pickled, size = builder.extract_value(error, 0), builder.extract_value(error, 1)
            builder.ret(self._call_back(_FAIL, "y#", pickled, builder.sext(size, _INT)))
        layout, members = self._pack(returns, result)
        builder.ret(self._call("Py_BuildValue", _POINTER, self._text(layout), more=members))
        builder.position_at_end(self._misfit)
        self._call("PyErr_Clear", _VOID)

    def refuse(self, message: str) -> None:
        error = self._builder.load(
            ir.GlobalVariable(self._builder.module, _POINTER, "PyExc_TypeError")
        )
        self._call("PyErr_SetString", _VOID, error, self._text(message))
        self._builder.ret(_POINTER(None))

    def _await_turn(self, in_python: Any) -> None:
        """A thread that asks for the GIL in vain goes to sleep. So it first spins while another has
        left a kernel and not yet entered the next. That flag is a hint, and guards nothing."""
        builder, turn = self._builder, self._function.append_basic_block()
        with cgutils.for_range(builder, _INT(_SPINS)):
            with builder.if_then(
                cgutils.is_null(builder, builder.load_atomic(in_python, "acquire", 1))
            ):
                was_taken = builder.atomic_rmw("xchg", in_python, _BYTE(1), "acquire")
                with builder.if_then(cgutils.is_null(builder, was_taken)):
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
            return self._context.make_tuple(self._builder, kind, members)
        if isinstance(kind, types.Boolean):
            return cgutils.is_true(self._builder, self._call("PyObject_IsTrue", _INT32, given))
        if isinstance(kind, types.Float):
            return self._call("PyFloat_AsDouble", _DOUBLE, given)
        return self._call("PyLong_AsLongLong", _INT, given)

    def _unpack_array(self, kind: Any, given: Any) -> Any:
        builder, wanted = self._builder, as_dtype(kind.dtype)
        classes = (self._field(given, _TYPE), self._item(self._own, _ARRAY_TYPE))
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
        array = self._context.make_array(kind)(self._context, builder)
        data = self._field(given, _DATA, array.data.type)
        populate_array(array, data, shape, strides, wanted.itemsize, meminfo=None)
        return array._getvalue()

    def _pack(self, kind: Any, value: Any) -> tuple[str, list[Any]]:
        """A format and the arguments for Py_BuildValue. A named tuple becomes a plain one."""
        builder = self._builder
        if isinstance(kind, types.BaseTuple):
            parts = list(map(self._pack, kind, cgutils.unpack_tuple(builder, value)))
            return f"({''.join(p[0] for p in parts)})", [each for p in parts for each in p[1]]
        if isinstance(kind, types.Array) and kind.layout == "C":
            return "N", [self._pack_array(kind, value)]
        if isinstance(kind, types.Boolean):
            return "N", [self._call("PyBool_FromLong", _POINTER, builder.zext(value, _INT))]
        if isinstance(kind, types.Integer):
            return "L", [self._context.cast(builder, value, kind, types.int64)]
        if kind not in (types.float64, types.none):
            raise TypeError(f"a kernel cannot return {kind}")
        return ("d", [value]) if kind == types.float64 else ("", [])

    def _pack_array(self, kind: Any, value: Any) -> Any:
        """A numpy array that owns the kernel's memory, or null if an exception is set.

        The call back to Python can raise, as after Ctrl-C. No more Python may run then, so the
        arrays that follow are only freed.
        """
        builder = self._builder
        array = self._context.make_array(kind)(self._context, builder, value)
        owner = self._call("new_owner", _POINTER, array.meminfo)
        packed = cgutils.alloca_once_value(builder, _POINTER(None))
        has_failed = cgutils.is_not_null(builder, self._call("PyErr_Occurred", _POINTER))
        with builder.if_else(has_failed, likely=False) as (failed, sound):
            with failed:
                self._call("Py_DecRef", _VOID, owner)
            with sound:
                facts = (owner, array.data, self._text(as_dtype(kind.dtype).str))
                shape = cgutils.unpack_tuple(builder, array.shape)
                adopted = self._call_back(_ADOPT, f"NKs({'L' * kind.ndim})", *facts, *shape)
                builder.store(adopted, packed)
        return builder.load(packed)

    def _call_back(self, which: int, layout: str, *members: Any) -> Any:
        function, text = self._item(self._own, which), self._text(layout)
        return self._call("_PyObject_CallFunction_SizeT", _POINTER, function, text, more=members)

    def _require(self, found: Any, wanted: Any, relation: str = "==") -> None:
        rest = self._function.append_basic_block()
        holds = self._builder.icmp_unsigned(relation, found, wanted)
        self._builder.cbranch(holds, rest, self._misfit)
        self._builder.position_at_end(rest)

    def _field(self, owner: Any, offset: int, kind: Any = _POINTER) -> Any:
        place = self._builder.gep(owner, [_INT(object.__basicsize__ + offset)])
        return self._builder.load(self._builder.bitcast(place, kind.as_pointer()))

    def _item(self, members: Any, index: int) -> Any:
        return self._call("PyTuple_GetItem", _POINTER, members, _INT(index))

    def _text(self, text: str) -> Any:
        return self._context.insert_const_string(self._builder.module, text)

    def _call(self, name: str, result: Any, *arguments: Any, more: Any = None) -> Any:
        """`more` are the variable arguments of a function that takes such."""
        kind = ir.FunctionType(result, [each.type for each in arguments], more is not None)
        function = cgutils.get_or_insert_function(self._builder.module, kind, name)
        return self._builder.call(function, [*arguments, *(more or ())])
