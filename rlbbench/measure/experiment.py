"""One matrix on one engine: reorder it by each method, and time and check its factorizations."""

import math
from dataclasses import dataclass
from functools import cached_property

from rlbbench.errors import MatrixError, NotPositiveDefiniteError
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.measure.backend import Backend, OwnSolver
from rlbbench.measure.calls import TIMEOUT, Failure, Outcome, Sample, Stopped
from rlbbench.measure.clock import timed
from rlbbench.measure.lockstep import Lockstep, Runner
from rlbbench.measure.noise import OtherUse
from rlbbench.measure.overhead import measure_reordering, workspace_bytes
from rlbbench.measure.peers.adapter import Peer
from rlbbench.measure.residual import Check, ResidualError
from rlbbench.measure.settings import Settings
from rlbbench.numeric.engine import Engine
from rlbbench.numeric.rlb.engine import Rlb
from rlbbench.records.row import SYMBOLIC, Row
from rlbbench.reorder import find_method
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Floats
from rlbbench.system.memory import (
    peak_bytes,
    release_freed_memory,
    require_memory,
    reset_peak,
    resident_bytes,
)
from rlbbench.system.numa import policy_of

VECTORS = 8  # of length n, beside the factor: right-hand side, solution, permutations
BLAS_BYTES = 2**25  # for its buffers


@dataclass
class _Reordered:
    structure: Structure
    plan: Engine | None  # for this package's own engines
    needs: int  # bytes, to factor
    solver: Peer | None = None

    def close(self) -> None:
        if self.solver:
            self.solver.close()
        self.solver = None


