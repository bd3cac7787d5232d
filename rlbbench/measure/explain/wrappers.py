"""Machine code that stands between RLB and the BLAS, and times each call.

RLB takes the addresses of its four routines as arguments. Given those of these wrappers, the very
code that `run` times makes the very same calls. In Python, a wrapper would read:

    def wrapper(*arguments):
        start = ticks()
        routine(*arguments)
        elapsed = ticks() - start
        bin = counters[routine, class_of(m), class_of(n), class_of(k)]
        bin += 1, elapsed, m * n * k, k * (m + n)

A kernel can be called by Python or by another kernel, but not as a Fortran routine. So the
wrappers are written in LLVM. They hold addresses of this process, and are compiled in it.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding as llvm
from llvmlite import ir

from rlbbench.errors import RlbbenchError
from rlbbench.numeric.blas.binding import ROUTINES, Routines
from rlbbench.records.tally import BINS, SIDE_STARTS, WIDTH_STARTS

COUNTERS = 4  # in each bin:
CALLS, TICKS, VOLUME, PANELS = range(COUNTERS)  # the sums of 1, the time, m n k and k (m + n)
_INT = ir.IntType(64)  # `call_fortran` stores every size in 64 bits
_POINTER = _INT.as_pointer()


class _Signature(NamedTuple):
    arguments: int  # how many there are
    m: int  # the places of the three sizes among them
    n: int
    k: int


_SIGNATURES = {
    "dpotrf": _Signature(arguments=5, m=1, n=1, k=1),
    "dtrsm": _Signature(arguments=11, m=4, n=5, k=5),
    "dsyrk": _Signature(arguments=10, m=2, n=2, k=3),
    "dgemm": _Signature(arguments=13, m=2, n=3, k=4),
}


class Wrappers:
    """`routines` call the given ones and add to `counters`, for as long as this object lives."""

    def __init__(self, wrapped: Routines) -> None:
        self.counters = np.zeros((*BINS, COUNTERS), np.int64)
        module = ir.Module()
        for name, counters in zip(ROUTINES, self.counters, strict=True):
            _add_wrapper(module, name, getattr(wrapped, name), counters.ctypes.data)
        self._code = _machine_code(module)
        addresses = {name: self._code.get_function_address(f"timed_{name}") for name in ROUTINES}
        self.routines = wrapped._replace(**addresses)


class IdleRoutines:
    """`routines` return at once, for as long as this object lives."""

    def __init__(self) -> None:
        module = ir.Module()
        for name in ROUTINES:
            function = ir.Function(module, _type_of(name), f"idle_{name}")
            ir.IRBuilder(function.append_basic_block()).ret_void()
        self._code = _machine_code(module)
        addresses = {name: self._code.get_function_address(f"idle_{name}") for name in ROUTINES}
        self.routines = Routines(**addresses)


def _type_of(name: str) -> Any:
    return ir.FunctionType(ir.VoidType(), [_POINTER] * _SIGNATURES[name].arguments)


def _add_wrapper(module: Any, name: str, routine_address: int, counters_address: int) -> None:
    """Define `timed_NAME`. The counters are those of this routine alone."""
    function = ir.Function(module, _type_of(name), f"timed_{name}")
    builder = ir.IRBuilder(function.append_basic_block())
    ticks = module.declare_intrinsic("llvm.readcyclecounter", fnty=ir.FunctionType(_INT, []))
    routine = builder.inttoptr(_INT(routine_address), _type_of(name).as_pointer())

    start = builder.call(ticks, [])
    builder.call(routine, function.args)
    elapsed = builder.sub(builder.call(ticks, []), start)

    signature = _SIGNATURES[name]
    m, n, k = (builder.load(function.args[p]) for p in (signature.m, signature.n, signature.k))
    bin_number = _INT(0)
    for size, starts in ((m, SIDE_STARTS), (n, SIDE_STARTS), (k, WIDTH_STARTS)):
        bin_number = builder.mul(bin_number, _INT(len(starts)))
        bin_number = builder.add(bin_number, _class_of(builder, size, starts))

    counters = builder.inttoptr(_INT(counters_address), _POINTER)
    bin_start = builder.gep(counters, [builder.mul(bin_number, _INT(COUNTERS))])
    amounts = {
        CALLS: _INT(1),
        TICKS: elapsed,
        VOLUME: builder.mul(builder.mul(m, n), k),
        PANELS: builder.mul(builder.add(m, n), k),
    }
    for place, amount in amounts.items():
        counter = builder.gep(bin_start, [_INT(place)])
        builder.store(builder.add(builder.load(counter), amount), counter)
    builder.ret_void()


def _class_of(builder: Any, size: Any, starts: tuple[int, ...]) -> Any:
    """Count the classes after the first that start at or below the size, without a branch."""
    count = _INT(0)
    for start in starts[1:]:
        is_reached = builder.icmp_signed(">=", size, _INT(start))
        count = builder.add(count, builder.zext(is_reached, _INT))
    return count


def _machine_code(module: Any) -> Any:
    """Compile the module into this process. The code is freed with the object returned."""
    try:
        llvm.check_jit_execution()
    except OSError:
        raise RlbbenchError(
            "timing each call needs executable memory, which this process may not have: "
            "lift MemoryDenyWriteExecute in systemd, or allow execmem in SELinux"
        ) from None
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    code = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), machine)
    code.finalize_object()
    return code
