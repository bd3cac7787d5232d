"""The LLVM of `kernels/atomics.py`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rlbbench.kernels.code.targets import target
from rlbbench.kernels.codegen import private

_INT, _INT32 = ir.IntType(64), ir.IntType(32)
_SYSTEM, _MACHINE = target().platform
_FUTEX = {"x86_64": 202, "aarch64": 98, "riscv64": 98, "ppc64le": 221}  # Linux's system call
_HAS_FUTEX = _SYSTEM == "linux" and _MACHINE in _FUTEX
_WAIT, _WAKE, _EVERYONE = 128, 129, 2**31 - 1
_NAP = 50  # microseconds between two looks, on a system that cannot wake a sleeper


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = private.array_data(context, builder, signature.args[0], arguments[0])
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


def _call_system(builder: Any, name: str, *arguments: Any) -> None:
    """Call a function of the system's libraries, and ignore its result."""
    kind = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
    builder.call(private.get_or_insert_function(builder.module, kind, name), arguments)


def _futex(builder: Any, *arguments: Any) -> None:
    kind = ir.FunctionType(_INT, [_INT], var_arg=True)
    function = private.get_or_insert_function(builder.module, kind, "syscall")
    builder.call(function, [_INT(_FUTEX[_MACHINE]), *arguments])


@intrinsic
def sleep_on(_: Any, flags: Any, index: Any, microseconds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        flag = _element(context, builder, signature, arguments)
        if _HAS_FUTEX:
            nanoseconds = builder.mul(arguments[2], _INT(1000))
            timespec = private.pack_array(builder, [_INT(0), nanoseconds])
            timeout = private.alloca_once_value(builder, timespec)
            _futex(builder, flag, _INT(_WAIT), _INT(0), timeout)
        elif _SYSTEM == "windows":
            rounded_up = builder.udiv(builder.add(arguments[2], _INT(999)), _INT(1000))
            milliseconds = builder.trunc(rounded_up, _INT32)
            unset = private.alloca_once_value(builder, _INT32(0))
            _call_system(builder, "WaitOnAddress", flag, unset, _INT(4), milliseconds)
        else:
            _call_system(builder, "usleep", _INT32(_NAP))

    return types.void(flags, types.int64, types.int64), generate


@intrinsic
def wake(_: Any, flags: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        flag = _element(context, builder, signature, arguments)
        if _HAS_FUTEX:
            _futex(builder, flag, _INT(_WAKE), _INT(_EVERYONE))
        elif _SYSTEM == "windows":
            _call_system(builder, "WakeByAddressAll", flag)

    return types.void(flags, types.int64), generate


def emit_pause(builder: Any) -> None:
    word = {"x86_64": "llvm.x86.sse2.pause", "aarch64": "llvm.aarch64.isb"}.get(_MACHINE)
    arguments = [_INT32(15)] if _MACHINE == "aarch64" else []
    if word:
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
        builder.call(private.get_or_insert_function(builder.module, kind, word), arguments)


@intrinsic
def pause(_: Any) -> Any:
    def generate(_: Any, builder: Any, *__: Any) -> None:
        emit_pause(builder)

    return types.void(), generate


@intrinsic
def give_way(_: Any) -> Any:
    def generate(_: Any, builder: Any, *__: Any) -> None:
        _call_system(builder, "SwitchToThread" if _SYSTEM == "windows" else "sched_yield")

    return types.void(), generate
