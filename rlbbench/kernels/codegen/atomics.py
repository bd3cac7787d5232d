"""The LLVM of `kernels/atomics.py`, which says what each operation does."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rlbbench.kernels.code.targets import target
from rlbbench.kernels.codegen import private
from rlbbench.kernels.codegen.emitting import INT32, INT64, VOID, call_by_name, element_address

_SYSTEM, _MACHINE = target().platform

# On Linux a thread sleeps and is woken through the system call futex, which has these numbers.
_FUTEX_CALL = {"x86_64": 202, "aarch64": 98, "riscv64": 98, "ppc64le": 221}
_HAS_FUTEX = _SYSTEM == "linux" and _MACHINE in _FUTEX_CALL
_FUTEX_WAIT_PRIVATE = 128
_FUTEX_WAKE_PRIVATE = 129
_ALL_SLEEPERS = 2**31 - 1

_FLAG_BYTES = 4
_UNSET = 0  # the value of a flag while threads sleep on it
_NAP_MICROSECONDS = 50  # between two looks, on a system that cannot wake a sleeper
_FULL_BARRIER = 15  # the option of ARM's instruction ISB


@intrinsic
def acquire(_: Any, array: types.Array, index: types.Type) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, _: Any, arguments: Any) -> ir.Value:
        array_value, index_value = arguments
        element = element_address(context, builder, array, array_value, index_value)
        return builder.load_atomic(element, "acquire", align=array.dtype.bitwidth // 8)

    return array.dtype(array, types.int64), generate


@intrinsic
def release(_: Any, array: types.Array, index: types.Type, value: types.Type) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, _: Any, arguments: Any) -> None:
        array_value, index_value, new_value = arguments
        element = element_address(context, builder, array, array_value, index_value)
        builder.store_atomic(new_value, element, "release", align=array.dtype.bitwidth // 8)

    return types.void(array, types.int64, array.dtype), generate


def _read_modify_write(operation: str) -> Any:
    """Make the intrinsic for one operation of LLVM's `atomicrmw`."""

    @intrinsic
    def atomic(_: Any, array: types.Array, index: types.Type, value: types.Type) -> Any:
        def generate(context: Any, builder: ir.IRBuilder, _: Any, arguments: Any) -> ir.Value:
            array_value, index_value, operand = arguments
            element = element_address(context, builder, array, array_value, index_value)
            return builder.atomic_rmw(operation, element, operand, "acq_rel")

        return array.dtype(array, types.int64, array.dtype), generate

    return atomic


fetch_add = _read_modify_write("add")
fetch_min = _read_modify_write("min")


@intrinsic
def sleep_on(_: Any, flags: types.Array, index: types.Type, microseconds: types.Type) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, _: Any, arguments: Any) -> None:
        flags_value, index_value, timeout = arguments
        flag = element_address(context, builder, flags, flags_value, index_value)
        if _HAS_FUTEX:
            _sleep_on_linux(builder, flag, timeout)
        elif _SYSTEM == "windows":
            _sleep_on_windows(builder, flag, timeout)
        else:
            _call_system(builder, "usleep", INT32(_NAP_MICROSECONDS))

    return types.void(flags, types.int64, types.int64), generate


def _sleep_on_linux(builder: ir.IRBuilder, flag: ir.Value, microseconds: ir.Value) -> None:
    seconds = INT64(0)
    nanoseconds = builder.mul(microseconds, INT64(1000))
    timespec = private.pack_array(builder, [seconds, nanoseconds])
    timeout = private.alloca_once_value(builder, timespec)
    _call_futex(builder, flag, INT64(_FUTEX_WAIT_PRIVATE), INT64(_UNSET), timeout)


def _sleep_on_windows(builder: ir.IRBuilder, flag: ir.Value, microseconds: ir.Value) -> None:
    rounded_up = builder.udiv(builder.add(microseconds, INT64(999)), INT64(1000))
    milliseconds = builder.trunc(rounded_up, INT32)
    unset = private.alloca_once_value(builder, INT32(_UNSET))
    _call_system(builder, "WaitOnAddress", flag, unset, INT64(_FLAG_BYTES), milliseconds)


@intrinsic
def wake(_: Any, flags: types.Array, index: types.Type) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, _: Any, arguments: Any) -> None:
        flags_value, index_value = arguments
        flag = element_address(context, builder, flags, flags_value, index_value)
        if _HAS_FUTEX:
            _call_futex(builder, flag, INT64(_FUTEX_WAKE_PRIVATE), INT64(_ALL_SLEEPERS))
        elif _SYSTEM == "windows":
            _call_system(builder, "WakeByAddressAll", flag)

    return types.void(flags, types.int64), generate


@intrinsic
def pause(_: Any) -> Any:
    def generate(_: Any, builder: ir.IRBuilder, *__: Any) -> None:
        emit_pause(builder)

    return types.void(), generate


def emit_pause(builder: ir.IRBuilder) -> None:
    """Write the processor's instruction for a loop that only waits, if one is known."""
    if _MACHINE == "x86_64":
        call_by_name(builder, "llvm.x86.sse2.pause", VOID)
    elif _MACHINE == "aarch64":
        call_by_name(builder, "llvm.aarch64.isb", VOID, INT32(_FULL_BARRIER))


@intrinsic
def give_way(_: Any) -> Any:
    def generate(_: Any, builder: ir.IRBuilder, *__: Any) -> None:
        _call_system(builder, "SwitchToThread" if _SYSTEM == "windows" else "sched_yield")

    return types.void(), generate


def _call_system(builder: ir.IRBuilder, name: str, *arguments: ir.Value) -> None:
    """Call a function of the system's libraries, and ignore its result."""
    call_by_name(builder, name, VOID, *arguments)


def _call_futex(builder: ir.IRBuilder, *arguments: ir.Value) -> None:
    syscall_type = ir.FunctionType(INT64, [INT64], var_arg=True)
    syscall = private.get_or_insert_function(builder.module, syscall_type, "syscall")
    builder.call(syscall, [INT64(_FUTEX_CALL[_MACHINE]), *arguments])
