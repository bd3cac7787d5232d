"""The solvers for indefinite matrices, behind the interface of `solvers.py`."""

from scipy import sparse

from benchmarks.peers import mumps
from benchmarks.peers.solvers import Pardiso, Setting, Solver
from benchmarks.problems.sources import Matrix
from rlbbench.measure.peers import pardiso
from rlbbench.measure.peers.adapter import lower_triangle, require_algorithm
from rlbbench.system.arrays import Floats

ACCURATE = 1e-14  # the backward error that `ldl` promises


class Ldl(Solver):
    tolerance = ACCURATE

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
    """A peer whose solve takes the `steps` of refinement that it was found to need, unchecked."""

    tolerance = ACCURATE
    most_steps = 10

    def __init__(self, a: Matrix, setting: Setting, threads: int) -> None:
        super().__init__(a, setting, threads)
        self._by_rows = sparse.csr_array(a)

    def solve(self, b: Floats) -> Floats:
        x = self.factor.solve(b)
        for _ in range(self.steps):
            self.refine(x, b)
        return x

    def refine(self, x: Floats, b: Floats) -> None:
        x += self.factor.solve(b - self._by_rows @ x)


# These two leave out the two steps of refinement that PARDISO takes after any perturbed pivot.
_PARDISO_PIVOTS = {"Bunch-Kaufman": 3, "diagonal pivots": 2}
_PARDISO_PERTURBATIONS = {"perturbation 1e-8": 8, "perturbation 1e-13": 13}


class PardisoLdl(Refined, Pardiso):
    matrix_type = pardiso.INDEFINITE

    def __init__(self, a: Matrix, setting: Setting, threads: int) -> None:
        super().__init__(a, setting, threads)
        self.iparm[pardiso.PIVOTING] = _PARDISO_PIVOTS[setting["pivots"]]
        self.iparm[pardiso.PERTURBATION] = _PARDISO_PERTURBATIONS[setting["perturbation"]]
        if setting["matching"] == "matching":
            self.iparm[pardiso.MATCHING] = 1
            self.iparm[pardiso.SCALING] = 1


# The numbers are those of MUMPS's manual.
MUMPS_ORDERINGS = {"AMF": 2, "METIS": 5, "SCOTCH": 3, "PORD": 4, "AMD": 0, "QAMD": 6}
MUMPS_GRAPHS: dict[str, dict[int, int]] = {
    "automatic graph": {},
    "plain graph": {mumps.MATCHING: 0, mumps.STRATEGY: 1},
    "compressed graph": {mumps.MATCHING: 5, mumps.STRATEGY: 2},
    "constrained ordering": {mumps.MATCHING: 5, mumps.STRATEGY: 3},
}
MUMPS_SCALINGS = {"automatic scaling": 77, "no scaling": 0}
MUMPS_PIVOTS = {
    "threshold 0.01": {mumps.THRESHOLD: 0.01},
    "threshold 1e-6": {mumps.THRESHOLD: 1e-6},
    "no pivoting": {mumps.THRESHOLD: 0.0},
    "static pivoting": {mumps.THRESHOLD: 1e-6, mumps.STATIC_PIVOTING: 0.0},  # 0: MUMPS sizes it
}


class MumpsLdl(Refined):
    def __init__(self, a: Matrix, setting: Setting, threads: int) -> None:
        super().__init__(a, setting, threads)
        self._lower = sparse.coo_array(lower_triangle(a))
        self._icntl = MUMPS_GRAPHS[setting["graph"]] | {
            mumps.ORDERING: MUMPS_ORDERINGS[setting["ordering"]],
            mumps.SCALING: MUMPS_SCALINGS[setting["scaling"]],
        }

    def first(self) -> None:
        self.factor = mumps.Mumps(self._lower, self._icntl, MUMPS_PIVOTS[self.setting["pivots"]])
        self.again()

    def check(self) -> None:
        names = {number: name for name, number in MUMPS_ORDERINGS.items()}
        used = names.get(self.factor.ordering, "unknown")
        require_algorithm("MUMPS", used, self.setting["ordering"])


FERAL_SCALINGS = {
    "automatic scaling": "auto",
    "no scaling": "none",
    "scaling by norms": "infnorm",
    "scaling by matching": "mc64",
}
FERAL_PIVOTS = {
    "delayed pivots": {},
    "static pivoting": {"static_pivoting": True},
    "quasi-definite": {"sqd_mode": True},
}


class Feral(Refined):
    def __init__(self, a: Matrix, setting: Setting, threads: int) -> None:
        import feral

        super().__init__(a, setting, threads)
        self._lower = feral.from_scipy(lower_triangle(a))

    def first(self) -> None:
        import feral

        self.factor = feral.Solver(
            fma=True,
            parallel=self.threads > 1,
            ordering=self.setting["ordering"].lower(),
            scaling=FERAL_SCALINGS[self.setting["scaling"]],
            **FERAL_PIVOTS[self.setting["pivots"]],
        )
        self.again()

    def again(self) -> None:
        self.factor.factor(self._lower)


INDEFINITE_SOLVERS: dict[str, type[Solver]] = {
    "ldl": Ldl,
    "pardiso-ldl": PardisoLdl,
    "mumps": MumpsLdl,
    "feral": Feral,
}
