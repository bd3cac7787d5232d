"""Right-hand sides of any kind, solved in little more memory than the solution takes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.errors import UsageError
from rlbbench.library.plan import require_entries
from rlbbench.system.arrays import Floats

FEWEST_COLUMNS, MOST_ENTRIES = 32, 2**20  # that are solved for at once
COPIES = 4  # of those, while they are


def solve_columns(solve: Callable[[Floats], Floats], b: Any, n: int, name: str) -> Floats:
    """`solve` takes and returns a dense real array of n rows."""
    b = b if sparse.issparse(b) else np.asarray(b)
    if b.ndim not in (1, 2) or b.shape[0] != n or b.dtype.kind not in "fiubc":
        raise UsageError(
            f"{name} must be numbers of shape ({n},) or ({n}, k), not {b.dtype} {b.shape}"
        )
    is_complex, count = b.dtype.kind == "c", b.shape[1] if b.ndim == 2 else 1
    if not n * count:
        return np.empty(b.shape, complex if is_complex else float)
    step = min(count, max(FEWEST_COLUMNS, MOST_ENTRIES // n))
    require_entries((1 + is_complex) * n * (count + COPIES * step), "the dense solution")
    if step == count:
        return _solve_block(solve, b)
    b = b.tocsc() if sparse.issparse(b) else b
    x = np.empty(b.shape, complex if is_complex else float)
    for first in range(0, count, step):
        x[:, first : first + step] = _solve_block(solve, b[:, first : first + step])
    return x


def _solve_block(solve: Callable[[Floats], Floats], b: Any) -> Floats:
    b = b if isinstance(b, np.ndarray) else b.toarray(order="C")
    if b.dtype.kind == "c":
        return _solve_block(solve, b.real) + 1j * _solve_block(solve, b.imag)
    return solve(b.astype(np.float64, copy=False).reshape(len(b), -1)).reshape(b.shape)
