"""All that depends on the pattern alone, and the choices that "auto" makes."""

import weakref
from collections import deque
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.matrix.intake import Reader
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.blas.binding import Blas
from rlbbench.numeric.engine import Engine
from rlbbench.numeric.layout import Layout
from rlbbench.numeric.simplicial.engine import Simplicial
from rlbbench.numeric.tasks.engine import RlbTasks
from rlbbench.numeric.tasks.plan.panels import PANEL_WIDTH
from rlbbench.ordering import ORDERINGS
from rlbbench.ordering.permutations import inverse
from rlbbench.reorder import find_method
from rlbbench.reorder.orders import checked_order
from rlbbench.symbolic.auto import choose_elimination
from rlbbench.symbolic.elimination import Elimination, eliminate
from rlbbench.symbolic.paired import aligned_pairs, join_pairs, with_pairs
from rlbbench.symbolic.relabel import reordered
from rlbbench.symbolic.relax import relaxed_tops
from rlbbench.symbolic.structure import Structure
from rlbbench.symbolic.supernodes import build_structure, check_merge, merged_tops
from rlbbench.symbolic.tree import subtree_sums
from rlbbench.system.arrays import Floats, Ints, frozen
from rlbbench.system.machine import allowed_cpus, usable_cores
from rlbbench.system.memory import require_memory

ENGINES = ("auto", "rlb-tasks", "rlb", "simplicial")
# Panels pay from so many flops for an entry of L, and so many in all for setting them up.
SIMPLICIAL_FLOPS, SETUP_FLOPS = 18, 1.5e5
# The flops to come, for each row of a supernode, from which on a method repays its time.
PAYBACK = (("PR-polish", 1e6), ("PR-bridge", 5e4))
_UNCHECKED_BYTES = 2**26  # asking the system for its free memory costs more than a small factor
_NONE, _ZERO = np.zeros(0, np.int32), np.zeros(1, np.int32)
_EMPTY = Structure(_ZERO, _NONE, _ZERO.astype(np.int64), _NONE, _NONE, _NONE).read_only()


class Options(NamedTuple):
    method: Any
    ordering: Any
    merge: Any
    engine: str
    blas: str
    threads: int | None

    def check(self) -> None:
        if self.engine not in ENGINES:
            raise UsageError(f"unknown engine {self.engine!r}; use {', '.join(map(repr, ENGINES))}")
        threads = self.threads
        if threads is not None and (not isinstance(threads, int | np.integer) or threads < 1):
            raise UsageError(f"threads must be a whole number of 1 or more, not {threads!r}")
        if not (callable(self.method) or _is_auto(self.method)):
            find_method(str(self.method))
        if not _is_auto(self.merge):
            check_merge(self.merge)
        named_blas(self.blas)


@dataclass
class Plan:
    reader: Reader
    structure: Structure
    nnz_l: int
    flops: int
    ordering: str  # these three as they were chosen
    method: str
    engine_name: str
    blas: str  # these two as they were asked for
    threads: int | None
    # The caller's own order, where it is to be kept. The structure has a postorder of it, which
    # numbers the rows and columns of L otherwise and changes no entry.
    kept: Ints | None = None
    # The storage of a factor that is gone. New pages can cost as much as the factorization.
    spare: deque[Floats] = field(default_factory=lambda: deque(maxlen=1))

    def __post_init__(self) -> None:
        self.engine  # noqa: B018

    @cached_property
    def engine(self) -> Engine:
        if self.engine_name == "simplicial":
            require_entries(len(self.structure.rows), "the analysis")
            return Simplicial(self.structure, self.flops)
        blas, threads = named_blas(self.blas), thread_count(self.threads)
        if self.engine_name == "rlb-tasks":
            return RlbTasks(self.structure, blas, threads)
        from rlbbench.numeric.blas.libraries import likely_faster_blas
        from rlbbench.numeric.rlb.engine import Rlb

        return Rlb(self.structure, blas or likely_faster_blas(), threads)

    @cached_property
    def layout(self) -> Layout:
        return Layout(*self.engine.column_layout())

    @cached_property
    def position(self) -> Ints:
        """For each column of the matrix, its number in the structure."""
        return inverse(self.structure.perm)

    @cached_property
    def tree_edges(self) -> Ints:
        """The first column of each tree of the elimination, and then n."""
        structure = self.structure
        return np.append(0, structure.first_column[1:][structure.parent < 0]).astype(np.int64)

    @cached_property
    def subtrees(self) -> tuple[Ints, Ints]:
        """For each column, the first and the last place of its subtree in a postorder."""
        start, rows = self.reader.pattern.column_start, self.reader.pattern.rows
        tree = eliminate(SymmetricMatrix(start, rows, None, len(rows)), self.structure.perm)
        last = inverse(tree.postorder)
        return last + 1 - subtree_sums(tree.parent, np.ones(len(last), np.int64)), last

    @property
    def perm(self) -> Ints:
        return self.structure.perm if self.kept is None else self.kept

    @cached_property
    def inner_column(self) -> Ints | None:
        """For each column of L as the caller sees it, its number in the structure, if another."""
        return None if self.kept is None else self.position[self.kept]

    def storage(self) -> Floats:
        """It becomes the spare once nothing refers to it, or to a view of it.

        The end of its factor would be too early: the collector reports that to weak references
        before it runs the `__del__` of an object which may still use the factor.
        """
        try:
            pages = self.spare.pop()
        except IndexError:
            require_entries(self.engine.storage_entries, "the factor")
            pages = self.engine.allocate()
        values = np.asarray(pages.data)  # views of this keep it alive, and not just the pages
        weakref.finalize(values, self.spare.append, pages).atexit = False
        return values

    def factored(self, matrix: SymmetricMatrix) -> Floats:
        values = self.storage()
        self.engine.load(matrix, values)
        self.engine.factor(matrix, values)
        return values

    def describe(self) -> str:
        return (
            f"n={self.structure.n}, nnz_l={self.nnz_l}, flops={self.flops:.3g}, "
            f"ordering={self.ordering!r}, method={self.method!r}, engine={self.engine_name!r}"
        )


