"""The LLVM of `kernels/simd.py`, which says what each operation does.

A Python loop here runs at compile time, so it is unrolled in the machine code. A loop at run time
is a `with private.for_range(...)`, and a branch at run time a `with builder.if_...`.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rlbbench.kernels.codegen import private
from rlbbench.kernels.codegen.emitting import (
    DOUBLE,
    INT32,
    INT64,
    VECTOR,
    VECTOR_ALIGNMENT,
    ZERO_VECTOR,
    call_by_name,
    emit_prefetch,
)
from rlbbench.kernels.widths import LANES, MOST_VECTORS, ROWS, STRIP

_HALF_HEIGHT = ROWS // 2  # the rows of a tile for which the full height would be wasted
# The terms in each step of the largest tile's sum. They share the work on the rows' addresses.
_UNROLLED_TERMS = 4


class _Emitter:
    """Writes operations on addresses and vectors. Offsets count entries."""

    def __init__(self, builder: ir.IRBuilder) -> None:
        self.builder = builder

    def address(
        self, pointer: ir.Value, offset: ir.Value | int, entry_type: ir.Type = DOUBLE
    ) -> ir.Value:
        """Return the address of pointer[offset]."""
        if isinstance(offset, int):
            offset = INT64(offset)
        entries = self.builder.bitcast(pointer, entry_type.as_pointer())
        return self.builder.gep(entries, [offset])

    def strided(self, pointer: ir.Value, index: ir.Value, stride: ir.Value) -> ir.Value:
        """Return the address of pointer[index * stride]."""
        return self.address(pointer, self.builder.mul(index, stride))

    def load(self, pointer: ir.Value, offset: ir.Value | int) -> ir.Value:
        address = self.builder.bitcast(self.address(pointer, offset), VECTOR.as_pointer())
        return self.builder.load(address, align=VECTOR_ALIGNMENT)

    def store(self, vector: ir.Value, pointer: ir.Value, offset: ir.Value | int) -> None:
        address = self.builder.bitcast(self.address(pointer, offset), VECTOR.as_pointer())
        self.builder.store(vector, address, align=VECTOR_ALIGNMENT)

    def spread_lane(self, vector: ir.Value, lane: int) -> ir.Value:
        """Return a vector with vector[lane] in every lane."""
        source_lanes = ir.VectorType(INT32, LANES)([lane] * LANES)
        return self.builder.shuffle_vector(vector, vector, source_lanes)

    def load_spread(self, address: ir.Value) -> ir.Value:
        """Load one double into every lane."""
        number = self.builder.load(address)
        in_lane_zero = self.builder.insert_element(ZERO_VECTOR, number, INT32(0))
        return self.spread_lane(in_lane_zero, 0)

    def multiply_add(self, a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
        """Return a b + c, fused where the CPU can."""
        return call_by_name(self.builder, f"llvm.fmuladd.v{LANES}f64", VECTOR, a, b, c)

    def clamped(self, row: ir.Value, rows: ir.Value, last_row: ir.Value) -> ir.Value:
        """Return the row, or the last row in place of one that lies past it."""
        exists = self.builder.icmp_signed("<", row, rows)
        return self.builder.select(exists, row, last_row)

    def has_vector(self, column: ir.Value) -> ir.Value:
        """Test a vector's column, which is -1 if the vector is missing."""
        return self.builder.icmp_signed(">=", column, INT64(0))


def _unpack_tuples(
    context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any
) -> list[list[ir.Value]]:
    """Return the members of each tuple argument, with integers widened to 64 bits."""
    tuples = []
    for tuple_type, argument in zip(signature.args, arguments, strict=True):
        members = private.unpack_tuple(builder, argument)
        for i, member_type in enumerate(tuple_type):
            if isinstance(member_type, types.Integer):
                members[i] = private.as_int64(context, builder, member_type, members[i])
        tuples.append(members)
    return tuples


# --- The product


class _MatrixA(NamedTuple):
    pointer: ir.Value
    row_stride: ir.Value
    term_stride: ir.Value
    prefetch_pointer: ir.Value | None = None
    prefetch_stride: ir.Value | None = None


class _MatrixB(NamedTuple):
    pointer: ir.Value
    term_stride: ir.Value


