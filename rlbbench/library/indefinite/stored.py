"""What the pickle of an indefinite factor holds: L in the order of its steps, D and the matrix."""

from typing import Any

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.library.indefinite.decomposition import Decomposition, pivoting_engine
from rlbbench.library.indefinite.sorting import sorted_factor
from rlbbench.library.stored import (
    DELAYING_VERSION,
    plan_from_state,
    state_of_plan,
    values_from_state,
)
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.tasks.pivots import Tridiagonal, pivots_in_order
from rlbbench.system.arrays import Floats


def state_of(decomposition: Decomposition) -> dict[str, Any]:
    structure, columns = sorted_factor(decomposition)
    d = decomposition.in_steps(decomposition.pivots.d)
    inverse = decomposition.in_steps(decomposition.pivots.inverse)
    return state_of_plan(decomposition.plan) | {
        "version": DELAYING_VERSION,
        "structure": structure._asdict(),
        "columns": columns,
        "values": decomposition.matrix.values,
        "pivots": np.concatenate([*d, *inverse]),
        "dependent": decomposition.matrix.n - decomposition.steps.pivot_count,
    }


def decomposition_from(state: dict[str, Any]) -> Decomposition:
    plan = plan_from_state(state)
    pattern = plan.reader.pattern
    entries = len(pattern.rows)
    values = vector(state, "values", entries)
    matrix = SymmetricMatrix(pattern.column_start, pattern.rows, values, entries)
    parts = vector(state, "pivots", 4 * pattern.n).reshape(4, pattern.n)
    d = Tridiagonal(parts[0], parts[1])
    d_inverse = Tridiagonal(parts[2], parts[3])
    pivots = pivots_in_order(pivoting_engine(plan).panels, d, d_inverse)
    dependent = int(state.get("dependent", 0))  # which versions before 3 do not have
    return Decomposition(plan, matrix, values_from_state(plan, state), pivots, dependent)


def vector(state: dict[str, Any], name: str, length: int) -> Floats:
    """Return one of a pickle's vectors, if it has the length that it should."""
    array = np.array(state[name], np.float64)
    if array.shape != (length,):
        raise UsageError(f"this pickle is damaged: its {name} do not fit its structure")
    return array
