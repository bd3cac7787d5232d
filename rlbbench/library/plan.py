"""All that depends on the pattern alone."""

import weakref
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from rlbbench.engines import EngineKind, engine_kind
from rlbbench.library.options import named_blas, thread_count
from rlbbench.matrix.intake import Reader
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.engine import Engine
from rlbbench.numeric.layout import Layout
from rlbbench.ordering.permutations import inverse
from rlbbench.symbolic.elimination import eliminate
from rlbbench.symbolic.structure import Structure
from rlbbench.symbolic.tree import subtree_sums
from rlbbench.system.arrays import Floats, Ints
from rlbbench.system.forking import cached_attribute
from rlbbench.system.memory import require_entries

_UNKEPT_ENTRIES = 2**12  # the heap keeps so few by itself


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
    team: int = 0  # the threads that there are; by default it is found out
    engine: Engine = field(init=False)

    def __post_init__(self) -> None:
        self.team = self.team or thread_count(self.threads)
        self.engine = self._new_engine()

    def _new_engine(self) -> Engine:
        kind = self.engine_kind
        if not kind.has_supernodes:  # so it has an index for each entry of L
            require_entries(len(self.structure.rows), "the analysis")
        blas = named_blas(self.blas)
        if blas is None and kind.blas == "required":
            from rlbbench.numeric.blas.libraries import likely_faster_blas

            blas = likely_faster_blas()
        return kind.load()(self.structure, blas, self.team)

    @property
    def engine_kind(self) -> EngineKind:
        return engine_kind(self.engine_name)

    @cached_attribute
    def layout(self) -> Layout:
        return Layout(*self.engine.column_layout())

    @cached_attribute
    def position(self) -> Ints:
        """For each column of the matrix, its number in the structure."""
        return inverse(self.structure.perm)

    @cached_attribute
    def tree_edges(self) -> Ints:
        """The first column of each tree of the elimination, and then n."""
        structure = self.structure
        return np.append(0, structure.first_column[1:][structure.parent < 0]).astype(np.int64)

    @cached_attribute
    def subtrees(self) -> tuple[Ints, Ints]:
        """For each column, the first and the last place of its subtree in a postorder."""
        start, rows = self.reader.pattern.column_start, self.reader.pattern.rows
        tree = eliminate(SymmetricMatrix(start, rows, None, len(rows)), self.structure.perm)
        last = inverse(tree.postorder)
        return last + 1 - subtree_sums(tree.parent, np.ones(len(last), np.int64)), last

    @property
    def perm(self) -> Ints:
        return self.structure.perm if self.kept is None else self.kept

    @cached_attribute
    def inner_column(self) -> Ints | None:
        """For each column of L as the caller sees it, its number in the structure, if another."""
        return None if self.kept is None else self.position[self.kept]

    def storage(self) -> Floats:
        """It becomes the spare once nothing refers to it, or to a view of it.

        The end of its factor would be too early: the collector reports that to weak references
        before it runs the `__del__` of an object which may still use the factor.
        """
        if self.engine.storage_entries < _UNKEPT_ENTRIES:
            return self.engine.allocate()
        try:
            pages = self.spare.pop()
        except IndexError:
            require_entries(self.engine.storage_entries, "the factor")
            pages = self.engine.allocate()
        values = np.asarray(pages.data)  # views of this keep it alive, and not just the pages
        weakref.finalize(values, self.spare.append, pages).atexit = False
        return values

    def factored(self, matrix: SymmetricMatrix) -> tuple[Floats, float]:
        """The values of L, and what `Engine.factor` says of the pivots."""
        values = self.storage()
        self.engine.load(matrix, values)
        return values, self.engine.factor(matrix, values)

    def describe(self) -> str:
        return (
            f"n={self.structure.n}, nnz_l={self.nnz_l}, flops={self.flops:.3g}, "
            f"ordering={self.ordering!r}, method={self.method!r}, engine={self.engine_name!r}"
        )
