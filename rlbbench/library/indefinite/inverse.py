"""Entries of the inverse of an indefinite matrix, or of the pseudo-inverse of a singular one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rlbbench.library.indefinite.decomposition import Decomposition
from rlbbench.library.indefinite.sorting import sorted_factor
from rlbbench.library.inverse import entries_of_inverse, require_room_to_invert
from rlbbench.library.solves import solve_columns
from rlbbench.numeric.engine import unpacked_columns
from rlbbench.system.arrays import Floats, Ints

AT_ONCE = 2**20  # products, for the entries that a null space corrects


def inverse_entries(
    decomposition: Decomposition, scaling: Floats, rows: Ints, columns: Ints
) -> Floats:
    """Return those entries of G = S M^-1 S, which is A's inverse if it has one."""
    if not len(rows):
        return np.zeros(0)
    structure, packed = sorted_factor(decomposition)
    plan = replace(decomposition.plan, structure=structure)
    engine: Any = plan.engine
    require_room_to_invert(engine, engine.storage_entries + 4 * len(rows))
    values = unpacked_columns(engine, structure, packed)
    del packed
    inverse = engine.invert(
        values, plan.layout, decomposition.in_steps(decomposition.pivots.inverse)
    )
    del values
    entries = entries_of_inverse(plan, inverse, plan.layout, decomposition.solve, rows, columns)
    return scaling[rows] * entries * scaling[columns]


def project(
    entries: Floats, rows: Ints, columns: Ints, basis: Floats, solve: Callable[[Floats], Floats]
) -> None:
    """Turn entries of G into those of the pseudo-inverse (I - N N') G (I - N N'), in place.

    `basis` is the orthonormal N, and `solve` multiplies by G.
    """
    n, dimension = basis.shape
    image = solve_columns(solve, basis, n, "b")
    image -= basis @ (basis.T @ image) / 2
    step = max(1, AT_ONCE // dimension)
    for first in range(0, len(entries), step):
        i = rows[first : first + step]
        j = columns[first : first + step]
        entries[first : first + step] -= (basis[i] * image[j] + image[i] * basis[j]).sum(axis=1)
