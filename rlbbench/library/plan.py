"""The plan: all that depends on the pattern alone, and so is shared by its factors.

Columns have up to three numberings:
- A's own, in which the caller gives matrices and vectors;
- the structure's, in which the engine stores L: its column j is A's column `structure.perm[j]`;
- that of the L which the caller sees. It is the structure's, unless `callers_perm` is set.
"""

import weakref
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from rlbbench.engines import EngineKind, engine_kind
from rlbbench.errors import NotPositiveDefiniteError
from rlbbench.library.options import named_blas, thread_count
from rlbbench.library.scalars import REAL, Scalars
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

_FEWEST_RECYCLED_ENTRIES = 2**12  # the heap recycles smaller storage by itself


@dataclass
class Plan:
    """A pattern, the structure of its factor, and the engine that computes that.

    For a Hermitian matrix, the reader, the structure and the counts are its real form's.
    """

    reader: Reader
    structure: Structure
    nnz_l: int
    flops: int
    # The next three name what was taken, and are never "auto".
    ordering: str
    method: str
    engine_name: str
    # The next two are what the caller asked for, which may be "auto" or None.
    blas: str
    threads: int | None
    # The caller's own ordering, where that is to be kept. The structure has a postorder of it,
    # which numbers the rows and columns of L otherwise and changes no entry.
    callers_perm: Ints | None = None
    team: int = 0  # the number of threads that are used; if 0, it is set from `threads`
    scalars: Scalars = REAL
    # The storage of a factor that is gone. New pages can cost as much as the factorization.
    spare: deque[Floats] = field(default_factory=lambda: deque(maxlen=1))
    engine: Engine = field(init=False)

    def __post_init__(self) -> None:
        if not self.team:
            self.team = thread_count(self.threads)
        self.engine = self._new_engine()

    def _new_engine(self) -> Engine:
        kind = self.engine_kind
        if not kind.has_supernodes:  # so it keeps indices for each entry of L
            require_entries(len(self.structure.rows), "the analysis")
        blas = named_blas(kind.fixed_blas or self.blas)
        if blas is None and kind.blas == "required":
            from rlbbench.numeric.blas.libraries import likely_faster_blas

            blas = likely_faster_blas()
        return kind.load()(self.structure, blas, self.team)

    @property
    def engine_kind(self) -> EngineKind:
        return engine_kind(self.engine_name)

    @property
    def order(self) -> int:
        """The order of the caller's matrix."""
        return self.structure.n // self.scalars.rows_each

    @property
    def perm(self) -> Ints:
        """For each column of L as the caller sees it, its column of A."""
        return self.structure.perm if self.callers_perm is None else self.callers_perm

    @cached_attribute
    def inverse_perm(self) -> Ints:
        """For each column of A, its number in the structure."""
        return inverse(self.structure.perm)

    @cached_attribute
    def structure_column(self) -> Ints | None:
        """For each column of L as the caller sees it, its number in the structure.

        It is None where the two are the same.
        """
        return None if self.callers_perm is None else self.inverse_perm[self.callers_perm]

    @cached_attribute
    def layout(self) -> Layout:
        """Where the engine stores each column of L."""
        return Layout(*self.engine.column_layout())

    @cached_attribute
    def tree_edges(self) -> Ints:
        """The first column of each tree of the elimination forest, and then n."""
        structure = self.structure
        tree_ends = structure.first_column[1:][structure.parent < 0]
        return np.append(0, tree_ends).astype(np.int64)

    @cached_attribute
    def subtrees(self) -> tuple[Ints, Ints]:
        """For each column, the first and the last place of its subtree in a postorder."""
        pattern = self.reader.pattern
        matrix = SymmetricMatrix(pattern.column_start, pattern.rows, None, len(pattern.rows))
        tree = eliminate(matrix, self.structure.perm)
        last = inverse(tree.postorder)
        sizes = subtree_sums(tree.parent, np.ones(len(last), np.int64))
        return last + 1 - sizes, last

    def storage(self) -> Floats:
        """Return storage for one factor, which becomes the spare once nothing refers to it.

        It is recycled when the array dies, and not when its `Factor` does: an object's `__del__`
        may still use a factor after the factor's weak references have fired.
        """
        if self.engine.storage_entries < _FEWEST_RECYCLED_ENTRIES:
            return self.engine.allocate()
        try:
            pages = self.spare.pop()
        except IndexError:
            require_entries(self.engine.storage_entries, "the factor")
            pages = self.engine.allocate()
        values = np.asarray(pages.data)  # views of this keep it alive, and not just the pages
        weakref.finalize(values, self.spare.append, pages).atexit = False
        return values

    def factor(self, matrix: SymmetricMatrix) -> tuple[Floats, float]:
        """Return the values of the Cholesky factor, and what `Engine.factor` says of its pivots."""
        values = self.storage()
        self.engine.load(matrix, values)
        try:
            return values, self.engine.factor(matrix, values)
        except NotPositiveDefiniteError as error:
            raise self.not_positive_definite(error.column) from None

    def not_positive_definite(self, column: int | None) -> NotPositiveDefiniteError:
        """Return the error for a column of the real matrix, in the caller's numbering."""
        return NotPositiveDefiniteError(
            None if column is None else column // self.scalars.rows_each
        )

    def describe(self) -> str:
        prefix = "" if self.scalars is REAL else f"complex of order {self.order}, stored as "
        return (
            f"{prefix}n={self.structure.n}, nnz_l={self.nnz_l}, flops={self.flops:.3g}, "
            f"ordering={self.ordering!r}, method={self.method!r}, engine={self.engine_name!r}"
        )
