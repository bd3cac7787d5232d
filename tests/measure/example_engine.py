"""A whole engine to copy from, if a slow one. Its line in the table of engines is LINE."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve_triangular

from rlbbench.errors import NotPositiveDefiniteError

LINE = f"""EngineKind(
    "dense",
    "{__name__}:Dense",
    in_library=True,
    in_benchmark=True,
    blas="openblas",
    threads_in_blas=True,
)"""


class Dense:
    """Factors a dense copy by LAPACK, and stores L column after column."""

    def __init__(self, structure, blas, threads):
        self.blas = blas
        self.threads = threads
        self.perm = structure.perm
        rows = []  # of each column, from its diagonal down
        for j, s in enumerate(structure.supernode_of):
            below = structure.rows[structure.row_start[s] : structure.row_start[s + 1]]
            rows.append([*range(j, structure.first_column[s + 1]), *below])
        self.start = np.cumsum([0, *map(len, rows)])
        self.rows = np.array([i for column in rows for i in column], np.int32)
        self.storage_entries = len(self.rows)

    def allocate(self, numa="auto"):
        return np.empty(self.storage_entries)

    def load(self, matrix, values):
        pass

    def factor(self, matrix, values):
        permuted = matrix.to_scipy()[self.perm][:, self.perm]
        with self.blas.threads(self.threads):
            lower, failed = linalg.lapack.dpotrf(permuted.toarray(), lower=True)
        if failed:
            raise NotPositiveDefiniteError(int(self.perm[failed - 1]))
        columns = np.repeat(np.arange(matrix.n), np.diff(self.start))
        values[:] = lower[self.rows, columns]
        return 0.0

    def solve(self, values, b, forward=True, back=True):
        lower = sparse.csc_array((values, self.rows, self.start.astype(np.int32)))
        y = spsolve_triangular(lower, b[self.perm]) if forward else b
        if not back:
            return y
        x = np.empty(b.shape)
        x[self.perm] = spsolve_triangular(lower.T, y, lower=False)
        return x

    def column_layout(self):
        return self.start[:-1], np.ones(len(self.perm), np.int64)
