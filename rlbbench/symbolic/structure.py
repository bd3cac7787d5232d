"""The supernodal structure of L."""

from typing import NamedTuple

import numpy as np

from rlbbench.system.arrays import Int32s, Int64s, Ints


class Structure(NamedTuple):
    """Supernodes in postorder. All arrays are read-only, and numba kernels accept the tuple."""

    first_column: Int32s  # supernode s is columns first_column[s]:first_column[s + 1]
    parent: Int32s  # in the supernodal elimination tree; -1 for a root
    row_start: Int64s  # the rows below s's diagonal block are rows[row_start[s]:row_start[s + 1]]
    rows: Int32s  # ascending within each supernode
    supernode_of: Int32s  # for each column
    perm: Int32s  # column k of L is column perm[k] of the matrix

    @property
    def n(self) -> int:
        return len(self.perm)

    @property
    def supernodes(self) -> int:
        return len(self.parent)

    @property
    def widths(self) -> Ints:
        return np.diff(self.first_column).astype(np.int64)

    @property
    def heights(self) -> Ints:
        """Return the number of rows of each supernode, its diagonal block included."""
        return self.widths + np.diff(self.row_start)

    def rows_of(self, supernode: int) -> Ints:
        return self.rows[self.row_start[supernode] : self.row_start[supernode + 1]]

    def read_only(self) -> "Structure":
        """Make the arrays read-only in place, and return the structure. They must be its own."""
        for array in self:
            array.setflags(write=False)
        return self

    def trapezoid_entries(self) -> int:
        """Count the entries of L, with the zeros that merging added."""
        widths = self.widths
        return int((widths * self.heights - widths * (widths - 1) // 2).sum())

    def rectangle_entries(self) -> int:
        """Count the entries stored when each supernode is a full rectangle, as RLB has it."""
        return int(self.widths @ self.heights)

    def work(self) -> Ints:
        """Return each supernode's sum of squared column counts."""
        width = self.widths
        below = np.diff(self.row_start)
        # The sum of (below + k)^2, for k = 1 .. width. The triangle's is that of k^2.
        triangle = width * (width + 1) // 2 * (2 * width + 1) // 3
        return width * below * (below + width + 1) + triangle