class Experiment:
    def __init__(
        self,
        matrix: SymmetricMatrix,
        structure: Structure,
        settings: Settings,
        backend: Backend,
        other_use: OtherUse,
    ) -> None:
        self._matrix, self._structure = matrix, structure
        self._settings, self._backend, self._other_use = settings, backend, other_use
        self._methods: dict[str, _Reordered] = {}
        self._storage: Floats | None = None  # shared by interleaved methods
        self._lockstep: Lockstep | None = None
        self._check: Check | None = None
        self._stand_in = False

    def why_not_definite(self) -> str:
        if self._matrix.values is None:
            return "the file has a pattern but no values"
        positive = self._matrix.to_scipy().diagonal() > 0
        return "" if positive.all() else str(NotPositiveDefiniteError(int(positive.argmin())))

    def reorder(self, method: str) -> Row:
        structure, chosen, engine = self._structure, find_method(method), self._backend.engine
        size = 8 * structure.rectangle_entries()
        reset_peak()
        if engine == "rlb":  # do not spend time on what cannot be factored
            self._require(size - self._held(), "the factor")
        predicted = resident_bytes()
        if chosen.needs_distance_matrix or self._settings.bound:
            predicted = self._require(self._distance_bytes, "the distance matrix")
        elif chosen.is_the_authors:
            predicted = self._require(workspace_bytes(structure, chosen), "symPACK's workspace")
        result, facts = measure_reordering(structure, chosen, self._settings.repeats)
        facts |= Row(weighted_bound=self._bound if self._settings.bound else None)
        release_freed_memory()
        plan = plan_s = None
        if self._backend.is_peer:  # an estimate: they also keep workspace and copies of A
            size += 24 * len(self._matrix.rows)
        elif engine != SYMBOLIC:
            plan, plan_s = timed(self._backend.plan, result)
            size = 8 * plan.storage_entries
        more = size + 8 * VECTORS * structure.n - self._held()
        self._methods[method] = _Reordered(result, plan, more)
        if engine != SYMBOLIC:
            self._require(more, "the factor")
        return facts | Row(
            plan_s=plan_s,
            factor_bytes=None if self._backend.is_peer else size,
            predicted_bytes=max(predicted, resident_bytes() + more),
        )

    def factor(self, method: str, stand_in: bool, limit: float = math.inf) -> Sample | Stopped:
        check = self._use_values(stand_in)
        solver = self._solver(self._methods[method])
        with self._other_use.afresh():
            _, load_s = timed(solver.load)
            if limit == math.inf:
                _, factor_s = timed(solver.factor)
            else:
                assert self._storage is not None
                is_whole, factor_s = timed(self._rlb(method).factor_within, self._storage, limit)
                if not is_whole:
                    return Stopped(factor_s)
        return self._checked(solver, check, load_s, factor_s, self._storage)

    def reserve(self, wanted: int) -> tuple[int, int]:
        if self._lockstep is None:
            beside = 8 * (VECTORS * self._matrix.n + len(self._matrix.rows)) + BLAS_BYTES
            plan = self._rlb(next(iter(self._methods)))
            self._lockstep = Lockstep(plan, wanted, beside, self._settings)
        return len(self._lockstep.storages), self._lockstep.predicted_bytes

    def lockstep(
        self, methods: list[str], budgets: list[float], number: int, stand_in: bool
    ) -> list[Outcome]:
        assert self._lockstep
        check, engines = self._use_values(stand_in), list(map(self._rlb, methods))
        runners = self._lockstep.line_up(self._matrix, engines, budgets, number)
        for runner, method in zip(runners, methods, strict=True):
            runner.cutoff = self._settings.cutoff if number == 0 and method != methods[0] else None
        with self._other_use.afresh():
            self._lockstep.factor(runners)
        return [self._outcome(runner, len(self._lockstep.slices), check) for runner in runners]

    def _outcome(self, runner: Runner, slices: int, check: Check) -> Outcome:
        if runner.is_late:
            return TIMEOUT
        if runner.done < slices:
            return Stopped(runner.seconds)
        solver = OwnSolver(runner.engine, self._matrix, runner.values)
        try:
            return self._checked(solver, check, runner.load_s, runner.seconds, runner.values)
        except ResidualError as error:
            return Failure(error.status, str(error))

    def _checked(
        self, solver: Peer, check: Check, load_s: float, factor_s: float, storage: Floats | None
    ) -> Sample:
        x, solve_s = timed(solver.solve, check.b)
        solver.check()
        return Sample(
            load_s=load_s if self._backend.engine == "rlb" else 0.0,
            factor_s=factor_s,
            solve_s=solve_s,
            residual=check.residual(x),
            peak_bytes=peak_bytes(),
            logdet=solver.logdet(),
            others_s=self._other_use.seconds,
            elapsed_s=self._other_use.elapsed,
            numa="" if storage is None else policy_of(storage),
            calibration_s=self._backend.calibration_seconds(),
        )

    def _rlb(self, method: str) -> Rlb:
        plan = self._methods[method].plan
        assert isinstance(plan, Rlb)
        return plan

    def discard(self, method: str) -> int:
        if reordered := self._methods.pop(method, None):
            reordered.close()
        if not self._methods:
            self._storage = self._lockstep = None
        return peak_bytes()

    @cached_property
    def _distance_bytes(self) -> int:
        from rlbbench.reorder.distances import distance_matrix_bytes

        return distance_matrix_bytes(self._structure)

    @cached_property
    def _bound(self) -> int:
        from rlbbench.reorder.bound import lower_bound

        return lower_bound(self._structure)

    def _use_values(self, stand_in: bool) -> Check:
        if stand_in and not self._stand_in:
            for reordered in self._methods.values():
                reordered.close()
            self._check = None
            self._matrix, self._stand_in = self._matrix.with_stand_in_values(), True
        if self._matrix.values is None:
            raise MatrixError(self.why_not_definite())
        self._check = self._check or Check(self._matrix)
        return self._check

    def _solver(self, reordered: _Reordered) -> Peer:
        """Allocates, and touches all storage before anything is timed."""
        if reordered.solver is None:
            if self._storage is None:  # others may have taken memory since the prediction
                self._require(reordered.needs, "the factor")
            if reordered.plan is None:
                reordered.solver = self._backend.peer(self._matrix, reordered.structure)
                release_freed_memory()
            else:
                if self._storage is None:
                    self._storage = reordered.plan.allocate(self._settings.numa)
                reordered.solver = OwnSolver(reordered.plan, self._matrix, self._storage)
            reordered.solver.load()
            if self._backend.engine != "rlb":  # these touch their storage as they factor
                reordered.solver.factor()
                reordered.solver.logdet()  # for which a peer may analyze anew
        return reordered.solver

    def _require(self, more: int, what: str) -> int:
        require_memory(more, what, self._settings.max_memory)
        return resident_bytes() + more

    def _held(self) -> int:
        storage = self._lockstep.storages[0] if self._lockstep else self._storage
        return 0 if storage is None else storage.nbytes
