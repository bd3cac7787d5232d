"""From a pattern to its plan, with the choices that "auto" makes."""

from typing import Any

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.library.options import Options, is_auto, thread_count
from rlbbench.library.plan import Plan
from rlbbench.matrix.intake import Reader
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.tasks.plan.panels import PANEL_WIDTH
from rlbbench.ordering import ORDERINGS
from rlbbench.reorder import Method, find_method
from rlbbench.reorder.orders import checked_order
from rlbbench.symbolic.auto import choose_elimination
from rlbbench.symbolic.elimination import Elimination
from rlbbench.symbolic.paired import aligned_pairs, with_pairs
from rlbbench.symbolic.relabel import reordered
from rlbbench.symbolic.relax import relaxed_tops
from rlbbench.symbolic.structure import Structure
from rlbbench.symbolic.supernodes import build_structure, column_structure, merged_tops
from rlbbench.system.arrays import Ints, frozen
from rlbbench.tuning import (
    DENSE_BLOCK_COLUMNS,
    PANEL_SETUP_COST,
    REORDERING_PAYBACK,
    SIMPLICIAL_FLOPS_PER_ENTRY,
)

_NONE, _ZERO = np.zeros(0, np.int32), np.zeros(1, np.int32)
_EMPTY = Structure(_ZERO, _NONE, _ZERO.astype(np.int64), _NONE, _NONE, _NONE).read_only()


def make_plan(
    reader: Reader,
    matrix: SymmetricMatrix,
    options: Options,
    uses: int,
    mate: Ints | None = None,
    team: int = 0,
) -> Plan:
    """`uses` is how many factorizations the plan is expected to serve. With `mate`, as in
    `ordering/pairs.py`, it is for L D L'. `team` is as in `Plan`."""
    threads, asked = team or thread_count(options.threads), (options.blas, options.threads)
    if not matrix.n:
        _check_empty_ordering(options.ordering)
        engine = "simplicial" if mate is None else "rlb-tasks"
        return Plan(reader, _EMPTY, 0, 0, "natural", "none", engine, *asked)
    pairs = mate if mate is not None and mate.max() >= 0 else None
    ordering, elimination = choose_elimination(matrix, options.ordering, uses, threads, True, pairs)
    engine = _choose_engine(elimination, options)
    is_own = ordering in ("natural", "given") and not is_auto(options.ordering) and mate is None
    if is_own and ordering == "natural" and is_auto(options.method):
        options = options._replace(method="none")
    if engine == "simplicial":
        method, structure = "none", column_structure(elimination)
    else:
        elimination, structure = _supernodes(elimination, options.merge, pairs)
        method = _choose_method(options.method, engine, uses * elimination.flops, structure)
        method, structure = _reordered(structure, method, pairs, threads)
    is_moved = is_own and method == "none" and (elimination.perm != structure.perm).any()
    kept = frozen(elimination.perm) if is_moved else None
    counts = (elimination.nnz_l, elimination.flops)
    return Plan(reader, structure, *counts, ordering, method, engine, *asked, kept, team=threads)


def _check_empty_ordering(ordering: Any) -> None:
    fits = ordering.lower() in ORDERINGS if isinstance(ordering, str) else not np.size(ordering)
    if not fits:
        raise UsageError(f"{ordering!r} is no ordering of a matrix of order 0")


def _choose_engine(elimination: Elimination, options: Options) -> str:
    if options.engine != "auto":
        return options.engine
    is_free = is_auto(options.method) and is_auto(options.merge)
    is_thin = elimination.flops < SIMPLICIAL_FLOPS_PER_ENTRY * elimination.nnz_l + PANEL_SETUP_COST
    if (
        is_thin
        and elimination.flops > 2 / 3 * DENSE_BLOCK_COLUMNS * elimination.nnz_l + PANEL_SETUP_COST
    ):
        parent, counts = elimination.parent, elimination.counts
        supernodes = int(np.count_nonzero((parent < 0) | (counts != counts[parent] + 1)))
        is_thin = DENSE_BLOCK_COLUMNS * supernodes > len(parent)
    return "simplicial" if is_free and is_thin else "rlb-tasks"


def _supernodes(
    elimination: Elimination, merge: Any, mate: Ints | None
) -> tuple[Elimination, Structure]:
    if not is_auto(merge):  # which may part a pair, whose first column is then delayed
        tops = merged_tops(elimination, merge)
    elif mate is None:
        tops = relaxed_tops(elimination)
    else:
        elimination, is_first = with_pairs(elimination, mate)
        tops = relaxed_tops(elimination, is_first)
    return elimination, build_structure(elimination, tops)


def _choose_method(method: Any, engine: str, flops: int, structure: Structure) -> Any:
    if not is_auto(method):
        return method
    ahead = flops / (len(structure.rows) + structure.n)
    paying = (
        name for name, least in REORDERING_PAYBACK.items() if ahead > least or engine == "rlb"
    )
    return next(paying, "none")  # without a reordering, rlb is many times as slow


def _reordered(
    structure: Structure, method: Any, mate: Ints | None, threads: int
) -> tuple[str, Structure]:
    reorder = method if callable(method) else find_method(method)
    name = getattr(reorder, "__name__", None) or str(getattr(reorder, "name", reorder))
    if method == "none" and mate is None:
        return name, structure
    if isinstance(reorder, Method) and name in REORDERING_PAYBACK:
        order = reorder.load()(structure, threads)
    else:
        order = checked_order(structure, reorder(structure), name)
    if mate is not None:
        order = aligned_pairs(structure, order, mate, PANEL_WIDTH)
    return name, reordered(structure, order, threads)