def make_plan(
    reader: Reader, matrix: SymmetricMatrix, options: Options, uses: int, mate: Ints | None = None
) -> Plan:
    """`uses` is how many factorizations the plan is expected to serve. With `mate`, as in
    `ordering/pairs.py`, it is for L D L'."""
    threads, asked = thread_count(options.threads), (options.blas, options.threads)
    if not matrix.n:
        _check_empty_ordering(options.ordering)
        engine = "simplicial" if mate is None else "rlb-tasks"
        return Plan(reader, _EMPTY, 0, 0, "natural", "none", engine, *asked)
    pairs = mate if mate is not None and mate.max() >= 0 else None
    ordering, elimination = choose_elimination(matrix, options.ordering, uses, threads, True, pairs)
    engine = _choose_engine(elimination, options)
    is_own = ordering in ("natural", "given") and not _is_auto(options.ordering) and mate is None
    if is_own and ordering == "natural" and _is_auto(options.method):
        options = options._replace(method="none")
    if engine == "simplicial":
        method, structure = "none", build_structure(elimination, np.arange(matrix.n, dtype="i4"))
    else:
        elimination, structure = _supernodes(elimination, options.merge, pairs)
        method = _choose_method(options.method, engine, uses * elimination.flops, structure)
        method, structure = _reordered(structure, method, pairs)
    is_moved = is_own and method == "none" and (elimination.perm != structure.perm).any()
    kept = frozen(elimination.perm) if is_moved else None
    counts = (elimination.nnz_l, elimination.flops)
    return Plan(reader, structure, *counts, ordering, method, engine, *asked, kept)


def _check_empty_ordering(ordering: Any) -> None:
    fits = ordering.lower() in ORDERINGS if isinstance(ordering, str) else not np.size(ordering)
    if not fits:
        raise UsageError(f"{ordering!r} is no ordering of a matrix of order 0")


def require_entries(count: int, what: str) -> None:
    if 8 * count > _UNCHECKED_BYTES:
        require_memory(8 * count, what)


def named_blas(name: str) -> Blas | None:
    """None for "auto", with which rlb-tasks needs none."""
    if name == "auto":
        return None
    from rlbbench.numeric.blas.libraries import load_blas

    return load_blas(name)


def thread_count(asked: int | None) -> int:
    return int(asked or _cores(tuple(allowed_cpus())))


@cache
def _cores(cpus: tuple[int, ...]) -> int:
    """Reading the system's files takes as long as a small factorization."""
    return usable_cores()


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value.lower() == "auto"


def _choose_engine(elimination: Elimination, options: Options) -> str:
    if options.engine != "auto":
        return options.engine
    is_free = _is_auto(options.method) and _is_auto(options.merge)
    is_thin = elimination.flops < SIMPLICIAL_FLOPS * elimination.nnz_l + SETUP_FLOPS
    return "simplicial" if is_free and is_thin else "rlb-tasks"


def _supernodes(
    elimination: Elimination, merge: Any, mate: Ints | None
) -> tuple[Elimination, Structure]:
    if mate is not None:
        elimination, is_first = with_pairs(elimination, mate)
    tops = relaxed_tops(elimination) if _is_auto(merge) else merged_tops(elimination, merge)
    if mate is not None:
        join_pairs(elimination.parent, is_first, tops)
    return elimination, build_structure(elimination, tops)


def _choose_method(method: Any, engine: str, flops: int, structure: Structure) -> Any:
    if not _is_auto(method):
        return method
    ahead = flops / (len(structure.rows) + structure.n)
    paying = (name for name, least in PAYBACK if ahead > least or engine == "rlb")
    return next(paying, "none")  # without a reordering, rlb is many times as slow


def _reordered(structure: Structure, method: Any, mate: Ints | None) -> tuple[str, Structure]:
    reorder = method if callable(method) else find_method(method)
    name = getattr(reorder, "__name__", None) or str(getattr(reorder, "name", reorder))
    if method == "none" and mate is None:
        return name, structure
    order = checked_order(structure, reorder(structure), name)
    if mate is not None:
        order = aligned_pairs(structure, order, mate, PANEL_WIDTH)
    return name, reordered(structure, order)
