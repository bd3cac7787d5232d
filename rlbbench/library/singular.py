"""Notice a singular matrix whose zero pivot came out positive by rounding.

The error in pivot d_j is up to about eps * sum(a_ii v_i^2), where v = l_jj L'^-1 e_j. That is
eps * a_jj at least, and thousands of times more in a large Laplacian. So the smallest pivots, each
beside its own diagonal entry, get a back solve. The test is the same for D A D as for A, and it
fires only if A, scaled to a unit diagonal, has an eigenvalue below ROUNDING.
"""

import warnings
from typing import Any

import numpy as np
from scipy.linalg import LinAlgWarning

from rlbbench.arrays import Floats, Ints
from rlbbench.jit import helper, raw
from rlbbench.library.plan import Plan
from rlbbench.matrices.symmetric import SymmetricMatrix

SUSPECT = 1e-7  # d_j / a_jj, below which a pivot is looked into
MOST_SUSPECTS = 4
ROUNDING = 16 * np.finfo(float).eps


def warn_if_singular(plan: Plan, matrix: SymmetricMatrix, values: Floats) -> None:
    perm, diagonal, pivots = plan.structure.perm, plan.reader.pattern.diagonal, plan.layout[0]
    entries: Any = matrix.values
    if not _has_suspect(values, pivots, entries, diagonal, perm):
        return
    roots = np.sqrt(entries[diagonal])
    shares = (values[pivots] / roots[perm]) ** 2
    suspects = np.flatnonzero(shares < SUSPECT)
    suspects = suspects[np.argsort(shares[suspects], kind="stable")[:MOST_SUSPECTS]]
    for j in suspects:
        unit = np.zeros((matrix.n, 1))
        unit[j] = 1.0
        with np.errstate(over="ignore", invalid="ignore"):
            size = np.square(roots * plan.engine.solve(values, unit, forward=False)[:, 0]).sum()
        if not size < 1 / ROUNDING:
            message = (
                f"the matrix is singular to working precision: the pivot of column {perm[j]} "
                f"(counting from 0) is {shares[j]:.1e} of its diagonal entry"
            )
            warnings.warn(message, LinAlgWarning, stacklevel=4)
            return


@helper
def _has_suspect(values: Floats, pivots: Ints, entries: Floats, diagonal: Ints, perm: Ints) -> bool:
    found = False
    for j in range(len(perm)):
        root = raw(values)[pivots[j]]
        found |= root * root <= SUSPECT * raw(entries)[raw(diagonal)[perm[j]]]
    return found
