"""Entries of the inverse of an indefinite matrix, or of the pseudo-inverse of a singular one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rlbbench.library.indefinite.decomposition import Decomposition
from rlbbench.library.indefinite.sorting import sorted_factor
from rlbbench.library.inverse import entries_of_inverse, require_memory_to_invert
from rlbbench.library.solves import solve_columns
from rlbbench.numeric.engine import unpacked_columns
from rlbbench.system.arrays import Floats, Ints

PRODUCTS_AT_ONCE = 2**20  # of an entry of the null space's basis and one of its image


def inverse_entries(
    decomposition: Decomposition, scaling: Floats, rows: Ints, columns: Ints
) -> Floats:
    """Return the entries at (rows[k], columns[k]) of G = S M^-1 S, which is A^-1 if that exists.

    M = L D L' is the factored form of S A S. Selected inversion cannot follow exchanged or delayed
    columns, so it works on a copy of L that is sorted by steps, with a plan of its own.
    """
    if not len(rows):
        return np.zeros(0)
    structure, packed = sorted_factor(decomposition)
    plan = replace(decomposition.plan, structure=structure)
    engine: Any = plan.engine
    require_memory_to_invert(engine, engine.storage_entries + 4 * len(rows))
    values = unpacked_columns(engine, structure, packed)
    del packed
    d_inverse = decomposition.in_steps(decomposition.pivots.inverse)
    inverse = engine.invert(values, plan.layout, d_inverse)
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
    # With W = G N - N (N' G N) / 2 as the image, the pseudo-inverse is G - N W' - W N'.
    image = solve_columns(solve, basis, n, "b")
    image -= basis @ (basis.T @ image) / 2
    step = max(1, PRODUCTS_AT_ONCE // dimension)
    for first in range(0, len(entries), step):
        i = rows[first : first + step]
        j = columns[first : first + step]
        entries[first : first + step] -= (basis[i] * image[j] + image[i] * basis[j]).sum(axis=1)
