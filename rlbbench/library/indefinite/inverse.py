"""Entries of the inverse of an indefinite matrix, or of the pseudo-inverse of a singular one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rlbbench.library.indefinite.decomposition import Decomposition
from rlbbench.library.indefinite.sorting import sorted_factor
from rlbbench.library.inverse import coordinates_of, entries_of_inverse, require_memory_to_invert
from rlbbench.library.solves import Solver, solve_columns
from rlbbench.matrix.asymmetry import mirror_images
from rlbbench.numeric.engine import unpacked_columns
from rlbbench.numeric.tasks.pivots import pivots_in_order
from rlbbench.system.arrays import Floats, Ints, Numbers

SAMPLES = 4  # columns that `sampled_error` takes by each of its three criteria
PRODUCTS_AT_ONCE = 2**20  # of an entry of the null space's basis and one of its image

Lookup = Callable[[Ints, Ints], Numbers]  # returns the entries at (rows[k], columns[k])


class Entries(NamedTuple):
    """Some entries of a matrix, in no particular order."""

    rows: Ints
    columns: Ints
    values: Numbers


def selected_inversion(decomposition: Decomposition, result_entries: int) -> Lookup:
    """Invert M = L D L', the factored form of S A S. Return a function that looks entries up.

    Selected inversion cannot follow exchanged or delayed columns, so it works on a copy of L that
    is sorted by steps, with a plan of its own. The multipliers of pivoting can amplify its rounding
    errors a millionfold. So that copy is in double precision, whatever the factor is.

    The check of memory allows for looking up `result_entries`, and for `sampled_error`.
    """
    structure, packed = sorted_factor(decomposition)
    plan = replace(decomposition.plan, structure=structure)
    engine: Any = plan.engine
    looked_up = result_entries + len(decomposition.matrix.rows)
    require_memory_to_invert(engine, plan.scalar, engine.storage_entries + 4 * looked_up)
    packed = packed.astype(plan.scalar, copy=False)
    values = unpacked_columns(engine, structure, packed)
    del packed
    d_inverse = decomposition.in_steps(decomposition.pivots.inverse)
    # Of the pivots, the inversion reads only D^-1.
    pivots = pivots_in_order(engine.panels, d_inverse, d_inverse, plan.is_hermitian)
    inverse = engine.invert(values, plan.layout, pivots)
    return partial(entries_of_inverse, plan, inverse, plan.layout, decomposition.solve)


def sampled_error(decomposition: Decomposition, inverse_at: Lookup, wanted: Entries) -> float:
    """Estimate the relative error of Z, the selected inverse of the scaled matrix A.

    Solve for the columns j in which (A Z)[j, j] is furthest from 1, or |Z[j, j]| is largest.
    Compare them with Z where A has entries, and with the `wanted` entries of Z. The errors are
    symmetric, so next take as columns the rows that differed most. Return the largest difference,
    divided by the largest entry that was solved for.
    """
    matrix = decomposition.matrix.to_scipy()
    rows, columns = coordinates_of(matrix)
    if np.array_equal(wanted.rows, rows) and np.array_equal(wanted.columns, columns):
        on_pattern = wanted  # as by default in `selected_inverse`
        compared = [wanted]
    else:
        on_pattern = Entries(rows, columns, inverse_at(rows, columns))
        compared = [on_pattern, wanted]
    with np.errstate(all="ignore"):
        # (A Z)[j, j] is the sum of A[j, i] Z[i, j] over i. No column is empty.
        terms = mirror_images(matrix.data, decomposition.plan.is_hermitian) * on_pattern.values
        residuals = np.add.reduceat(terms, matrix.indptr[:-1]) - 1
        diagonal = on_pattern.values[rows == columns]
        suspects = np.union1d(_largest(residuals), _largest(diagonal))
        errors, size = _errors_by_row(decomposition, compared, suspects)
        more_errors, other_size = _errors_by_row(decomposition, compared, _largest(errors))
        # Unlike `max`, np.maximum keeps a NaN.
        largest_error = np.maximum(errors, more_errors).max()
        largest_entry = np.maximum(size, other_size)
        return float(largest_error / largest_entry)


def _errors_by_row(
    decomposition: Decomposition, compared: list[Entries], chosen: Ints
) -> tuple[Floats, float]:
    """Solve for the chosen columns of the inverse, and compare them with the entries in them.

    Return the largest difference in each row, and the size of the columns' largest entry.
    """
    n = decomposition.matrix.n
    numbers = np.arange(len(chosen))
    units = np.zeros((n, len(chosen)))
    units[chosen, numbers] = 1.0
    solved = decomposition.solve(units)
    number_of = np.full(n, -1, np.int8)  # for each column, its place in `solved`, or -1
    number_of[chosen] = numbers
    errors = np.zeros(n)
    for rows, columns, values in compared:
        places = np.flatnonzero(number_of[columns] >= 0)
        expected = solved[rows[places], number_of[columns[places]]]
        differences = abs(values[places] - expected)
        np.maximum.at(errors, rows[places], differences)
    return errors, float(abs(solved).max())


def _largest(numbers: Numbers) -> Ints:
    """Return where the SAMPLES numbers of the largest modulus are. NaN counts as the largest."""
    count = min(SAMPLES, len(numbers))
    return np.argpartition(abs(numbers), -count)[-count:]


def project(
    entries: Numbers, rows: Ints, columns: Ints, basis: Numbers, solve: Solver, is_hermitian: bool
) -> None:
    """Turn entries of G = S M^-1 S into those of the pseudo-inverse (I - N N') G (I - N N').

    It works in place. `basis` is the orthonormal N, and `solve` multiplies by G. For a complex
    symmetric matrix the projections are I - N N^H and its transpose.
    """
    n, dimension = basis.shape
    # With W = G N - N (N' G N) / 2 as the image, the pseudo-inverse is G - N W' - W N'.
    left_basis = basis if is_hermitian else basis.conj()  # of the null space of A^H
    image = solve_columns(solve, left_basis, n, "b", dtype=basis.dtype)
    image -= basis @ (basis.conj().T @ image) / 2
    step = max(1, PRODUCTS_AT_ONCE // dimension)
    for first in range(0, len(entries), step):
        i = rows[first : first + step]
        j = columns[first : first + step]
        terms = basis[i] * mirror_images(image[j], is_hermitian)
        terms += image[i] * mirror_images(basis[j], is_hermitian)
        entries[first : first + step] -= terms.sum(axis=1)
