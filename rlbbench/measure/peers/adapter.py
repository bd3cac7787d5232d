"""What every peer's adapter offers, to `run` and to the benchmarks alike."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from rlbbench.errors import NotPositiveDefiniteError, RlbbenchError
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.system.arrays import Floats, Ints


class Peer(Protocol):
    """A solver that has analyzed one matrix, and can factor it again and again."""

    def load(self) -> None:
        """Do whatever must come before a factorization, and is not the peer's own work."""

    def factor(self) -> None: ...
    def solve(self, b: Floats) -> Floats: ...
    def logdet(self) -> float: ...
    def close(self) -> None: ...

    def check(self) -> None:
        """Raise unless the last factorization ran the algorithm that was meant. It is not timed.

        A right solution does not show that, and a peer on a slow path flatters us.
        """


class BundledBlas(NamedTuple):
    """The BLAS that a peer brings along, as a row describes it."""

    name: str
    versions: str  # of the peer and of the BLAS
    threads: int  # that it has granted
    remedy: str = ""  # for the user, if those are too few


class Adapter(Peer):
    """The base of the class that a peer's line in `engines.py` names.

    A subclass has the methods of `Peer`. It overrides the class methods here where they do not fit.
    """

    def __init__(self, lower: Any, threads: int, ordered: bool) -> None:
        """Analyze a matrix from its lower triangle, in CSC form with sorted columns.

        If it is `ordered`, the peer must factor it as it stands.
        """
        raise NotImplementedError

    @classmethod
    def for_run(cls, matrix: SymmetricMatrix, perm: Ints, threads: int) -> Peer:
        """Return the solver that `run` times: by default, one that keeps to our permutation."""
        return Permuted(partial(cls, threads=threads, ordered=True), matrix, perm)

    @classmethod
    def variant(cls) -> str:
        """Return a suffix for the column `blas`, to keep another configuration's rows apart."""
        return ""

    @classmethod
    def set_up_bundled_blas(cls, threads: int) -> BundledBlas:
        """Give the peer's BLAS its threads, and describe it. Needed only for blas="bundled"."""
        raise NotImplementedError


def require_algorithm(peer: str, ran: str, meant: str) -> None:
    if ran != meant:
        raise RlbbenchError(f"{peer} ran its {ran} algorithm, and not the {meant} one")


def lower_triangle(a: Any) -> Any:
    """Return a scipy matrix's lower triangle, in the form that the adapters take."""
    lower = sparse.csc_array(sparse.tril(a, format="csc"))
    lower.sort_indices()
    return lower


class Permuted:
    """A peer that gets the matrix already in our order, which spares its timed phase that work."""

    def __init__(self, make: Callable[[Any], Peer], matrix: SymmetricMatrix, perm: Ints) -> None:
        """`make` returns the peer for a lower triangle. `perm` maps new to old."""
        self._peer = make(lower_triangle(matrix.to_scipy()[perm][:, perm]))
        self._perm = perm
        # The order makes no difference to these.
        self.load = self._peer.load
        self.logdet = self._peer.logdet
        self.check = self._peer.check
        self.close = self._peer.close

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
