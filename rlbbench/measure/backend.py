"""The four engines behind one interface, so that they are timed and checked alike."""

import logging
import os
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from rlbbench import __version__
from rlbbench.errors import UsageError
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.measure.calibration import Calibration
from rlbbench.measure.peers.adapter import Peer, Permuted, lower_triangle
from rlbbench.measure.rates import choose_blas
from rlbbench.numeric.blas.binding import Blas
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.numeric.engine import Engine, log_determinant
from rlbbench.numeric.rlb.engine import Rlb
from rlbbench.records.row import SYMBOLIC, Row
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Floats
from rlbbench.system.machine import AFFINITY_VARIABLES, physical_cores, version_of

log = logging.getLogger(__name__)


class OwnSolver:
    """One of this package's engines, with a peer's interface."""

    def __init__(self, engine: Engine, matrix: SymmetricMatrix, values: Floats) -> None:
        self._engine, self._matrix, self._values = engine, matrix, values

    def load(self) -> None:
        self._engine.load(self._matrix, self._values)

    def factor(self) -> None:
        self._engine.factor(self._matrix, self._values)

    def solve(self, b: Floats) -> Floats:
        return self._engine.solve(self._values, b)

    def logdet(self) -> float:
        return log_determinant(self._engine, self._values)

    def check(self) -> None:
        """An engine has one algorithm."""

    def close(self) -> None:
        self._values = np.empty(0)


class Backend:
    """An engine with its BLAS and threads. `facts` are the row's columns that describe them."""

    def __init__(self, engine: str, blas: str, threads: int) -> None:
        self.engine, self.threads = engine, threads
        self._cpus = physical_cores()
        self._calibration: Calibration | None = None
        packages = ("numba", "numpy", "scipy", "pymetis")
        versions = [f"rlbbench {__version__}", *(f"{p} {version_of(p)}" for p in packages)]
        self.facts = Row(engine=engine)
        if engine == "cholmod":
            from rlbbench.measure.peers import cholmod

            name, version = cholmod.describe()
            self._describe(name, nullcontext(cholmod.grant_threads(threads)))
            versions.append(version)
        elif (engine, blas) == ("rlb-tasks", "none"):
            self._describe(blas, nullcontext())
        elif engine != SYMBOLIC:
            self.blas = load_blas("mkl") if engine == "pardiso" else _blas_or_fallback(blas)
            name = self.blas.name + "-own-ordering" * self._orders_itself
            blas_threads = 1 if engine == "rlb-tasks" else threads
            self._describe(name, self.blas.threads(blas_threads))
            self._calibration = Calibration(self.blas, blas_threads)
            versions.append(f"{self.blas.name} {self.blas.version}")
        self.facts |= Row(versions=", ".join(versions))

    def _describe(self, blas: str, granting: Any) -> None:
        with granting as granted:
            self.facts |= Row(blas=blas, threads=self.threads, blas_threads=granted)
        if self.engine == "rlb-tasks":
            self.facts |= Row(affinity="a thread per core" if self._pinned else "")
            return
        if blas.startswith("mkl"):
            set_now = (
                f"{name}={os.environ[name]}" for name in AFFINITY_VARIABLES if name in os.environ
            )
            self.facts |= Row(affinity=" ".join(set_now))
        if granted is None:
            log.warning(
                f"{self.engine}: the threads of the BLAS {blas} can be neither set nor read"
            )
        elif granted < self.threads:
            hint = "; the extra 'cholmod-system' has a threaded one" * (self.engine == "cholmod")
            log.warning(f"{self.engine}: its BLAS grants {granted} of {self.threads} threads{hint}")
            if self.engine != "cholmod":
                self.facts |= Row(threads=granted)

    def calibration_seconds(self) -> float | None:
        """Time a fixed product on the engine's BLAS. CHOLMOD keeps its BLAS to itself."""
        return self._calibration.seconds() if self._calibration else None

    @property
    def is_peer(self) -> bool:
        return self.engine in ("pardiso", "cholmod")

    @property
    def _orders_itself(self) -> bool:
        return self.engine == "pardiso" and os.environ.get("RLBBENCH_PARDISO") == "own-ordering"

    @property
    def _pinned(self) -> bool:
        return hasattr(os, "sched_setaffinity") and self.threads == len(self._cpus)

    def plan(self, structure: Structure) -> Engine:
        """For this package's own engines."""
        if self.engine == "rlb":
            return Rlb(structure, self.blas, self.threads)
        from rlbbench.numeric.tasks.engine import RlbTasks

        engine = RlbTasks(structure, None if self.facts.blas == "none" else self.blas, self.threads)
        engine.cpus = self._cpus if self._pinned else ()
        return engine

    def peer(self, matrix: SymmetricMatrix, structure: Structure) -> Peer:
        from rlbbench.measure.peers.cholmod import Cholmod
        from rlbbench.measure.peers.pardiso import Pardiso

        if self._orders_itself:
            return Pardiso(lower_triangle(matrix.to_scipy()), self.threads, ordered=False)
        kind = Pardiso if self.engine == "pardiso" else Cholmod
        return Permuted(partial(kind, threads=self.threads, ordered=True), matrix, structure.perm)


def _blas_or_fallback(name: str) -> Blas:
    try:
        return choose_blas(name)
    except UsageError as error:
        fallback = load_blas("openblas")
        log.warning("%s; using scipy's BLAS (%s)", error, fallback.name)
        return fallback
