"""One worker's private storage."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.simd import STRIP
from rlbbench.numeric.tasks.factorization.account import NO_ACCOUNT, Account
from rlbbench.numeric.tasks.open_tasks import new_open_tasks
from rlbbench.numeric.tasks.plan.panels import PANEL_WIDTH, TALLEST_TILE
from rlbbench.system.arrays import Floats, Int32s, Int64Rows, Int64s, aligned_empty, frozen

MOST_STRIPS = PANEL_WIDTH // STRIP + 1  # of a panel, with one to spare
TABLE_ENTRIES = (STRIP + 1) * STRIP  # of one strip's table for `simd.substitute`
FRONT_ENTRIES = 2**16  # enough for the widest diagonal block with its work columns


class Scratch(NamedTuple):
    # For products (`packing.py` and `strips.py`)
    packed: Floats  # the right operand, up to a panel's width squared, as a BLAS packs it
    vector_starts: Int64s  # for each packed vector, its first column in the target; then NO_VECTOR
    lane_rows: Int64s  # [STRIP] while packing, where the row for each lane starts, or NO_ROW
    counting: Int32s  # [PANEL_WIDTH] 0, 1, 2...: the row numbers of a product on consecutive rows

    # For dividing (`strips.py`)
    tables: Floats  # TABLE_ENTRIES for each strip of the panel; L D L' also scales rows in it
    triangle: Floats  # [STRIP * STRIP] the current strip's triangle, by columns
    roots: Floats  # [PANEL_WIDTH] the diagonal of L in the current panel

    # For finding rows
    place: Int32s  # [n] for each row of L that the current tile has, its place in the panel
    update_places: Int32s  # [TALLEST_TILE] those places for the rows of the current update, in turn

    diagonal: Floats  # [n] the matrix's, in the order of L; all workers share it
    front: Floats  # [FRONT_ENTRIES] for L D L' only: a diagonal block, or a small front
    open_tasks: Int64Rows  # see `open_tasks.py`
    account: Account


# Four of the arrays are parts of one allocation.
_PACKED = slice(0, MOST_STRIPS * STRIP * PANEL_WIDTH)
_TABLES = slice(_PACKED.stop, _PACKED.stop + max(MOST_STRIPS * TABLE_ENTRIES, 4 * PANEL_WIDTH))
_TRIANGLE = slice(_TABLES.stop, _TABLES.stop + STRIP * STRIP)
_ROOTS = slice(_TRIANGLE.stop, _TRIANGLE.stop + PANEL_WIDTH)

_COUNTING = frozen(np.arange(PANEL_WIDTH, dtype=np.int32))
_NO_FRONT = np.zeros(0)


def new_scratch(
    diagonal: Floats, threads: int, account: Account = NO_ACCOUNT, is_pivoted: bool = False
) -> Scratch:
    floats = aligned_empty(_ROOTS.stop)
    return Scratch(
        packed=floats[_PACKED],
        vector_starts=np.empty(2 * MOST_STRIPS + 2, np.int64),  # a strip is two vectors
        lane_rows=np.empty(STRIP, np.int64),
        counting=_COUNTING,
        tables=floats[_TABLES],
        triangle=floats[_TRIANGLE],
        roots=floats[_ROOTS],
        place=np.empty(len(diagonal), np.int32),
        update_places=np.empty(TALLEST_TILE, np.int32),
        diagonal=diagonal,
        front=aligned_empty(FRONT_ENTRIES) if is_pivoted else _NO_FRONT,
        open_tasks=new_open_tasks(threads),
        account=account,
    )
