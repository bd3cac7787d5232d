"""The LLVM of `kernels/simd.py`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rlbbench.kernels.codegen import private
from rlbbench.kernels.simd import LANES, MOST_VECTORS, ROWS, STRIP

_DOUBLE, _INT, _INT32 = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_POINTER = ir.IntType(8).as_pointer()
_VECTOR = ir.VectorType(_DOUBLE, LANES)
_UNROLLED = 4  # terms of the largest tile's sum, which then share the work on the rows' addresses


class _Emitter:
    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def at(self, pointer: Any, offset: Any, kind: Any = _DOUBLE) -> Any:
        offset = _INT(offset) if isinstance(offset, int) else offset
        return self.builder.gep(self.builder.bitcast(pointer, kind.as_pointer()), [offset])

    def load(self, pointer: Any, offset: Any) -> Any:
        vector = self.builder.bitcast(self.at(pointer, offset), _VECTOR.as_pointer())
        return self.builder.load(vector, align=8)

    def store(self, value: Any, pointer: Any, offset: Any) -> None:
        vector = self.builder.bitcast(self.at(pointer, offset), _VECTOR.as_pointer())
        self.builder.store(value, vector, align=8)

    def spread_lane(self, vector: Any, lane: int) -> Any:
        return self.builder.shuffle_vector(
            vector, vector, ir.VectorType(_INT32, LANES)([lane] * LANES)
        )

    def spread(self, pointer: Any) -> Any:
        scalar = self.builder.load(pointer)
        return self.spread_lane(self.builder.insert_element(_VECTOR(None), scalar, _INT32(0)), 0)

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        return self._call(f"llvm.fmuladd.v{LANES}f64", _VECTOR, a, b, c)

    def prefetch(self, pointer: Any) -> None:
        raw = self.builder.bitcast(pointer, _POINTER)
        self._call("llvm.prefetch.p0", ir.VoidType(), raw, _INT32(0), _INT32(3), _INT32(1))

    def _call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        function = private.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, arguments)


def _unpacked(context: Any, builder: Any, signature: Any, arguments: Any) -> list[list[Any]]:
    """The members of each tuple argument, with integers widened to 64 bits."""
    return [
        [
            private.as_int64(context, builder, kind, value)
            if isinstance(kind, types.Integer)
            else value
            for kind, value in zip(kinds, private.unpack_tuple(builder, group), strict=True)
        ]
        for kinds, group in zip(signature.args, arguments, strict=True)
    ]


def _emit_product(builder: Any, groups: list[list[Any]], height: int, vectors: int) -> None:
    (a, a_row, a_step, *ahead), (b, b_step), (c, c_rows, c_row), (rows, depth), columns = groups
    emit, columns = _Emitter(builder), columns[:vectors]
    last = builder.sub(rows, _INT(1))
    sources, targets = [], []
    for r in map(_INT, range(height)):  # rows past the last repeat it, and are not stored
        r = builder.select(builder.icmp_signed("<", r, rows), r, last)
        sources.append(emit.at(a, builder.mul(r, a_row)))
        place = builder.sext(builder.load(emit.at(c_rows, r, _INT32)), _INT)
        targets.append(emit.at(c, builder.mul(place, c_row)))
        emit.prefetch(emit.at(targets[-1], builder.add(columns[-1], _INT(LANES - 1))))
    sums = [[private.alloca_once_value(builder, _VECTOR(None)) for _ in columns] for _ in sources]

    def add_term(k: Any) -> None:
        b_row, along = emit.at(b, builder.mul(k, b_step)), builder.mul(k, a_step)
        if ahead:
            emit.prefetch(emit.at(ahead[0], builder.mul(k, ahead[1])))
        right = [emit.load(b_row, v * LANES) for v in range(vectors)]
        for source, row_sums in zip(sources, sums, strict=True):
            left = emit.spread(emit.at(source, along))
            for vector, total in zip(right, row_sums, strict=True):
                builder.store(emit.multiply_add(left, vector, builder.load(total)), total)

    done = _INT(0)
    if height == ROWS and vectors > 2:
        done = builder.and_(depth, _INT(-_UNROLLED))
        with private.for_range_slice(builder, _INT(0), done, _INT(_UNROLLED)) as (first, _):
            for k in range(_UNROLLED):
                add_term(builder.add(first, _INT(k)))
    with private.for_range(builder, depth, start=done) as loop:
        add_term(loop.index)
    for r, (target, row_sums) in enumerate(zip(targets, sums, strict=True)):
        with builder.if_then(builder.icmp_signed("<", _INT(r), rows), likely=True):
            for column, total in zip(columns, row_sums, strict=True):
                difference = builder.fsub(emit.load(target, column), builder.load(total))
                emit.store(difference, target, column)


def _emit_widths(builder: Any, groups: list[list[Any]], height: int, most: int) -> None:
    """A product for each number of vectors up to `most`, and the choice among them."""
    if most == 1:
        _emit_product(builder, groups, height, 1)
        return
    with builder.if_else(builder.icmp_signed(">=", groups[4][most - 1], _INT(0))) as (full, fewer):
        with full:
            _emit_product(builder, groups, height, most)
        with fewer:
            _emit_widths(builder, groups, height, most - 1)


@intrinsic
def subtract_product(_: Any, a: Any, b: Any, c: Any, size: Any, columns: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        groups = _unpacked(context, builder, signature, arguments)
        tall = builder.icmp_signed(">", groups[3][0], _INT(ROWS // 2))
        most = min(len(groups[4]), MOST_VECTORS)
        with builder.if_else(tall) as by_height:
            for height, outer in zip((ROWS, ROWS // 2), by_height, strict=True):
                with outer:
                    _emit_widths(builder, groups, height, most)

    return types.void(a, b, c, size, columns), generate


def _emit_substitution(builder: Any, groups: list[list[Any]], vectors: int) -> None:
    """ROWS rows at once, since each step of one row must wait for the step before."""
    (c, c_row, rows), (table,), columns = groups
    emit, last = _Emitter(builder), builder.sub(rows, _INT(1))
    with private.for_range_slice(builder, _INT(0), rows, _INT(ROWS)) as (top, _):
        starts = []
        for r in (builder.add(top, _INT(r)) for r in range(ROWS)):  # past the last, repeat it
            r = builder.select(builder.icmp_signed("<", r, rows), r, last)
            starts.append(emit.at(c, builder.mul(r, c_row)))
        block = [[emit.load(start, column) for column in columns[:vectors]] for start in starts]
        for i in range(vectors * LANES - 1):
            later = range((i + 1) // LANES, vectors)
            multipliers = {v: emit.load(table, i * STRIP + v * LANES) for v in later}
            for row in block:
                known = emit.spread_lane(row[i // LANES], i % LANES)
                for v in later:
                    row[v] = emit.multiply_add(known, multipliers[v], row[v])
        for v in reversed(range(vectors)):  # where the two overlap, the first one is right
            scale = emit.load(table, STRIP * STRIP + v * LANES)
            for start, row in zip(starts, block, strict=True):
                emit.store(builder.fmul(row[v], scale), start, columns[v])


@intrinsic
def substitute(_: Any, c: Any, table: Any, columns: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        groups = _unpacked(context, builder, signature, arguments)
        with builder.if_else(builder.icmp_signed(">=", groups[2][1], _INT(0))) as by_width:
            for vectors, branch in zip((2, 1), by_width, strict=True):
                with branch:
                    _emit_substitution(builder, groups, vectors)

    return types.void(c, table, columns), generate
