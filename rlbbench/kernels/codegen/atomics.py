"""The LLVM of `kernels/atomics.py`."""

import os
import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_INT, _INT32 = ir.IntType(64), ir.IntType(32)
_MACHINE = os.uname().machine
_FUTEX = {"x86_64": 202, "aarch64": 98, "riscv64": 98, "ppc64le": 221}  # Linux's system call
_HAS_FUTEX = sys.platform == "linux" and _MACHINE in _FUTEX
_WAIT, _WAKE, _EVERYONE = 128, 129, 2**31 - 1
_NAP = 50  # microseconds between two looks, on a system that cannot wake a sleeper


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


@intrinsic
def acquire(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _element(context, builder, signature, arguments)
        return builder.load_atomic(pointer, "acquire", array.dtype.bitwidth // 8)

    return array.dtype(array, types.int64), generate


@intrinsic
def release(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _element(context, builder, signature, arguments)
        builder.store_atomic(arguments[2], pointer, "release", array.dtype.bitwidth // 8)

    return types.void(array, types.int64, array.dtype), generate


def _read_modify_write(operation: str) -> Any:
    @intrinsic
    def atomic(_: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer = _element(context, builder, signature, arguments)
            return builder.atomic_rmw(operation, pointer, arguments[2], "acq_rel")

        return array.dtype(array, types.int64, array.dtype), generate

    return atomic


fetch_add, fetch_min = _read_modify_write("add"), _read_modify_write("min")


def _futex(builder: Any, *arguments: Any) -> None:
    kind = ir.FunctionType(_INT, [_INT], var_arg=True)
    function = cgutils.get_or_insert_function(builder.module, kind, "syscall")
    builder.call(function, [_INT(_FUTEX[_MACHINE]), *arguments])


@intrinsic
def sleep_on(_: Any, flags: Any, index: Any, microseconds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if not _HAS_FUTEX:
            kind = ir.FunctionType(_INT32, [_INT32])
            nap = cgutils.get_or_insert_function(builder.module, kind, "usleep")
            builder.call(nap, [_INT32(_NAP)])
            return
        timeout = cgutils.pack_array(builder, [_INT(0), builder.mul(arguments[2], _INT(1000))])
        flag = _element(context, builder, signature, arguments)
        _futex(builder, flag, _INT(_WAIT), _INT(0), cgutils.alloca_once_value(builder, timeout))

    return types.void(flags, types.int64, types.int64), generate


@intrinsic
def wake(_: Any, flags: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if _HAS_FUTEX:
            flag = _element(context, builder, signature, arguments)
            _futex(builder, flag, _INT(_WAKE), _INT(_EVERYONE))

    return types.void(flags, types.int64), generate


def emit_pause(builder: Any) -> None:
    word = {"x86_64": "llvm.x86.sse2.pause", "aarch64": "llvm.aarch64.isb"}.get(_MACHINE)
    arguments = [_INT32(15)] if _MACHINE == "aarch64" else []
    if word:
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, word), arguments)


@intrinsic
def pause(_: Any) -> Any:
    def generate(_: Any, builder: Any, *__: Any) -> None:
        emit_pause(builder)

    return types.void(), generate


@intrinsic
def give_way(_: Any) -> Any:
    def generate(_: Any, builder: Any, *__: Any) -> None:
        kind = ir.FunctionType(_INT32, [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.void(), generate
