"""Right-hand sides of any kind, solved in little more memory than the solution takes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from rlbbench.errors import UsageError
from rlbbench.matrix.indices import checked_indices
from rlbbench.system.arrays import Floats
from rlbbench.system.memory import require_entries

FEWEST_COLUMNS, MOST_ENTRIES = 32, 2**20  # that are solved for at once
COPIES = 4  # of those, while they are


def solve_columns(
    solve: Callable[[Floats], Floats],
    b: Any,
    n: int,
    name: str,
    out: Floats | None = None,
    copies: int = COPIES,
    takes: type = float,
) -> Floats:
    """`solve` takes and returns a dense array of n rows, of the type that it `takes`.

    `out` may be b itself.
    """
    is_plain = type(b) is np.ndarray and b.dtype == takes and out is None
    if is_plain and n and b.shape in ((n,), (n, 1)):
        return solve(b) if b.ndim == 2 else solve(b[:, None])[:, 0]
    b = checked_sides(b, n, name)
    kind, count = complex if b.dtype.kind == "c" else takes, b.shape[1] if b.ndim == 2 else 1
    if out is not None:
        _check_out(out, b, kind)
    step = min(count, max(FEWEST_COLUMNS, MOST_ENTRIES // max(n, 1)))
    if step > 1:  # a vector is less than the factor, and too quickly solved to ask the system
        entries = n * (count * (out is None) + copies * step)
        require_entries(entries * (1 + (kind is complex)), "the dense solution")
    if n * count and step == count and out is None:
        return _solve_block(solve, b, takes)
    x = np.empty(b.shape, kind) if out is None else out
    if n * count and step == count:
        x[...] = _solve_block(solve, b, takes)
    elif n * count:
        b = b.tocsc() if sparse.issparse(b) else b
        for first in range(0, count, step):
            x[:, first : first + step] = _solve_block(solve, b[:, first : first + step], takes)
    return x


def checked_sides(b: Any, n: int, name: str) -> Any:
    """Return right-hand sides as a numpy array, or as a sparse one with checked indices."""
    if not sparse.issparse(b):
        b = np.asarray(b)
    elif b.ndim <= 2:
        b = checked_indices(b)
    if b.ndim not in (1, 2) or b.shape[0] != n or b.dtype.kind not in "fiubc":
        raise UsageError(
            f"{name} must be numbers of shape ({n},) or ({n}, k), not {b.dtype} {b.shape}"
        )
    return b


def _check_out(out: Any, b: Any, kind: type) -> None:
    fits = isinstance(out, np.ndarray) and out.shape == b.shape and out.flags.writeable
    if not fits or out.dtype not in (np.dtype(kind), np.dtype(complex)):
        raise UsageError(f"out must be a writable {np.dtype(kind)} array of shape {b.shape}")
    if isinstance(b, np.ndarray) and np.may_share_memory(b, out):
        places = ((each.ctypes.data, each.strides) for each in (b, out))
        if len(set(places)) > 1 and np.shares_memory(b, out):
            raise UsageError("out must be b itself, or share no memory with it")


def _solve_block(solve: Callable[[Floats], Floats], b: Any, takes: type) -> Floats:
    b = b if isinstance(b, np.ndarray) else b.toarray(order="C")
    if b.dtype.kind == "c" and takes is float:
        return _solve_block(solve, b.real, takes) + 1j * _solve_block(solve, b.imag, takes)
    return solve(b.astype(takes, copy=False).reshape(len(b), -1)).reshape(b.shape)
