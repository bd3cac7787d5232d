"""The LLVM of `kernels/vectors.py`, which says what each operation does."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from rlbbench.kernels.codegen import private
from rlbbench.kernels.codegen.emitting import (
    INT32,
    INT64,
    VECTOR,
    VECTOR_ALIGNMENT,
    VOID,
    ZERO_VECTOR,
    call_by_name,
)
from rlbbench.kernels.widths import LANES

# The powers of two below LANES, in ascending order: the bits of a lane's number.
_LANE_BITS = [1 << k for k in range(LANES.bit_length() - 1)]


class _VectorType(types.Type):
    """numba's type of a vector."""

    def __init__(self) -> None:
        super().__init__("Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    """Tells numba which LLVM type holds a vector."""

    def __init__(self, manager: Any, numba_type: _VectorType) -> None:
        super().__init__(manager, numba_type, VECTOR)


# numba's types, for the signatures below.
_vector = _VectorType()
_index = types.int64


class _Emitter:
    """Writes the operations. Each public method serves the intrinsic of its name."""

    def __init__(self, builder: ir.IRBuilder) -> None:
        self._builder = builder

    def spread(self, number: ir.Value) -> ir.Value:
        zeros = ir.VectorType(number.type, LANES)(None)  # of doubles or of integers
        in_lane_zero = self._builder.insert_element(zeros, number, INT64(0))
        return self._shuffle(in_lane_zero, in_lane_zero, [0] * LANES)

    def load(self, data: ir.Value, offset: ir.Value) -> ir.Value:
        return self._builder.load(self._address(data, offset), align=VECTOR_ALIGNMENT)

    def load_first(self, data: ir.Value, offset: ir.Value, count: ir.Value) -> ir.Value:
        address = self._address(data, offset)
        mask = self._mask_below(count)
        name = f"llvm.masked.load.v{LANES}f64.p0"
        alignment = INT32(VECTOR_ALIGNMENT)
        return call_by_name(self._builder, name, VECTOR, address, alignment, mask, ZERO_VECTOR)

    def store(self, data: ir.Value, offset: ir.Value, vector: ir.Value) -> None:
        self._builder.store(vector, self._address(data, offset), align=VECTOR_ALIGNMENT)

    def store_first(
        self, data: ir.Value, offset: ir.Value, count: ir.Value, vector: ir.Value
    ) -> None:
        address = self._address(data, offset)
        mask = self._mask_below(count)
        name = f"llvm.masked.store.v{LANES}f64.p0"
        alignment = INT32(VECTOR_ALIGNMENT)
        call_by_name(self._builder, name, VOID, vector, address, alignment, mask)

    def first_of(self, count: ir.Value, vector: ir.Value, other: ir.Value) -> ir.Value:
        return self._builder.select(self._mask_below(count), vector, other)

    def spread_lane(self, vector: ir.Value, lane: ir.Value) -> ir.Value:
        if LANES == 8:  # AVX-512, for which LLVM would go through memory
            permute = "llvm.x86.avx512.permvar.df.512"
            return call_by_name(self._builder, permute, VECTOR, vector, self.spread(lane))
        return self.spread(self._builder.extract_element(vector, lane))

    def lane_of(self, vector: ir.Value, lane: ir.Value) -> ir.Value:
        return self._lane_zero(self.spread_lane(vector, lane))

    def absolute(self, vector: ir.Value) -> ir.Value:
        return call_by_name(self._builder, f"llvm.fabs.v{LANES}f64", VECTOR, vector)

    def larger(self, vector: ir.Value, other: ir.Value) -> ir.Value:
        other_is_larger = self._builder.fcmp_ordered(">", other, vector)
        return self._builder.select(other_is_larger, other, vector)

    def largest_lane(self, vector: ir.Value) -> ir.Value:
        return self._reduce(vector, self.larger)

    def total(self, vector: ir.Value) -> ir.Value:
        return self._reduce(vector, self._builder.fadd)

    def transpose(self, source: list[Any], target: list[ir.Value]) -> None:
        data, offset, stride = target
        rows = self._load_square(source)
        for j, column in enumerate(self._transposed(rows)):
            row_offset = self._builder.mul(INT64(j), stride)
            self.store(data, self._builder.add(offset, row_offset), column)

    def _load_square(self, source: list[Any]) -> list[ir.Value]:
        """Load the source of `transpose`, as one vector for each row."""
        builder = self._builder
        data, offset, rows, count = source
        vectors = []
        for i in range(LANES):
            if isinstance(rows, list):  # evenly spaced
                stride, row_count = rows
                row_offset = builder.mul(INT64(i), stride)
                exists = builder.icmp_signed("<", INT64(i), row_count)
            else:
                row_offset = builder.load(builder.gep(rows, [INT64(i)]))
                exists = builder.icmp_signed(">=", row_offset, INT64(0))
            row_length = builder.select(exists, count, INT64(0))
            vectors.append(self.load_first(data, builder.add(offset, row_offset), row_length))
        return vectors

    def _transposed(self, rows: list[ir.Value]) -> list[ir.Value]:
        """Transpose a square, by exchanging its off-diagonal blocks of order 1, then 2, then 4."""
        for bit in _LANE_BITS:
            # Rows pair up: the upper one's number lacks the bit, and the lower one's has it.
            # upper[lane + bit] and lower[lane] change places, for the lanes that lack the bit.
            new_upper = [LANES + lane - bit if lane & bit else lane for lane in range(LANES)]
            new_lower = [LANES + lane if lane & bit else lane + bit for lane in range(LANES)]
            exchanged = []
            for i in range(LANES):
                upper = rows[i & ~bit]
                lower = rows[i | bit]
                exchanged.append(self._shuffle(upper, lower, new_lower if i & bit else new_upper))
            rows = exchanged
        return rows

    def _reduce(self, vector: ir.Value, combine: Callable[[Any, Any], Any]) -> ir.Value:
        """Combine all lanes into one number: first the halves, then the quarters, and so on."""
        for bit in reversed(_LANE_BITS):
            partners = self._shuffle(vector, vector, [lane ^ bit for lane in range(LANES)])
            vector = combine(vector, partners)
        return self._lane_zero(vector)

    def _shuffle(self, first: ir.Value, second: ir.Value, lanes: list[int]) -> ir.Value:
        """Pick lanes from two vectors. Those of the second are numbered from LANES on."""
        return self._builder.shuffle_vector(first, second, ir.VectorType(INT32, LANES)(lanes))

    def _mask_below(self, count: ir.Value) -> ir.Value:
        lanes = ir.VectorType(INT64, LANES)(list(range(LANES)))
        return self._builder.icmp_signed("<", lanes, self.spread(count))

    def _address(self, data: ir.Value, offset: ir.Value) -> ir.Value:
        return self._builder.bitcast(self._builder.gep(data, [offset]), VECTOR.as_pointer())

    def _lane_zero(self, vector: ir.Value) -> ir.Value:
        return self._builder.extract_element(vector, INT64(0))


def _generator(method: Callable[..., Any]) -> Callable[..., Any]:
    """Return an intrinsic's `generate`, which calls that method of `_Emitter`."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        operands = _operands(context, builder, signature.args, arguments)
        return method(_Emitter(builder), *operands)

    return generate


def _operands(context: Any, builder: ir.IRBuilder, numba_types: Any, values: Any) -> list[Any]:
    """Turn arrays into their addresses, integers into 64 bits, and tuples into lists of such."""
    operands = []
    for numba_type, value in zip(numba_types, values, strict=True):
        if isinstance(numba_type, types.BaseTuple):
            members = private.unpack_tuple(builder, value)
            operands.append(_operands(context, builder, numba_type, members))
        elif isinstance(numba_type, types.Array):
            operands.append(private.array_data(context, builder, numba_type, value))
        elif isinstance(numba_type, types.Integer):
            operands.append(private.as_int64(context, builder, numba_type, value))
        else:
            operands.append(value)
    return operands


@intrinsic
def spread(_: Any, number: Any) -> Any:
    return _vector(types.float64), _generator(_Emitter.spread)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    return _vector(array, _index), _generator(_Emitter.load)


@intrinsic
def load_first(_: Any, array: Any, offset: Any, count: Any) -> Any:
    return _vector(array, _index, _index), _generator(_Emitter.load_first)


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    return types.void(array, _index, _vector), _generator(_Emitter.store)


@intrinsic
def store_first(_: Any, array: Any, offset: Any, count: Any, vector: Any) -> Any:
    return types.void(array, _index, _index, _vector), _generator(_Emitter.store_first)


@intrinsic
def first_of(_: Any, count: Any, vector: Any, other: Any) -> Any:
    return _vector(_index, _vector, _vector), _generator(_Emitter.first_of)


@intrinsic
def spread_lane(_: Any, vector: Any, lane: Any) -> Any:
    return _vector(_vector, _index), _generator(_Emitter.spread_lane)


@intrinsic
def lane_of(_: Any, vector: Any, lane: Any) -> Any:
    return types.float64(_vector, _index), _generator(_Emitter.lane_of)


@intrinsic
def absolute(_: Any, vector: Any) -> Any:
    return _vector(_vector), _generator(_Emitter.absolute)


@intrinsic
def larger(_: Any, vector: Any, other: Any) -> Any:
    return _vector(_vector, _vector), _generator(_Emitter.larger)


@intrinsic
def largest_lane(_: Any, vector: Any) -> Any:
    return types.float64(_vector), _generator(_Emitter.largest_lane)


@intrinsic
def total(_: Any, vector: Any) -> Any:
    return types.float64(_vector), _generator(_Emitter.total)


@intrinsic
def transpose(_: Any, source: Any, target: Any) -> Any:
    return types.void(source, target), _generator(_Emitter.transpose)


def _define_operator(instruction: str, plain: Any, in_place: Any) -> None:
    """Make two of Python's operators, such as + and +=, that LLVM instruction on two vectors."""

    def result_type(left: types.Type, right: types.Type) -> _VectorType | None:
        return _vector if left == right == _vector else None

    def generate(_: Any, builder: ir.IRBuilder, __: Any, operands: Any) -> ir.Value:
        # "contract" lets LLVM fuse a product with a sum.
        return getattr(builder, instruction)(*operands, flags=("contract",))

    for python_operator in (plain, in_place):
        type_callable(python_operator)(lambda _context: result_type)
        lower_builtin(python_operator, _VectorType, _VectorType)(generate)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv, operator.itruediv)
