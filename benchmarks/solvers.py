"""Each solver behind one interface, as its users would call it.

A peer that reads one triangle gets that triangle for free. rlbbench gets the whole matrix.
"""

from functools import partial
from typing import Any

from scipy import sparse

from rlbbench.measure.peers.adapter import lower_triangle, require_algorithm
from rlbbench.system.machine import usable_cores


class Solver:
    factor: Any = None
    steps = 0  # of refinement, where the benchmark has to add it

    def __init__(self, a: Any, variant: str) -> None:
        self.a, self.variant = a, variant

    def first(self) -> None:
        """Analyze and factor, for one solution."""
        raise NotImplementedError

    def prepare(self) -> None:
        """Analyze and factor, for many factorizations."""
        self.first()

    def reset(self) -> None:
        """Before `again`, and not timed."""

    def again(self) -> None:
        raise NotImplementedError

    def check(self) -> None:
        """Not timed: raise unless the algorithm ran that was meant."""

    def solve(self, b: Any) -> Any:
        return self.factor.solve(b)

    def inverse_diagonal(self) -> Any:
        raise NotImplementedError

    def release(self) -> None:
        self.factor = None


class Rlbbench(Solver):
    def first(self) -> None:
        import rlbbench

        self.factor = rlbbench.cholesky(self.a, blas=self.variant or "auto")

    def prepare(self) -> None:
        import rlbbench

        self.analysis = rlbbench.analyze(self.a, blas=self.variant or "auto")
        self.again()

    def again(self) -> None:
        self.factor = self.analysis.factorize(self.a)

    def inverse_diagonal(self) -> Any:
        return self.factor.inverse_diagonal()


class Hea(Solver):
    def __init__(self, a: Any, variant: str) -> None:
        super().__init__(sparse.triu(a, format="csc"), variant)

    def first(self) -> None:
        from hea.sparse import cho_factor

        self.factor = cho_factor(self.a)
        self._chosen = self._algorithm()

    def _algorithm(self) -> str:
        return "supernodal" if self.factor.is_super else "simplicial"

    def check(self) -> None:
        require_algorithm("hea", self._algorithm(), self._chosen)

    def again(self) -> None:
        self.factor.factorize(self.a)

    def inverse_diagonal(self) -> Any:
        return self.factor.inv_diagonal()


class Adapted(Solver):
    """Through the adapter that `rlbbench run` uses, but free to choose its ordering and form."""

    def __init__(self, a: Any, variant: str) -> None:
        super().__init__(lower_triangle(a), variant)
        self._make = self._adapter()

    def _adapter(self) -> Any:
        raise NotImplementedError

    def first(self) -> None:
        self.factor = self._make(self.a, ordered=False)
        self.again()

    def reset(self) -> None:
        self.factor.load()

    def again(self) -> None:
        self.factor.factor()

    def check(self) -> None:
        self.factor.check()

    def release(self) -> None:
        if self.factor:
            self.factor.close()
        self.factor = None


class Pardiso(Adapted):
    def _adapter(self) -> Any:
        from rlbbench.measure.peers.pardiso import Pardiso

        return partial(Pardiso, threads=usable_cores(), two_level=self.variant == "two-level")


class Cholmod(Adapted):
    def _adapter(self) -> Any:
        from rlbbench.measure.peers.cholmod import Cholmod
        from rlbbench.measure.peers.cholmod_builds import find_build

        self.a = find_build().as_wanted(self.a)
        return partial(Cholmod, threads=1 if self.variant == "serial" else usable_cores())


class Splu(Solver):
    """With the options for a symmetric matrix. It cannot reuse an analysis."""

    def first(self) -> None:
        from scipy.sparse.linalg import splu

        options = {"SymmetricMode": True}
        self.factor = splu(self.a, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)

    def check(self) -> None:
        is_symmetric = (self.factor.perm_r == self.factor.perm_c).all()
        require_algorithm("splu", "symmetric" if is_symmetric else "pivoting", "symmetric")


SOLVERS = {"rlbbench": Rlbbench, "hea": Hea, "pardiso": Pardiso, "cholmod": Cholmod, "splu": Splu}
