"""The part of an entry point that checks Python's arguments and turns them into numba's values."""

from llvmlite import ir
from numba import types

from rlbbench.kernels.codegen import private, python_api
from rlbbench.kernels.codegen.emitting import BYTE, DOUBLE, INT32, INT64, NULL, POINTER, is_nonzero
from rlbbench.kernels.codegen.python_api import PythonApi

_C_CONTIGUOUS = INT32(1)  # a bit of an array's flags
_BIG_ENDIAN = BYTE(ord(">"))


class Unpacker:
    """Writes the unpacking for one overload. Arguments that do not fit jump to `mismatch`."""

    def __init__(self, python: PythonApi, mismatch: ir.Block) -> None:
        self._python = python
        self._builder = python.builder
        self._mismatch = mismatch

    def unpack_all(
        self, argument_types: tuple[types.Type, ...], arguments: ir.Value, count: ir.Value
    ) -> list[ir.Value]:
        """Return numba's values for a C array of `count` Python objects."""
        self._require(count, "==", INT64(len(argument_types)))
        values = []
        for i, argument_type in enumerate(argument_types):
            argument = self._builder.load(self._builder.gep(arguments, [INT64(i)]))
            values.append(self._unpack(argument_type, argument))
        # A number that could not be converted has left an exception.
        self._require(self._python.call("PyErr_Occurred", POINTER), "==", NULL)
        return values

    def _unpack(self, numba_type: types.Type, argument: ir.Value) -> ir.Value:
        python = self._python
        if isinstance(numba_type, types.Array):
            self._check_array(numba_type, argument)
            return self._borrow_array(numba_type, argument)
        if isinstance(numba_type, types.BaseTuple):
            return self._unpack_tuple(numba_type, argument)
        if isinstance(numba_type, types.Boolean):
            return is_nonzero(self._builder, python.call("PyObject_IsTrue", INT32, argument))
        if isinstance(numba_type, types.Float):
            return python.call("PyFloat_AsDouble", DOUBLE, argument)
        return python.call("PyLong_AsLongLong", INT64, argument)

    def _unpack_tuple(self, tuple_type: types.BaseTuple, argument: ir.Value) -> ir.Value:
        python = self._python
        length = python.call("PyTuple_Size", INT64, argument)
        self._require(length, "==", INT64(len(tuple_type)))
        members = [
            self._unpack(member_type, python.tuple_item(argument, i))
            for i, member_type in enumerate(tuple_type)
        ]
        return private.make_tuple(python.numba_context, self._builder, tuple_type, members)

    def _check_array(self, array_type: types.Array, array: ir.Value) -> None:
        """Require a C-contiguous numpy array with the annotated dimensions and dtype."""
        python = self._python
        its_class = python.field(array, python_api.OBJECT_TYPE)
        ndarray = python.from_context("array_type")
        is_ndarray = python.call("PyType_IsSubtype", INT32, its_class, ndarray)
        self._require(is_ndarray, "==", INT32(1))

        dimensions = python.field(array, python_api.ARRAY_DIMENSIONS, INT32)
        self._require(dimensions, "==", INT32(array_type.ndim))
        flags = python.field(array, python_api.ARRAY_FLAGS, INT32)
        self._require(self._builder.and_(flags, _C_CONTIGUOUS), "==", _C_CONTIGUOUS)

        annotated = private.as_dtype(array_type.dtype)
        dtype = python.field(array, python_api.ARRAY_DTYPE)
        kind_letter = python.field(dtype, python_api.DTYPE_KIND, BYTE)
        self._require(kind_letter, "==", BYTE(ord(annotated.kind)))
        byte_order = python.field(dtype, python_api.DTYPE_BYTE_ORDER, BYTE)
        self._require(byte_order, "!=", _BIG_ENDIAN)
        item_size = python.field(dtype, python_api.DTYPE_ITEM_SIZE, INT64)
        self._require(item_size, "==", INT64(annotated.itemsize))

    def _borrow_array(self, array_type: types.Array, array: ir.Value) -> ir.Value:
        """Return numba's array over the memory of a numpy array that has been checked."""
        python = self._python
        builder = self._builder
        lengths = python.field(array, python_api.ARRAY_SHAPE, INT64.as_pointer())
        axes = range(array_type.ndim)
        shape = [builder.load(builder.gep(lengths, [INT64(axis)])) for axis in axes]

        # strides[axis - 1] = strides[axis] shape[axis], in bytes, from the last axis back
        strides = [INT64(private.as_dtype(array_type.dtype).itemsize)]
        for length in reversed(shape[1:]):
            strides.insert(0, builder.mul(strides[0], length))

        data = python.field(array, python_api.ARRAY_DATA)
        context = python.numba_context
        return private.borrowed_array(context, builder, array_type, data, shape, strides)

    def _require(self, actual: ir.Value, relation: str, expected: ir.Value) -> None:
        """Go on if the relation holds, and else jump to the mismatch."""
        passed = self._builder.function.append_basic_block()
        holds = self._builder.icmp_unsigned(relation, actual, expected)
        self._builder.cbranch(holds, passed, self._mismatch)
        self._builder.position_at_end(passed)
