"""Plans that suit a matrix's values: by a matching at first, and by delaying columns afterwards.

The engine's structure is fixed while it runs. So a pivot is not delayed on the spot: its column
moves in the ordering, and the matrix is factored again.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.library.choices import make_plan
from rlbbench.library.options import Options
from rlbbench.library.plan import Plan, require_entries
from rlbbench.matrix.intake import Reader
from rlbbench.matrix.scaling import equilibrated, powers_of_two
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.ordering.matching import heaviest_matching
from rlbbench.ordering.pairs import moved_behind, pairs_of
from rlbbench.system.arrays import Floats, Ints


class PivotPlan(NamedTuple):
    plan: Plan
    mate: Ints  # as in `ordering/pairs.py`
    scaling: Floats  # from which that of new values starts
    matched_entries: int  # of L, before any column was delayed


def matched_plan(reader: Reader, matrix: SymmetricMatrix, options: Options, uses: int) -> PivotPlan:
    if options.engine not in ("auto", "rlb-tasks"):
        raise UsageError(f"the engine {options.engine!r} cannot pivot; use 'rlb-tasks' or 'auto'")
    pattern = reader.pattern
    require_entries(3 * len(matrix.rows) + 6 * matrix.n, "the matching")
    values, scaling = equilibrated(matrix, np.ones(matrix.n))
    row_of, exponents = heaviest_matching(pattern, values)
    mate = pairs_of(row_of, abs(values[pattern.diagonal]) * powers_of_two(2 * exponents))
    options = options._replace(engine="rlb-tasks")
    plan = make_plan(reader, matrix, options, uses, mate)
    scaling = powers_of_two(np.frexp(scaling)[1] - 1 + exponents)
    return PivotPlan(plan, mate, scaling, plan.nnz_l)


def matched_anew(old: PivotPlan, matrix: SymmetricMatrix, uses: int) -> PivotPlan:
    plan = old.plan
    ordering = plan.perm if plan.ordering == "given" else plan.ordering
    options = Options("auto", ordering, "auto", "auto", plan.blas, plan.threads)
    return matched_plan(plan.reader, matrix, options, uses)


def delayed(old: PivotPlan, matrix: SymmetricMatrix, columns: Ints, leaders: Ints) -> PivotPlan:
    """Each of these columns of the matrix follows its leader, as its mate if the leader is free."""
    plan, mate, leader = old.plan, old.mate.copy(), np.full(matrix.n, -1)
    leader[columns] = leaders
    left = mate[columns]
    mate[left[left >= 0]] = mate[columns] = -1
    is_free = (mate[leaders] < 0) & (leader[leaders] < 0)
    taken, first = np.unique(leaders[is_free], return_index=True)
    mate[taken], mate[columns[is_free][first]] = columns[is_free][first], taken
    options = Options(
        "none", moved_behind(plan.perm, leader), "auto", "rlb-tasks", plan.blas, plan.threads
    )
    new = make_plan(plan.reader, matrix, options, 1, mate)
    new.ordering, new.method = plan.ordering, plan.method
    return old._replace(plan=new, mate=mate)


def restored_plan(plan: Plan, mate: Ints, scaling: Floats, matched_entries: int) -> PivotPlan:
    """From a pickle's arrays."""
    mate, scaling, n = np.array(mate, np.int32), np.array(scaling, np.float64), plan.structure.n
    if not mate.shape == scaling.shape == (n,) or mate.max(initial=-1) >= n:
        raise UsageError("this pickle is damaged: its pivots do not fit its structure")
    return PivotPlan(plan, mate, scaling, matched_entries)
