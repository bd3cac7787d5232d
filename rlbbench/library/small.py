"""A short cut for small matrices, whose time would go into Python and not into arithmetic.

`factor_small` does `cholesky(A)` with default options in one call of compiled code, and
`refactor_small` does `Analysis.factorize` for a simplicial plan. Both give the usual way's result
to the bit. They serve only the plainest case: real doubles by rows or columns, exactly symmetric,
with no small pivot. For all else they decline, and the usual way raises any error or warning.
"""

from typing import Any, NamedTuple

import numpy as np

from rlbbench.kernels.decorators import helper, inlined, kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.library.choices import make_plan
from rlbbench.library.factored import Factored
from rlbbench.library.options import Options
from rlbbench.library.plan import Plan
from rlbbench.library.precision import DOUBLE
from rlbbench.library.singular import suspect_share
from rlbbench.library.solves import solve_columns
from rlbbench.matrix.container import USUAL_CLASSES
from rlbbench.matrix.intake import Reader
from rlbbench.matrix.passes import check_columns, have_equal_columns
from rlbbench.matrix.pattern import Pattern, index_pattern, matrix_on, pattern_of
from rlbbench.numeric.simplicial.columns import Columns, complete_columns
from rlbbench.numeric.simplicial.engine import Simplicial
from rlbbench.numeric.simplicial.factor import factor_columns
from rlbbench.numeric.simplicial.solve import solve_trees
from rlbbench.symbolic.counts import count_with_limited_fill
from rlbbench.symbolic.elimination import most_early_fill, most_natural_fill
from rlbbench.symbolic.tree import postorder
from rlbbench.system.arrays import Floats, Int32Rows, Int32s, Int64s, Ints, Places
from rlbbench.system.scalars import FLOAT64
from rlbbench.tuning import ONCE, PANEL_SETUP_COST, SMALL_MATRIX_ENTRIES

DECLINED = -1.0  # in place of the matrix's norm
_DEFAULTS = Options("auto", "auto", "auto", "auto", "auto", None)
_SUSPECT_SHARE = suspect_share(SMALL_MATRIX_ENTRIES, FLOAT64)  # for the largest order
_WORK_ROWS = 5  # one for `index_pattern`, and four for `_analyze`
_solve_trees = solve_trees.variants[FLOAT64]  # type: ignore[attr-defined]

# A caller's indptr, indices and data. The kernels refuse arrays of any other type or layout.
Compressed = tuple[Places, Places, Floats]
# A `Pattern` whose places have 32 bits.
SmallPattern = tuple[Int64s, Int32s, Int32s, Int32s]


class SmallFactor(NamedTuple):
    """A simplicial factor that solves without its plan, and so need not have one yet.

    `values`, and the rows and updates of `columns`, may be longer than what they hold.
    """

    pattern: SmallPattern
    columns: Columns
    values: Floats
    norm: float
    plan: Plan | None = None  # `refactor_small` has one, and `factor_small` has not

    def solve(self, b: Any, out: Floats | None) -> Floats:
        """Do as `Factor.solve`. A plain vector goes straight to the kernel."""
        n = len(self.columns.perm)
        if type(b) is np.ndarray and b.shape == (n,) and b.dtype == FLOAT64 and out is None:
            solution = np.empty(n)
            vectors = (b.ravel(), np.empty(n), solution)  # with a workspace in the middle
            _solve_trees(self.columns, self.values, vectors, 1, 0, n)
            return solution
        return solve_columns(self._solve_block, b, n, "b", out)

    def _solve_block(self, b: Floats) -> Floats:
        n, k = b.shape
        solution = np.empty(n * k)
        _solve_trees(self.columns, self.values, (b.ravel(), np.empty(n * k), solution), k, 0, n)
        return solution.reshape(n, k)

    def as_factored(self) -> Factored:
        """Return the state that the other methods of a `Factor` need.

        Without a plan, analyze the pattern first. The new plan lays L out as `values` already does.
        """
        if self.plan is not None:
            return Factored(self.plan, self.values, self.norm)
        column_start, rows, _, _ = self.pattern
        pattern = pattern_of(column_start, rows)
        assert pattern
        plan = make_plan(Reader(pattern, None), matrix_on(pattern), _DEFAULTS, ONCE)
        assert isinstance(plan.engine, Simplicial)
        return Factored(plan, self.values[: plan.engine.storage_entries], self.norm)


