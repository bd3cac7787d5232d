"""What every peer's adapter offers, to `run` and to the benchmarks alike."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from rlbbench.errors import NotPositiveDefiniteError, RlbbenchError
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.system.arrays import Floats, Ints


class Peer(Protocol):
    """It is made from the lower triangle, by sorted columns, and analyzes that."""

    def load(self) -> None:
        """Whatever must come before a factorization, and is not the peer's own work."""

    def factor(self) -> None: ...
    def solve(self, b: Floats) -> Floats: ...
    def logdet(self) -> float: ...
    def close(self) -> None: ...

    def check(self) -> None:
        """After a factorization, and off the clock: raise unless the algorithm ran that was meant.
        A right solution does not show that, and a peer on a slow path flatters us."""


def require_algorithm(peer: str, ran: str, meant: str) -> None:
    if ran != meant:
        raise RlbbenchError(f"{peer} ran its {ran} algorithm, and not the {meant} one")


def lower_triangle(a: Any) -> Any:
    lower = sparse.csc_array(sparse.tril(a, format="csc"))
    lower.sort_indices()
    return lower


class Permuted:
    """A peer that gets the matrix already in our order, which spares its timed phase that work."""

    def __init__(self, make: Callable[[Any], Peer], matrix: SymmetricMatrix, perm: Ints) -> None:
        peer = self._peer = make(lower_triangle(matrix.to_scipy()[perm][:, perm]))
        self.load, self.logdet = peer.load, peer.logdet
        self.check, self.close = peer.check, peer.close
        self._perm = perm

    def factor(self) -> None:
        try:
            self._peer.factor()
        except NotPositiveDefiniteError as error:
            column = None if error.column is None else int(self._perm[error.column])
            raise NotPositiveDefiniteError(column) from None

    def solve(self, b: Floats) -> Floats:
        x = np.empty(b.shape)
        x[self._perm] = self._peer.solve(b[self._perm])
        return x
