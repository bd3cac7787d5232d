"""Every permutation in this package maps new to old: position k holds column perm[k]."""

import numpy as np

from rlbbench.kernels.decorators import kernel
from rlbbench.system.arrays import Int32s, Ints


def is_permutation(perm: Ints, n: int) -> bool:
    if perm.shape != (n,) or perm.dtype.kind not in "iu" or perm.min() < 0 or perm.max() >= n:
        return False
    seen = np.zeros(n, bool)
    seen[perm] = True
    return bool(seen.all())


def inverse(perm: Ints) -> Ints:
    """Return the position of each column: position[perm[k]] = k."""
    position = np.empty(len(perm), np.int32)
    _invert(np.ascontiguousarray(perm, np.int32), position)
    return position


@kernel
def _invert(perm: Int32s, position: Int32s) -> None:
    for k in range(len(perm)):
        position[perm[k]] = k
