"""One worker's private storage."""

from functools import cache
from typing import NamedTuple

import numpy as np

from rlbbench.kernels.generic import by_scalar
from rlbbench.kernels.simd import STRIP
from rlbbench.numeric.tasks.factorization.account import NO_ACCOUNT, Account
from rlbbench.numeric.tasks.open_tasks import new_open_tasks
from rlbbench.numeric.tasks.plan.panels import PANEL_WIDTH, TALLEST_TILE
from rlbbench.system.arrays import Int32s, Int64Rows, Int64s, Scalars, aligned_empty, frozen

# Of one strip's table for `simd.substitute`
TABLE_ENTRIES = by_scalar(lambda scalar: (STRIP[scalar] + 1) * STRIP[scalar])
FRONT_ENTRIES = 2**16  # enough for the widest diagonal block with its work columns


class Scratch(NamedTuple):
    # For products (`packing.py` and `strips.py`)
    packed: Scalars  # the right operand, up to a panel's width squared, as a BLAS packs it
    vector_starts: Int64s  # for each packed vector, its first column in the target; then NO_VECTOR
    lane_rows: Int64s  # [STRIP] while packing, where the row for each lane starts, or NO_ROW
    counting: Int32s  # [PANEL_WIDTH] 0, 1, 2...: the row numbers of a product on consecutive rows

    # For dividing (`strips.py`)
    tables: Scalars  # TABLE_ENTRIES for each strip of the panel; L D L' also scales rows in it
    triangle: Scalars  # [STRIP * STRIP] the current strip's triangle, by columns
    # [PANEL_WIDTH] L[j, j] in the current panel, or 1 / L[j, j] if that has under LANES columns
    roots: Scalars

    # For finding rows
    place: Int32s  # [n] for each row of L that the current tile has, its place in the panel
    update_places: Int32s  # [TALLEST_TILE] those places for the rows of the current update, in turn

    diagonal: Scalars  # [n] the matrix's, in the order of L; all workers share it
    front: Scalars  # [FRONT_ENTRIES] for L D L' only: a diagonal block, or a small front
    open_tasks: Int64Rows  # see `open_tasks.py`
    account: Account
    is_hermitian: bool  # whether transposes are conjugate ones; so they are for every Cholesky


_COUNTING = frozen(np.arange(PANEL_WIDTH, dtype=np.int32))


def new_scratch(
    diagonal: Scalars,
    threads: int,
    account: Account = NO_ACCOUNT,
    is_pivoted: bool = False,
    is_hermitian: bool = True,
) -> Scratch:
    """Return a worker's storage, for a factor of the same scalar type as `diagonal`."""
    scalar = diagonal.dtype
    packed, tables, triangle, roots = _parts_of_one_allocation(scalar)
    entries = aligned_empty(roots.stop + (FRONT_ENTRIES if is_pivoted else 0), scalar)
    return Scratch(
        packed=entries[packed],
        vector_starts=np.empty(2 * _most_strips(scalar) + 2, np.int64),  # a strip is two vectors
        lane_rows=np.empty(STRIP[scalar], np.int64),
        counting=_COUNTING,
        tables=entries[tables],
        triangle=entries[triangle],
        roots=entries[roots],
        place=np.empty(len(diagonal), np.int32),
        update_places=np.empty(TALLEST_TILE, np.int32),
        diagonal=diagonal,
        front=entries[roots.stop :],
        open_tasks=new_open_tasks(threads),
        account=account,
        is_hermitian=is_hermitian,
    )


def _most_strips(scalar: np.dtype) -> int:
    """Return the strips of the widest panel, with one to spare."""
    return PANEL_WIDTH // STRIP[scalar] + 1


@cache
def _parts_of_one_allocation(scalar: np.dtype) -> tuple[slice, slice, slice, slice]:
    """Return where `packed`, `tables`, `triangle` and `roots` lie. `front` follows them."""
    strip = STRIP[scalar]
    table_entries = max(_most_strips(scalar) * TABLE_ENTRIES[scalar], 4 * PANEL_WIDTH)
    packed = slice(0, _most_strips(scalar) * strip * PANEL_WIDTH)
    tables = slice(packed.stop, packed.stop + table_entries)
    triangle = slice(tables.stop, tables.stop + strip * strip)
    roots = slice(triangle.stop, triangle.stop + PANEL_WIDTH)
    return packed, tables, triangle, roots
