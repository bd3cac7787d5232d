"""One RLB factorization in a window (`window_layout.py`), which keeps no factor to solve with.

What it keeps instead is enough to check the factor. L L' is the sum of l l' over the columns l of
L, so each supernode can add its share to L (L' x) before it leaves the window.
"""

import numpy as np

from rlbbench.kernels.decorators import allocating_kernel, arithmetic
from rlbbench.kernels.intrinsics import raw
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.rlb.engine import Rlb
from rlbbench.numeric.rlb.factor import shape
from rlbbench.numeric.rlb.load import load
from rlbbench.numeric.rlb.window_layout import WindowLayout
from rlbbench.ordering.permutations import inverse
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Floats, Int64s, Ints

BYTES_PER_COLUMN = 32  # in a `Window`'s own vectors: three of doubles and two of int32


class Window:
    """The state of one factorization.

    For each stage in turn, call `load_stage`, then `factor_slice` for its slices, and then
    `retire_stage`. Only `factor_slice` is work of Algorithm 1.
    """

    def __init__(
        self, engine: Rlb, layout: WindowLayout, matrix: SymmetricMatrix, values: Floats, x: Floats
    ) -> None:
        """`values` has room for the layout's entries. `x` is in the matrix's own order."""
        self._engine = engine
        self._layout = layout
        self._matrix = matrix
        self._values = values
        self._stages_loaded = 0
        self._first = 0  # the supernodes first:end are loaded, and not yet retired
        self._end = 0

        structure = engine.structure
        self._sizes = structure.widths * structure.heights
        self._position = inverse(structure.perm)
        self._place = np.empty(structure.n, np.int32)  # workspace for loading
        # These three are in the order of L's columns.
        self._x = x[structure.perm]
        self._product = np.zeros(structure.n)
        self._diagonal = np.zeros(structure.n)

    def holds(self, span: Ints) -> bool:
        """Return whether a slice belongs to the stage that is loaded."""
        return self._first <= span[0] < self._end

    def load_stage(self) -> None:
        """Load the supernodes that the next stage is the first to write, over retired ones."""
        layout = self._layout
        stage = self._stages_loaded
        entering = layout.entering[layout.entering_start[stage] : layout.entering_start[stage + 1]]
        starts = layout.offset[entering]
        ends = starts + self._sizes[entering]
        self._values[starts.min() : ends.max()] = 0  # they lie side by side
        load(
            self._engine.structure,
            layout.offset,
            entering,
            self._matrix,
            self._position,
            self._place,
            self._values,
        )
        self._end = int(layout.stage_start[stage + 1])
        self._stages_loaded += 1

    def factor_slice(self, span: Ints) -> None:
        """Do a slice of the loaded stage. The caller has set the BLAS's threads."""
        self._engine.factor_slice(self._values, span, self._layout.offset)

    def retire_stage(self) -> None:
        """Take what the check needs from the supernodes that the stage has factored."""
        _add_shares(
            self._engine.structure,
            self._layout.offset,
            self._values,
            (self._first, self._end),
            self._x,
            self._product,
            self._diagonal,
        )
        self._first = self._end

    def product(self) -> Floats:
        """Return L (L' x) in the matrix's own order, once the last stage is retired."""
        return self._product[self._position]

    def log_determinant(self) -> float:
        """Return log det A, once the last stage is retired.

        It is not finite if L's diagonal is wrong in sign, which the product would not show.
        """
        with np.errstate(all="ignore"):
            return 2 * float(np.log(self._diagonal).sum())


@allocating_kernel
def _add_shares(
    structure: Structure,
    offset: Int64s,
    values: Floats,
    supernodes: tuple[int, int],
    x: Floats,
    product: Floats,
    diagonal: Floats,
) -> None:
    """Add l (l' x) to the product for each column l of a range of supernodes, and note its
    diagonal entry."""
    first, end = supernodes
    tallest = 0
    for s in range(first, end):
        tallest = max(tallest, shape(structure, s)[1])
    rows = np.empty(tallest, np.int64)  # of one supernode, its diagonal block included
    gathered = np.empty(tallest)  # x at those rows
    share = np.empty(tallest)  # what it adds to the product at those rows

    for s in range(first, end):
        width, height = shape(structure, s)
        for i in range(width):
            rows[i] = structure.first_column[s] + i
        for i in range(width, height):
            rows[i] = structure.rows[structure.row_start[s] + i - width]
        for i in range(height):
            gathered[i] = x[rows[i]]
            share[i] = 0.0
        for k in range(width):
            top = offset[s] + k * height
            diagonal[rows[k]] = values[top + k]
            _add_column(values[top + k : top + height], gathered[k:height], share[k:height])
        for i in range(height):
            product[rows[i]] += share[i]


@arithmetic
def _add_column(column: Floats, x: Floats, share: Floats) -> None:
    """Do share += column (column' x)."""
    weight = 0.0
    for i in range(len(column)):
        weight += raw(column)[i] * raw(x)[i]
    for i in range(len(column)):
        raw(share)[i] += weight * raw(column)[i]
