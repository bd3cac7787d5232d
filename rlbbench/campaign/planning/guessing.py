"""Estimate a matrix's sizes without analyzing it.

The constants are rounded from the rows in results/reference, which have the default analysis.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from rlbbench.campaign.sources import Source
from rlbbench.campaign.suites import Entry
from rlbbench.measure.sizes import FLOAT_BYTES, Sizes
from rlbbench.records.analysis import SymbolicOptions
from rlbbench.records.row import WINDOW, Row
from rlbbench.sources.problems import Problem, find_problem


class Growth(NamedTuple):
    """Nested dissection of a cube gives L about n^(4/3) entries, for n^2 flops, and of a square
    n log2 n entries, for n^(3/2) flops. These are the factors in front."""

    entries_per_row: float  # of the matrix
    fill: float
    work: float


_BY_FAMILY = {
    "poisson2d": Growth(5, 1.6, 12),
    "diffusion2d": Growth(7, 2.2, 19),
    "kkt2d": Growth(5, 1.8, 17),
    "poisson3d": Growth(7, 7.5, 5.3),
    "kkt3d": Growth(6, 7, 4.7),
    "curlcurl": Growth(16, 8, 4.6),
    "elasticity": Growth(48, 22, 22),
    "bone": Growth(66, 6.5, 2),
}
# A matrix of unknown origin is taken for a cube, since the paper's are mostly three-dimensional.
_SCALAR = Growth(12, 7.5, 4.7)
_WITH_SEVERAL_UNKNOWNS_A_NODE = Growth(55, 12, 6.5)
MOST_SCALAR_ENTRIES = 20  # a row
FILL_OVER_ROOT = 0.4  # nnz(L) over the square root of n times the flops
STORED_OVER_FILL = 1.33  # what merging and full rectangles make of nnz(L)
WINDOW_SHARE = 0.25  # of the whole factor
REORDERING_BYTES_PER_COLUMN = 50
FILE_BYTES_PER_ENTRY = 10  # between plain text and a compressed archive


def from_rows(rows: Iterable[Row], source: Source, analysis: SymbolicOptions) -> Sizes | None:
    """Estimate from rows of the matrix, and best from those of the same analysis."""
    of_matrix = [
        row for row in rows if row.matrix == source.name.strip() and row.nnz_l and row.merged_flops
    ]
    if not of_matrix:
        return None
    best = max(of_matrix, key=lambda row: (row.analysis == analysis, row.measured_at))
    sizes = _sizes(best.n or 1, best.entries or 1, best.nnz_l or 1, best.merged_flops or 1)
    for row in of_matrix:  # a factor's size that was recorded takes the place of the estimate
        has_same_layout = (
            row.ordering_digest == best.ordering_digest and row.engine_kind.stores_rectangles
        )
        if not (has_same_layout and row.factor_bytes):
            continue
        if row.storage == WINDOW:
            sizes = sizes._replace(window_bytes=row.factor_bytes)
        else:
            sizes = sizes._replace(whole_bytes=row.factor_bytes)
    return sizes


def from_description(source: Source, entry: Entry | None) -> Sizes | None:
    """Estimate from a generated problem's name, or from what a suite says of the matrix."""
    problem = None if source.path else find_problem(source.name)
    if problem:
        return _of_problem(problem)
    if not (entry and entry.n and entry.entries) or min(entry.n, entry.entries) < 1:
        return None
    if entry.nnz_l and entry.nnz_l > 0:
        flops = (entry.nnz_l / FILL_OVER_ROOT) ** 2 / entry.n
        return _sizes(entry.n, entry.entries, entry.nnz_l, flops)
    return _of_a_cube(entry.n, entry.entries)


def from_file_size(file_bytes: int) -> Sizes:
    """Guess from a file's size alone, which serves only to weigh one file against another."""
    entries = max(1, file_bytes // FILE_BYTES_PER_ENTRY)
    return _of_a_cube(max(1, entries // MOST_SCALAR_ENTRIES), entries)


def _of_a_cube(n: int, entries: int) -> Sizes:
    growth = _SCALAR if entries <= MOST_SCALAR_ENTRIES * n else _WITH_SEVERAL_UNKNOWNS_A_NODE
    return _sizes(n, entries, growth.fill * n ** (4 / 3), growth.work * n**2)


def _of_problem(problem: Problem) -> Sizes:
    """Estimate a generated problem from its family's growth.

    For each unknown, a box fills in as does the cube whose face is as large as the box's smallest.
    """
    family_name = problem.name.lower().replace(":", "-").partition("-")[0]
    growth = _BY_FAMILY[family_name]
    n = problem.approximate_order
    dimensions = problem.family.dimensions
    smallest_face = math.prod(sorted(problem.shape)[:-1])
    cube_unknowns = problem.family.unknowns * smallest_face ** (dimensions / (dimensions - 1))
    if dimensions == 2:
        nnz_l = growth.fill * n * math.log2(cube_unknowns)
        flops = growth.work * n * math.sqrt(cube_unknowns)
    else:
        nnz_l = growth.fill * n * cube_unknowns ** (1 / 3)
        flops = growth.work * n * cube_unknowns
    return _sizes(n, round(growth.entries_per_row * n), nnz_l, flops)


def _sizes(n: int, entries: int, nnz_l: float, flops: float) -> Sizes:
    """Derive the other sizes from L's entries and flops, capped at those of a dense matrix."""
    whole = FLOAT_BYTES * min(STORED_OVER_FILL * nnz_l, n**2)
    return Sizes(
        n=n,
        entries=entries,
        flops=round(min(flops, n**3 / 3)),
        whole_bytes=round(whole),
        window_bytes=round(WINDOW_SHARE * whole),
        distance_bytes=0,  # mostly far less than a window
        reordering_bytes=REORDERING_BYTES_PER_COLUMN * n,
    )
