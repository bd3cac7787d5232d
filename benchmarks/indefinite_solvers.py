"""The solvers for indefinite matrices, behind the interface of `solvers.py`."""

import os
from typing import Any

from scipy import sparse

from benchmarks.mumps import AMF, AUTOMATIC, Mumps
from benchmarks.solvers import Solver
from rlbbench.measure.peers.adapter import lower_triangle
from rlbbench.system.machine import usable_cores


class Ldl(Solver):
    def first(self) -> None:
        import rlbbench

        self.factor = rlbbench.ldl(self.a)

    def prepare(self) -> None:
        import rlbbench

        self.analysis = rlbbench.analyze(self.a, definite=False)
        self.again()

    def again(self) -> None:
        self.factor = self.analysis.factorize(self.a)


class Refined(Solver):
    """A peer takes the `steps` of refinement that it was found to need, and checks nothing."""

    def __init__(self, a: Any, variant: str) -> None:
        super().__init__(a, variant)
        self.lower = self.converted(lower_triangle(a))

    def converted(self, lower: Any) -> Any:
        return lower

    def solve(self, b: Any) -> Any:
        x = self.factor.solve(b.ravel())
        for _ in range(self.steps):
            x += self.factor.solve(b.ravel() - self.a.T @ x)
        return x.reshape(b.shape)

    def again(self) -> None:
        self.factor.factor()

    def release(self) -> None:
        if hasattr(self.factor, "close"):
            self.factor.close()
        self.factor = None


class PardisoLdl(Refined):
    def first(self) -> None:
        from rlbbench.measure.peers.pardiso import IndefinitePardiso

        self.factor = IndefinitePardiso(
            self.lower, usable_cores(), False, self.variant == "two-level"
        )
        self.again()


class MumpsLdl(Refined):
    def converted(self, lower: Any) -> Any:
        if self.variant.endswith("serial"):
            os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its own is not loaded yet
        return sparse.coo_array(lower)

    def first(self) -> None:
        self.factor = Mumps(self.lower, AMF if self.variant.startswith("AMF") else AUTOMATIC)
        self.again()


class Feral(Refined):
    def converted(self, lower: Any) -> Any:
        import feral

        return feral.from_scipy(lower)

    def first(self) -> None:
        import feral

        self.factor = feral.Solver(fma=True, ordering=self.variant)
        self.again()

    def again(self) -> None:
        self.factor.factor(self.lower)


INDEFINITE_SOLVERS = {"ldl": Ldl, "pardiso-ldl": PardisoLdl, "mumps": MumpsLdl, "feral": Feral}
