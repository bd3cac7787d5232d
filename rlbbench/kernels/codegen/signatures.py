"""The LLVM of `kernels/signatures.py`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rlbbench.kernels.codegen import private
from rlbbench.kernels.signatures import LANES

_NUMBERS = ir.VectorType(ir.IntType(16), LANES)
_SUMMANDS = ir.VectorType(ir.IntType(32), LANES)


def _load(context: Any, builder: Any, signature: Any, arguments: Any, city: int, half: int) -> Any:
    table = private.array_data(context, builder, signature.args[0], arguments[0])
    index = arguments[city]
    index = builder.add(builder.add(index, index), index.type(half))
    pointer = builder.gep(builder.bitcast(table, _NUMBERS.as_pointer()), [index])
    return builder.load(pointer, align=2)


@intrinsic
def shared_weight(_: Any, table: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own, weights, other = (
            _load(context, builder, signature, arguments, *where)
            for where in ((1, 0), (1, 1), (2, 0))
        )
        kept = builder.select(builder.icmp_unsigned("==", own, other), weights, _NUMBERS(None))
        kind = ir.FunctionType(ir.IntType(32), [_SUMMANDS])
        name = f"llvm.vector.reduce.add.v{LANES}i32"
        reduce = private.get_or_insert_function(builder.module, kind, name)
        return builder.zext(builder.call(reduce, [builder.zext(kept, _SUMMANDS)]), ir.IntType(64))

    return types.int64(table, types.int64, types.int64), generate


@intrinsic
def ending_lanes(_: Any, table: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own, other = (_load(context, builder, signature, arguments, city, 0) for city in (1, 2))
        ends = builder.and_(
            builder.icmp_unsigned("!=", own, other),
            builder.icmp_unsigned("!=", own, _NUMBERS(None)),
        )
        return builder.zext(builder.bitcast(ends, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(table, types.int64, types.int64), generate
