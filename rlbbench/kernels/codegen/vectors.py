"""The LLVM of `kernels/vectors.py`."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from rlbbench.kernels.codegen import private
from rlbbench.kernels.simd import LANES

_DOUBLE, _INT, _INT32 = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_VECTOR, _LANES = ir.VectorType(_DOUBLE, LANES), ir.VectorType(_INT32, LANES)
_ZEROS = _VECTOR(None)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


VECTOR, INDEX = _VectorType(), types.int64


class _Emitter:
    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def shuffle(self, one: Any, other: Any, lanes: list[int]) -> Any:
        return self.builder.shuffle_vector(one, other, _LANES(lanes))

    def spread(self, number: Any) -> Any:
        one = self.builder.insert_element(ir.VectorType(number.type, LANES)(None), number, _INT(0))
        return self.shuffle(one, one, [0] * LANES)

    def mask(self, count: Any) -> Any:
        lanes = ir.VectorType(_INT, LANES)(list(range(LANES)))
        return self.builder.icmp_signed("<", lanes, self.spread(count))

    def at(self, data: Any, offset: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(data, [offset]), _VECTOR.as_pointer())

    def load(self, data: Any, offset: Any) -> Any:
        return self.builder.load(self.at(data, offset), align=8)

    def store(self, data: Any, offset: Any, vector: Any) -> None:
        self.builder.store(vector, self.at(data, offset), align=8)

    def load_first(self, data: Any, offset: Any, count: Any) -> Any:
        arguments = (self.at(data, offset), _INT32(8), self.mask(count), _ZEROS)
        return self._call(f"llvm.masked.load.v{LANES}f64.p0", _VECTOR, *arguments)

    def store_first(self, data: Any, offset: Any, count: Any, vector: Any) -> None:
        arguments = (vector, self.at(data, offset), _INT32(8), self.mask(count))
        self._call(f"llvm.masked.store.v{LANES}f64.p0", ir.VoidType(), *arguments)

    def first_of(self, count: Any, vector: Any, other: Any) -> Any:
        return self.builder.select(self.mask(count), vector, other)

    def lane_of(self, vector: Any, lane: Any) -> Any:
        return self.lane_zero(self.spread_lane(vector, lane))

    def lane_zero(self, vector: Any) -> Any:
        return self.builder.extract_element(vector, _INT(0))

    def spread_lane(self, vector: Any, lane: Any) -> Any:
        if LANES == 8:  # LLVM would go through memory
            return self._call("llvm.x86.avx512.permvar.df.512", _VECTOR, vector, self.spread(lane))
        return self.spread(self.builder.extract_element(vector, lane))

    def absolute(self, vector: Any) -> Any:
        return self._call(f"llvm.fabs.v{LANES}f64", _VECTOR, vector)

    def larger(self, vector: Any, other: Any) -> Any:
        return self.builder.select(self.builder.fcmp_ordered(">", other, vector), other, vector)

    def largest_lane(self, vector: Any) -> Any:
        return self._reduced(vector, self.larger)

    def total(self, vector: Any) -> Any:
        return self._reduced(vector, self.builder.fadd)

    def _reduced(self, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
        half = LANES
        while half := half // 2:
            upper = self.shuffle(vector, vector, [lane ^ half for lane in range(LANES)])
            vector = combine(vector, upper)
        return self.lane_zero(vector)

    def transposed(self, rows: list[Any]) -> list[Any]:
        """Exchange the off-diagonal blocks of order 1, 2 and 4."""
        for bit in (1 << k for k in range(LANES.bit_length() - 1)):
            low = [LANES + lane - bit if lane & bit else lane for lane in range(LANES)]
            high = [LANES + lane if lane & bit else lane + bit for lane in range(LANES)]
            rows = [
                self.shuffle(rows[i & ~bit], rows[i | bit], high if i & bit else low)
                for i in range(LANES)
            ]
        return rows

    def _call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        function = private.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, arguments)


def _plain(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """An array as its address, an integer in 64 bits, and a tuple as a list of such."""
    if isinstance(kind, types.BaseTuple):
        members = zip(kind, private.unpack_tuple(builder, value), strict=True)
        return [_plain(context, builder, *member) for member in members]
    if isinstance(kind, types.Array):
        return private.array_data(context, builder, kind, value)
    if isinstance(kind, types.Integer):
        return private.as_int64(context, builder, kind, value)
    return value


def _emitted(emit: Callable[..., Any], result: Any, *kinds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = zip(signature.args, arguments, strict=True)
        return emit(_Emitter(builder), *(_plain(context, builder, *each) for each in given))

    return result(*kinds), generate


@intrinsic
def spread(_: Any, number: Any) -> Any:
    return _emitted(_Emitter.spread, VECTOR, types.float64)


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    return _emitted(_Emitter.load, VECTOR, array, INDEX)


@intrinsic
def load_first(_: Any, array: Any, at: Any, count: Any) -> Any:
    return _emitted(_Emitter.load_first, VECTOR, array, INDEX, INDEX)


@intrinsic
def store(_: Any, array: Any, at: Any, vector: Any) -> Any:
    return _emitted(_Emitter.store, types.void, array, INDEX, VECTOR)


@intrinsic
def store_first(_: Any, array: Any, at: Any, count: Any, vector: Any) -> Any:
    return _emitted(_Emitter.store_first, types.void, array, INDEX, INDEX, VECTOR)


@intrinsic
def first_of(_: Any, count: Any, vector: Any, other: Any) -> Any:
    return _emitted(_Emitter.first_of, VECTOR, INDEX, VECTOR, VECTOR)


@intrinsic
def spread_lane(_: Any, vector: Any, lane: Any) -> Any:
    return _emitted(_Emitter.spread_lane, VECTOR, VECTOR, INDEX)


@intrinsic
def lane_of(_: Any, vector: Any, lane: Any) -> Any:
    return _emitted(_Emitter.lane_of, types.float64, VECTOR, INDEX)


@intrinsic
def absolute(_: Any, vector: Any) -> Any:
    return _emitted(_Emitter.absolute, VECTOR, VECTOR)


@intrinsic
def larger(_: Any, vector: Any, other: Any) -> Any:
    return _emitted(_Emitter.larger, VECTOR, VECTOR, VECTOR)


@intrinsic
def largest_lane(_: Any, vector: Any) -> Any:
    return _emitted(_Emitter.largest_lane, types.float64, VECTOR)


@intrinsic
def total(_: Any, vector: Any) -> Any:
    return _emitted(_Emitter.total, types.float64, VECTOR)


def _transpose(emit: _Emitter, source: list[Any], target: list[Any]) -> None:
    (data, at, rows, count), builder, loaded = source, emit.builder, []
    for i in map(_INT, range(LANES)):
        if isinstance(rows, list):
            offset, is_there = builder.mul(i, rows[0]), builder.icmp_signed("<", i, rows[1])
        else:
            offset = builder.load(builder.gep(rows, [i]))
            is_there = builder.icmp_signed(">=", offset, _INT(0))
        own = builder.select(is_there, count, _INT(0))
        loaded.append(emit.load_first(data, builder.add(at, offset), own))
    data, at, stride = target
    for j, column in enumerate(emit.transposed(loaded)):
        emit.store(data, builder.add(at, builder.mul(_INT(j), stride)), column)


@intrinsic
def transpose(_: Any, source: Any, target: Any) -> Any:
    return _emitted(_transpose, types.void, source, target)


def _add_operator(symbol: Any, instruction: str) -> None:
    @type_callable(symbol)
    def typer(_: Any) -> Any:
        return lambda a, b: VECTOR if a == b == VECTOR else None

    @lower_builtin(symbol, _VectorType, _VectorType)
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=("contract",))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _add_operator(getattr(operator, _name), _instruction)
    _add_operator(getattr(operator, f"i{_name}"), _instruction)
