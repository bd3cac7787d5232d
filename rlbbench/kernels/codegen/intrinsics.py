"""The LLVM of `kernels/intrinsics.py`."""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rlbbench.kernels.code.targets import target
from rlbbench.kernels.codegen import private

_POINTER = ir.IntType(8).as_pointer()


@intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(False))

    return numba.int64(numba.int64), generate


@intrinsic
def ticks(_: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        kind, name = ir.FunctionType(ir.IntType(64), []), "llvm.readcyclecounter"
        return builder.call(private.get_or_insert_function(builder.module, kind, name), [])

    return numba.int64(), generate


@intrinsic
def raw(_: Any, array: Any) -> Any:
    def borrow(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return private.impl_ret_borrowed(context, builder, array, arguments[0])

    if target().checks_bounds:
        return array(array), borrow

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return private.array_data(context, builder, array, arguments[0])

    return (numba.types.CPointer(array.dtype)(array), generate) if array.layout == "C" else None


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        data = private.array_data(context, builder, array, arguments[0])
        pointer = builder.bitcast(builder.gep(data, [arguments[1]]), _POINTER)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, word, word, word])
        function = private.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, word(0), word(3), word(1)])

    return numba.void(array, numba.int64), generate


@intrinsic
def address(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = private.array_data(context, builder, signature.args[0], arguments[0])
        return builder.bitcast(builder.gep(data, [arguments[1]]), _POINTER)

    return types.voidptr(array, types.int64), generate


@intrinsic
def advanced(_: Any, pointer: Any, entries: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        doubles = builder.bitcast(arguments[0], ir.DoubleType().as_pointer())
        return builder.bitcast(builder.gep(doubles, [arguments[1]]), _POINTER)

    return types.voidptr(types.voidptr, types.int64), generate


@intrinsic
def call_fortran(_: Any, entry: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers, result = [], None
        unpacked = private.unpack_tuple(builder, values[1])
        for kind, value in zip(signature.args[1], unpacked, strict=True):
            if isinstance(kind, types.Integer):
                wide = private.as_int64(context, builder, kind, value)
                value = result = private.alloca_once_value(builder, wide)
            elif isinstance(kind, types.Float):
                value = private.alloca_once_value(builder, value)
            pointers.append(builder.bitcast(value, _POINTER))
        function = ir.FunctionType(ir.VoidType(), [_POINTER] * len(pointers))
        builder.call(builder.inttoptr(values[0], function.as_pointer()), pointers)
        return builder.load(result)

    return types.int64(types.int64, arguments), generate
