"""A decomposition with its interchanges carried through all of L, to hand out or to store."""

from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.errors import UsageError
from rlbbench.kernels.decorators import kernel
from rlbbench.library.indefinite.decomposition import Decomposition
from rlbbench.library.plan import require_entries
from rlbbench.library.stored import factor_from_state, plan_from_state, state_of_plan
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.engine import stored_factor
from rlbbench.numeric.tasks.pivots import Tridiagonal, new_pivots
from rlbbench.ordering.permutations import inverse
from rlbbench.symbolic.relabel import reordered
from rlbbench.system.arrays import Floats, Int32s, Int64s, Places


def lower_factor(found: Decomposition) -> sparse.csc_array:
    """With every stored zero."""
    engine: Any = found.plan.engine
    require_entries(2 * engine.storage_entries, "a copy of the factor")
    lower = stored_factor(engine, found.plan.structure, found.values)
    if found.pivots.swaps.any():
        start = lower.indptr.astype(np.int64)
        _renumber(engine.panels.first_column, inverse(found.order), start, lower.indices)
        lower.has_sorted_indices = False
        lower.sort_indices()
    return lower


@kernel
def _renumber(first_column: Int64s, position: Int32s, start: Int64s, rows: Places) -> None:
    for p in range(len(first_column) - 1):
        for at in range(start[first_column[p]], start[first_column[p + 1]]):
            if rows[at] >= first_column[p + 1]:
                rows[at] = position[rows[at]]


def state_of(found: Decomposition) -> dict[str, Any]:
    plan, pivots = found.plan, found.pivots
    return state_of_plan(plan) | {
        "structure": reordered(plan.structure, found.order)._asdict(),
        "columns": lower_factor(found).data,
        "values": found.matrix.values,
        "pivots": np.concatenate([*pivots.d, *pivots.inverse]),
    }


def decomposition_from(state: dict[str, Any]) -> Decomposition:
    plan = plan_from_state(state)
    start, rows, n = plan.reader.pattern.column_start, plan.reader.pattern.rows, plan.structure.n
    matrix = SymmetricMatrix(start, rows, vector(state, "values", len(rows)), len(rows))
    parts = vector(state, "pivots", 4 * n).reshape(4, n)
    pivots = new_pivots(n, 0)._replace(d=Tridiagonal(*parts[:2]), inverse=Tridiagonal(*parts[2:]))
    return Decomposition(plan, matrix, factor_from_state(plan, state), pivots)


def vector(state: dict[str, Any], name: str, length: int) -> Floats:
    found = np.array(state[name], np.float64)
    if found.shape != (length,):
        raise UsageError(f"this pickle is damaged: its {name} do not fit its structure")
    return found
