"""The LLVM of `kernels/signatures.py`, which says what each operation does."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rlbbench.kernels.codegen import private
from rlbbench.kernels.codegen.emitting import INT32, INT64, call_by_name
from rlbbench.kernels.widths import SIGNATURE_LANES

# A signature has two halves, of one vector each: the updaters' numbers, and then their weights.
_HALF = ir.VectorType(ir.IntType(16), SIGNATURE_LANES)
_NUMBERS = 0
_WEIGHTS = 1
_ZEROS = _HALF(None)
_WIDENED_HALF = ir.VectorType(INT32, SIGNATURE_LANES)  # in which a sum does not overflow


@intrinsic
def shared_weight(_: Any, table: types.Array, a: types.Type, b: types.Type) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, _: Any, arguments: Any) -> ir.Value:
        table_value, city_a, city_b = arguments
        data = private.array_data(context, builder, table, table_value)
        numbers_a = _load_half(builder, data, city_a, _NUMBERS)
        weights_a = _load_half(builder, data, city_a, _WEIGHTS)
        numbers_b = _load_half(builder, data, city_b, _NUMBERS)

        # The sum of weights_a[lane], over the lanes where numbers_a[lane] == numbers_b[lane].
        is_shared = builder.icmp_unsigned("==", numbers_a, numbers_b)
        shared_weights = builder.select(is_shared, weights_a, _ZEROS)
        summands = builder.zext(shared_weights, _WIDENED_HALF)
        add_lanes = f"llvm.vector.reduce.add.v{SIGNATURE_LANES}i32"
        total = call_by_name(builder, add_lanes, INT32, summands)
        return builder.zext(total, INT64)

    return types.int64(table, types.int64, types.int64), generate


@intrinsic
def ending_lanes(_: Any, table: types.Array, a: types.Type, b: types.Type) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, _: Any, arguments: Any) -> ir.Value:
        table_value, city_a, city_b = arguments
        data = private.array_data(context, builder, table, table_value)
        numbers_a = _load_half(builder, data, city_a, _NUMBERS)
        numbers_b = _load_half(builder, data, city_b, _NUMBERS)

        differs = builder.icmp_unsigned("!=", numbers_a, numbers_b)
        has_updater = builder.icmp_unsigned("!=", numbers_a, _ZEROS)
        ends = builder.and_(differs, has_updater)
        mask = builder.bitcast(ends, ir.IntType(SIGNATURE_LANES))
        return builder.zext(mask, INT64)

    return types.int64(table, types.int64, types.int64), generate


def _load_half(builder: ir.IRBuilder, table: ir.Value, city: ir.Value, half: int) -> ir.Value:
    """Load one half of a city's signature, which is the table's vector 2 city + half."""
    index = builder.add(builder.add(city, city), INT64(half))
    halves = builder.bitcast(table, _HALF.as_pointer())
    return builder.load(builder.gep(halves, [index]), align=2)