def factor_small(A: Any) -> SmallFactor | None:
    """Do as `cholesky(A)` where that keeps A's own order and takes single columns. Else decline."""
    if type(A) not in USUAL_CLASSES or A.ndim != 2:
        return None
    n, width = A.shape
    entries = len(A.data)
    is_square = n == width > 0
    has_few_entries = n <= entries <= SMALL_MATRIX_ENTRIES
    if not (is_square and has_few_entries):
        return None

    most_fill = most_natural_fill(entries, ONCE)
    limits = (most_fill, most_early_fill(most_fill))
    most_below = min(entries // 2 + most_fill, n * (n - 1) // 2)  # entries below L's diagonal
    pattern = (
        np.empty(n + 1, np.int64),  # column_start
        np.empty(entries, np.int32),  # rows
        np.empty(n, np.int32),  # diagonal
        np.empty(entries, np.int32),  # mirror
    )
    columns = Columns(
        start=np.empty(n + 1, np.int64),
        rows=np.empty(most_below, np.int32),
        perm=np.empty(n, np.int32),
        position=np.empty(n, np.int32),
        update_start=np.zeros(n + 2, np.int64),
        updates=np.empty(2 * most_below, np.int32),
        followers=np.zeros(n, np.uint8),
    )
    values = np.empty(n + most_below)
    matrix = (A.indptr, A.indices, A.data)
    work = np.zeros((_WORK_ROWS, n), np.int32)
    try:
        norm = _analyze_and_factor(matrix, limits, pattern, columns, values, work, np.zeros(n))
    except TypeError:  # A has arrays that the kernel refuses
        return None
    return None if norm == DECLINED else SmallFactor(pattern, columns, values, norm)


def suits_refactor_small(plan: Plan) -> bool:
    """Whether `refactor_small` may be tried on a plan for Cholesky."""
    reader = plan.reader
    is_plain = reader.scalar == FLOAT64 and not reader.triangle and plan.precision == DOUBLE
    has_few_entries = 0 < len(reader.pattern.rows) <= SMALL_MATRIX_ENTRIES
    return is_plain and has_few_entries and isinstance(plan.engine, Simplicial)


def refactor_small(plan: Any, A: Any) -> SmallFactor | None:
    """Factor a matrix that has exactly the pattern of a small plan. Else decline."""
    if type(A) not in USUAL_CLASSES:
        return None
    pattern = plan.reader.pattern
    n = len(pattern.diagonal)
    if A.shape != (n, n):
        return None
    engine = plan.engine
    values = np.empty(engine.storage_entries)
    try:
        norm = _refactor(
            (A.indptr, A.indices, A.data), pattern, engine.columns, values, np.zeros(n)
        )
    except TypeError:  # it has arrays that the kernel refuses
        return None
    return None if norm == DECLINED else SmallFactor(pattern, engine.columns, values, norm, plan)


@kernel
def _refactor(
    matrix: Compressed, arrays: SmallPattern, columns: Columns, values: Floats, dense: Floats
) -> float:
    """Compare the matrix with the pattern, and go on as `_check_and_factor`."""
    start, rows, entries = matrix
    pattern = Pattern(*arrays)
    n = len(pattern.diagonal)
    if len(start) != n + 1 or len(rows) != len(pattern.rows) or len(entries) != len(rows):
        return DECLINED
    if not have_equal_columns(start, rows, pattern.column_start, pattern.rows, signed(0), n):
        return DECLINED
    return _check_and_factor(pattern, entries, columns, values, dense)


@kernel
def _analyze_and_factor(
    matrix: Compressed,
    limits: tuple[int, int],  # on the fill: in all, and in the first rows
    arrays: SmallPattern,
    columns: Columns,
    values: Floats,
    work: Int32Rows,
    dense: Floats,
) -> float:
    """Fill in the pattern and the columns, and go on as `_check_and_factor`."""
    start, rows, entries = matrix
    pattern = Pattern(*arrays)
    if not _copy_indices(start, rows, pattern) or not index_pattern(pattern, work[0]):
        return DECLINED
    if not _analyze(pattern, limits, columns, work):
        return DECLINED
    return _check_and_factor(pattern, entries, columns, values, dense)


@inlined
def _copy_indices(start: Ints, rows: Ints, pattern: Pattern) -> bool:
    """Copy a caller's indices. Return False if their count is wrong, or one exceeds 32 bits."""
    if len(start) != len(pattern.column_start) or len(rows) != len(pattern.rows):
        return False
    for j in range(len(start)):
        raw(pattern.column_start)[j] = raw(start)[j]
    all_fit = True
    for p in range(len(rows)):
        raw(pattern.rows)[p] = raw(rows)[p]
        all_fit &= raw(pattern.rows)[p] == raw(rows)[p]
    return all_fit


@helper
def _analyze(pattern: Pattern, limits: tuple[int, int], columns: Columns, work: Int32Rows) -> bool:
    """Fill in the columns for a postorder of the matrix's own order.

    Return False if "auto" might choose another ordering or another engine.
    """
    n = len(pattern.diagonal)
    start = columns.start
    parent = work[1]
    counts = work[2]
    visited = work[3]  # for each column of A, the last row of L whose subtree held it
    next_free = work[4]  # for each column of A, the place of its next row in `columns.rows`
    diagonal = start[:n]  # a workspace, until the columns' starts are known
    rows = pattern.rows
    most_fill, early_fill = limits
    if not count_with_limited_fill(
        pattern.column_start, rows, most_fill, early_fill, diagonal, parent, counts, visited
    ):
        return False
    postorder(parent, columns.perm, visited)

    start[0] = 0
    for k in range(n):
        j = columns.perm[k]
        next_free[j] = start[k]
        start[k + 1] = start[k] + counts[j] - 1

    # Row k of L has an entry in each column on the paths from its earlier neighbours up to it.
    for k in range(n):
        i = columns.perm[k]
        visited[i] = k
        for p in range(pattern.column_start[i], pattern.diagonal[i]):
            j = signed(raw(rows)[p])
            while raw(visited)[j] != k:
                raw(visited)[j] = k
                raw(columns.rows)[raw(next_free)[j]] = k
                raw(next_free)[j] += 1
                j = signed(raw(parent)[j])

    flops = complete_columns(columns)
    return flops < PANEL_SETUP_COST  # below that, `choices.py` always takes single columns


@helper
def _check_and_factor(
    pattern: Pattern, entries: Floats, columns: Columns, values: Floats, dense: Floats
) -> float:
    """Factor into `values`, and return the matrix's norm or DECLINED. `dense` has n zeros."""
    n = len(pattern.diagonal)
    norm, is_exactly_symmetric = check_columns(pattern, entries, 0.0, signed(0), n)
    if not is_exactly_symmetric:
        return DECLINED
    matrix = (pattern.column_start, pattern.rows, entries)
    # The least L[j, j]^2 / A[j, j], or 0 if a pivot was not positive
    _, least_share = factor_columns(columns, matrix, values, dense, signed(0), n)
    return norm if least_share > _SUSPECT_SHARE else DECLINED
