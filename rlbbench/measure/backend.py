"""Any engine of the table behind one interface, so that all are timed and checked alike."""

import logging
import os

import numpy as np

from rlbbench import __version__
from rlbbench.engines import engine_kind
from rlbbench.errors import UsageError
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.measure.calibration import Calibration
from rlbbench.measure.peers.adapter import Adapter, Peer
from rlbbench.measure.rates import choose_blas
from rlbbench.numeric.blas.binding import Blas
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.numeric.engine import Engine, log_determinant
from rlbbench.records.row import Row
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Floats
from rlbbench.system.machine import AFFINITY_VARIABLES, physical_cores, version_of

log = logging.getLogger(__name__)
_RECORDED_PACKAGES = ("numba", "numpy", "scipy", "pymetis")  # in the column `versions`


class EngineAsPeer:
    """One of this package's engines, with its matrix and storage, behind a peer's interface."""

    def __init__(self, engine: Engine, matrix: SymmetricMatrix, values: Floats) -> None:
        self._engine = engine
        self._matrix = matrix
        self._values = values

    def load(self) -> None:
        self._engine.load(self._matrix, self._values)

    def factor(self) -> None:
        self._engine.factor(self._matrix, self._values)

    def solve(self, b: Floats) -> Floats:
        return self._engine.solve(self._values, b)

    def logdet(self) -> float:
        return log_determinant(self._engine, self._values)

    def check(self) -> None:
        """Do nothing: an engine has only one algorithm."""

    def close(self) -> None:
        self._values = np.empty(0)


class Backend:
    """An engine with its BLAS and threads, set up as its line in `engines.py` says."""

    def __init__(self, engine: str, blas: str, threads: int) -> None:
        """`blas` is the user's choice, which not every engine follows."""
        self.engine = engine_kind(engine)
        self.threads = threads
        self.blas: Blas | None = None  # None if the engine has none, or keeps it to itself
        self.facts = Row(engine=engine)  # the columns that describe the three
        self._calibration: Calibration | None = None
        self._versions = [f"rlbbench {__version__}"]
        self._versions += [f"{name} {version_of(name)}" for name in _RECORDED_PACKAGES]

        cores = physical_cores()
        can_pin = self.engine.pins_threads and hasattr(os, "sched_setaffinity")
        self._pinned_cpus = cores if can_pin and threads == len(cores) else ()

        if self.engine.factors:
            self.facts |= Row(threads=threads)
            self._set_up_blas(blas)
            self.facts |= Row(affinity=self._affinity())
        self.facts |= Row(versions=", ".join(self._versions))

    def plan(self, structure: Structure) -> Engine:
        """Return the plan that one of this package's engines makes for the structure."""
        plan = self.engine.load()(structure, self.blas, self.threads)
        if self.engine.pins_threads:
            plan.cpus = self._pinned_cpus
        return plan

    def peer(self, matrix: SymmetricMatrix, structure: Structure) -> Peer:
        """Return another project's solver, once it has analyzed the matrix."""
        return self._adapter.for_run(matrix, structure.perm, self.threads)

    def calibration_seconds(self) -> float | None:
        """Time a fixed product on the engine's BLAS, if that is one that we can call."""
        return self._calibration.seconds() if self._calibration else None

    @property
    def _adapter(self) -> type[Adapter]:
        return self.engine.load()

    def _set_up_blas(self, choice: str) -> None:
        use = self.engine.blas
        if use == "bundled":
            self._use_bundled_blas()
        elif self.engine.fixed_blas:
            self._use_blas(load_blas(self.engine.fixed_blas))
        elif use == "never" or (use == "optional" and choice == "none"):
            self.facts |= Row(blas="none")
        else:
            self._use_blas(_blas_or_fallback(choice))
        if self.engine.is_peer:
            self.facts |= Row(blas=self.facts.blas + self._adapter.variant())

    def _use_blas(self, blas: Blas) -> None:
        """Take one of our BLAS libraries, and record how many threads it grants."""
        # An engine with threads of its own calls the BLAS from each of them.
        wanted = self.threads if self.engine.threads_in_blas else 1
        with blas.threads(wanted) as granted:
            self.facts |= Row(blas=blas.name, blas_threads=granted)
        self.blas = blas
        self._calibration = Calibration(blas, wanted)
        self._versions.append(f"{blas.name} {blas.version}")

        if not self.engine.threads_in_blas:
            return
        if granted is None:
            log.warning(
                f"{self.engine.name}: the threads of the BLAS {blas.name} "
                "can be neither set nor read"
            )
        elif granted < self.threads:
            log.warning(self._too_few_threads(granted))
            self.facts |= Row(threads=granted)

    def _use_bundled_blas(self) -> None:
        """Record the BLAS that a peer brings along. The row keeps the threads that were asked."""
        bundled = self._adapter.set_up_bundled_blas(self.threads)
        self.facts |= Row(blas=bundled.name, blas_threads=bundled.threads)
        self._versions.append(bundled.versions)
        if bundled.threads < self.threads:
            remedy = f"; {bundled.remedy}" if bundled.remedy else ""
            log.warning(self._too_few_threads(bundled.threads) + remedy)

    def _too_few_threads(self, granted: int) -> str:
        return f"{self.engine.name}: its BLAS grants {granted} of {self.threads} threads"

    def _affinity(self) -> str:
        """Say how the threads are bound to cores, or nothing if they are free."""
        if self._pinned_cpus:
            return "a thread per core"
        if self.engine.threads_in_blas and self.facts.blas.startswith("mkl"):
            names = [name for name in AFFINITY_VARIABLES if name in os.environ]
            return " ".join(f"{name}={os.environ[name]}" for name in names)
        return ""


def _blas_or_fallback(name: str) -> Blas:
    """Load the BLAS that the user has chosen, or else scipy's, with a notice."""
    try:
        return choose_blas(name)
    except UsageError as error:
        fallback = load_blas("openblas")
        log.warning("%s; using scipy's BLAS (%s)", error, fallback.name)
        return fallback
