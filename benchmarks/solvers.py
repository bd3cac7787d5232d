"""Each solver behind one interface, as its users would call it.

A peer that reads one triangle gets that triangle for free. rlbbench gets the whole matrix.
"""

from contextlib import ExitStack
from typing import Any

from scipy import sparse

from rlbbench.machine import usable_cores

_FOR_GOOD = ExitStack()  # a process has one solver


class Solver:
    factor: Any = None

    def __init__(self, a: Any, variant: str) -> None:
        self.a, self.variant = a, variant

    def first(self) -> None:
        """Analyze and factor, for one solution."""
        raise NotImplementedError

    def prepare(self) -> None:
        """Analyze and factor, for many factorizations."""
        self.first()

    def again(self) -> None:
        raise NotImplementedError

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

    def again(self) -> None:
        self.factor.factorize(self.a)

    def inverse_diagonal(self) -> Any:
        return self.factor.inv_diagonal()


class Pardiso(Solver):
    def __init__(self, a: Any, variant: str) -> None:
        from rlbbench.matrices.symmetric import canonical

        super().__init__(sparse.tril(a, format="csc"), variant)
        self._whole = canonical(a)

    def first(self) -> None:
        from rlbbench.measure.peers import pardiso

        how = {"two_level": self.variant == "two-level", "lower": self.a}
        self.factor = pardiso.Pardiso(self._whole, None, usable_cores(), **how)
        self.again()

    def again(self) -> None:
        self.factor.factor()

    def solve(self, b: Any) -> Any:
        return self.factor.solve(b.reshape(len(b), -1))

    def release(self) -> None:
        if self.factor:
            self.factor.close()
        self.factor = None


class Cholmod(Solver):
    """The system's, free to choose its ordering and its simplicial or supernodal form."""

    def __init__(self, a: Any, variant: str) -> None:
        from sksparse import cholmod

        from rlbbench.measure.peers.cholmod import threads_granted

        self._module, self._is_new = cholmod, hasattr(cholmod, "cho_factor")
        kind = sparse.csc_array if self._is_new else sparse.csc_matrix
        super().__init__(kind(sparse.tril(a, format="csc")), variant)
        _FOR_GOOD.enter_context(threads_granted(1 if variant == "serial" else usable_cores()))

    def first(self) -> None:
        module, a = self._module, self.a
        self.factor = module.cho_factor(a, lower=True) if self._is_new else module.cholesky(a)

    def again(self) -> None:
        (self.factor.factorize if self._is_new else self.factor.cholesky_inplace)(self.a)

    def solve(self, b: Any) -> Any:
        return self.factor.solve(b) if self._is_new else self.factor.solve_A(b)


class Splu(Solver):
    """With the options for a symmetric matrix. It cannot reuse an analysis."""

    def first(self) -> None:
        from scipy.sparse.linalg import splu

        options = {"SymmetricMode": True}
        self.factor = splu(self.a, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)


SOLVERS = {"rlbbench": Rlbbench, "hea": Hea, "pardiso": Pardiso, "cholmod": Cholmod, "splu": Splu}