class _MatrixC(NamedTuple):
    pointer: ir.Value
    row_numbers: ir.Value  # int32: the row of C for each row of the tile
    row_stride: ir.Value


class _Product(NamedTuple):
    """The arguments of `subtract_product`."""

    a: _MatrixA
    b: _MatrixB
    c: _MatrixC
    rows: ir.Value
    terms: ir.Value
    columns: list[ir.Value]


@intrinsic
def subtract_product(_: Any, a: Any, b: Any, c: Any, size: Any, columns: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        a, b, c, size, columns = _unpack_tuples(context, builder, signature, arguments)
        rows, terms = size
        product = _Product(_MatrixA(*a), _MatrixB(*b), _MatrixC(*c), rows, terms, columns)
        emit = _Emitter(builder)
        most_vectors = min(len(columns), MOST_VECTORS)

        is_tall = builder.icmp_signed(">", rows, INT64(_HALF_HEIGHT))
        with builder.if_else(is_tall) as (tall, short):
            with tall:
                _emit_each_width(emit, product, ROWS, most_vectors)
            with short:
                _emit_each_width(emit, product, _HALF_HEIGHT, most_vectors)

    return types.void(a, b, c, size, columns), generate


def _emit_each_width(emit: _Emitter, product: _Product, height: int, most_vectors: int) -> None:
    """Write a product for each number of vectors up to the most, and the choice among them."""
    if most_vectors == 1:
        _emit_product(emit, product, height, 1)
        return
    has_all = emit.has_vector(product.columns[most_vectors - 1])
    with emit.builder.if_else(has_all) as (all_vectors, fewer_vectors):
        with all_vectors:
            _emit_product(emit, product, height, most_vectors)
        with fewer_vectors:
            _emit_each_width(emit, product, height, most_vectors - 1)


def _emit_product(emit: _Emitter, product: _Product, height: int, vectors: int) -> None:
    """Write C -= A B for a tile of `height` rows by `vectors` vectors."""
    builder = emit.builder
    columns = product.columns[:vectors]
    a_rows, c_rows = _locate_rows(emit, product, height, columns[-1])
    # sums[i][v] accumulates vector v of row i of A B. LLVM keeps these variables in registers.
    sums = [[private.alloca_once_value(builder, ZERO_VECTOR) for _ in columns] for _ in a_rows]

    unrolled_end = INT64(0)
    if height == ROWS and vectors > 2:  # the largest tile, which only AVX-512 has
        unrolled_end = builder.and_(product.terms, INT64(-_UNROLLED_TERMS))  # rounded down
        step = INT64(_UNROLLED_TERMS)
        with private.for_range_slice(builder, INT64(0), unrolled_end, step) as (first_term, _):
            for k in range(_UNROLLED_TERMS):
                _add_term(emit, product, builder.add(first_term, INT64(k)), a_rows, sums)
    with private.for_range(builder, product.terms, start=unrolled_end) as loop:
        _add_term(emit, product, loop.index, a_rows, sums)

    # C[i, :] -= sums[i], for the rows i that exist
    for i in range(height):
        exists = builder.icmp_signed("<", INT64(i), product.rows)
        with builder.if_then(exists, likely=True):
            for column, accumulator in zip(columns, sums[i], strict=True):
                old = emit.load(c_rows[i], column)
                new = builder.fsub(old, builder.load(accumulator))
                emit.store(new, c_rows[i], column)


def _locate_rows(
    emit: _Emitter, product: _Product, height: int, last_column: ir.Value
) -> tuple[list[ir.Value], list[ir.Value]]:
    """Return the addresses of the tile's rows in A and in C, and prefetch their ends in C.

    Rows past the last repeat it. They are computed like the others, and not stored.
    """
    builder = emit.builder
    last_row = builder.sub(product.rows, INT64(1))
    a_rows = []
    c_rows = []
    for i in range(height):
        row = emit.clamped(INT64(i), product.rows, last_row)
        a_rows.append(emit.strided(product.a.pointer, row, product.a.row_stride))

        row_number = builder.load(emit.address(product.c.row_numbers, row, INT32))
        row_in_c = builder.sext(row_number, INT64)
        c_row = emit.strided(product.c.pointer, row_in_c, product.c.row_stride)
        c_rows.append(c_row)

        last_entry = builder.add(last_column, INT64(LANES - 1))
        emit_prefetch(builder, emit.address(c_row, last_entry))
    return a_rows, c_rows


def _add_term(
    emit: _Emitter,
    product: _Product,
    k: ir.Value,
    a_rows: list[ir.Value],
    sums: list[list[ir.Value]],
) -> None:
    """Write sums[i] += A[i, k] B[k, :], for each row i of the tile."""
    builder = emit.builder
    b_row = emit.strided(product.b.pointer, k, product.b.term_stride)
    offset_in_a = builder.mul(k, product.a.term_stride)
    if product.a.prefetch_pointer is not None:
        wanted_later = emit.strided(product.a.prefetch_pointer, k, product.a.prefetch_stride)
        emit_prefetch(builder, wanted_later)

    vectors = len(sums[0])
    b_vectors = [emit.load(b_row, v * LANES) for v in range(vectors)]
    for a_row, row_sums in zip(a_rows, sums, strict=True):
        a_entry = emit.load_spread(emit.address(a_row, offset_in_a))
        for b_vector, accumulator in zip(b_vectors, row_sums, strict=True):
            new_sum = emit.multiply_add(a_entry, b_vector, builder.load(accumulator))
            builder.store(new_sum, accumulator)


# --- The substitution


class _Substitution(NamedTuple):
    """The arguments of `substitute`."""

    c: ir.Value
    row_stride: ir.Value
    rows: ir.Value
    table: ir.Value
    columns: list[ir.Value]


@intrinsic
def substitute(_: Any, c: Any, table: Any, columns: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        c, table, columns = _unpack_tuples(context, builder, signature, arguments)
        pointer, row_stride, rows = c
        substitution = _Substitution(pointer, row_stride, rows, table[0], columns)
        emit = _Emitter(builder)

        with builder.if_else(emit.has_vector(columns[1])) as (two_vectors, one_vector):
            with two_vectors:
                _emit_substitution(emit, substitution, 2)
            with one_vector:
                _emit_substitution(emit, substitution, 1)

    return types.void(c, table, columns), generate


def _emit_substitution(emit: _Emitter, substitution: _Substitution, vectors: int) -> None:
    """Write the solution of X T' = C, for a strip of that many vectors.

    ROWS rows are solved at once, since each step of one row must wait for the step before.
    """
    builder = emit.builder
    rows = substitution.rows
    columns = substitution.columns[:vectors]
    last_row = builder.sub(rows, INT64(1))
    with private.for_range_slice(builder, INT64(0), rows, INT64(ROWS)) as (top_row, _):
        c_rows = []
        for i in range(ROWS):
            row = emit.clamped(builder.add(top_row, INT64(i)), rows, last_row)
            c_rows.append(emit.strided(substitution.c, row, substitution.row_stride))
        # tile[i][v] is vector v of row i.
        tile = [[emit.load(c_row, column) for column in columns] for c_row in c_rows]

        _eliminate_columns(emit, tile, substitution.table, vectors)

        # X[:, j] = tile[:, j] / T[j, j]
        # The first vector is stored last: where the two overlap, it is the one that is right.
        for v in reversed(range(vectors)):
            reciprocals = emit.load(substitution.table, STRIP * STRIP + v * LANES)
            for c_row, tile_row in zip(c_rows, tile, strict=True):
                emit.store(builder.fmul(tile_row[v], reciprocals), c_row, columns[v])


def _eliminate_columns(
    emit: _Emitter, tile: list[list[ir.Value]], table: ir.Value, vectors: int
) -> None:
    """Write tile[:, j] -= tile[:, k] T[j, k] / T[k, k], for each column k and each j after it."""
    for k in range(vectors * LANES - 1):
        vector_of_k, lane_of_k = divmod(k, LANES)
        later_vectors = range((k + 1) // LANES, vectors)  # those with a column after k
        multipliers = {v: emit.load(table, k * STRIP + v * LANES) for v in later_vectors}
        for tile_row in tile:
            entry_k = emit.spread_lane(tile_row[vector_of_k], lane_of_k)
            for v in later_vectors:
                tile_row[v] = emit.multiply_add(entry_k, multipliers[v], tile_row[v])
