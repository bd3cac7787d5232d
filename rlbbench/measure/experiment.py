"""One matrix on one engine: reorder it by each method, and time and check its factorizations."""

import math
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property

from rlbbench.errors import MatrixError, NotPositiveDefiniteError
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.measure.backend import Backend, OwnSolver
from rlbbench.measure.calls import TIMEOUT, Demand, Failure, Outcome, Sample, Stopped
from rlbbench.measure.clock import timed
from rlbbench.measure.lockstep import Lockstep, Runner, factor_in_lockstep, touch_in_turn
from rlbbench.measure.noise import OtherUse
from rlbbench.measure.overhead import measure_reordering, workspace_bytes
from rlbbench.measure.peers.adapter import Peer
from rlbbench.measure.residual import Check, ProductCheck, ResidualError
from rlbbench.measure.settings import Settings
from rlbbench.measure.sizes import PEER_BYTES_PER_ENTRY, VECTORS, Sizes, bytes_beside_factors
from rlbbench.measure.storage import sizes_of, suggesting_a_window, why_a_window
from rlbbench.numeric.engine import Engine
from rlbbench.numeric.rlb.engine import LONGEST_SLICE, Rlb
from rlbbench.numeric.rlb.window import Window
from rlbbench.numeric.rlb.window_layout import WindowLayout, lay_out_window
from rlbbench.records.row import SYMBOLIC, WHOLE, WINDOW, Row
from rlbbench.reorder import find_method
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Floats
from rlbbench.system.memory import require_memory, resident_bytes
from rlbbench.system.numa import factor_storage, policy_of
from rlbbench.system.usage import peak_bytes, release_freed_memory, reset_peak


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
        self._layout: WindowLayout | None = None  # None while factors are whole
        self._check: Check | None = None
        self._product_check: ProductCheck | None = None
        self._stand_in = False

    def sizes(self) -> Sizes:
        return sizes_of(self._matrix, self._structure)

    def why_not_definite(self) -> str:
        if self._matrix.values is None:
            return "the file has a pattern but no values"
        positive = self._matrix.to_scipy().diagonal() > 0
        return "" if positive.all() else str(NotPositiveDefiniteError(int(positive.argmin())))

    def choose_storage(self, choice: str, demand: Demand) -> tuple[str, str]:
        """Settle the storage. Return its name, and the reason if `auto` took a window."""
        if choice == WHOLE:
            return WHOLE, ""
        layout = lay_out_window(self._structure)
        reason = ""
        if choice == "auto":
            release_freed_memory()
            limit = self._settings.max_memory
            reason = why_a_window(self._matrix, self._structure, layout, demand, limit)
            if not reason:
                return WHOLE, ""
        self._layout = layout
        return WINDOW, reason

    def reorder(self, method: str) -> Row:
        structure, chosen, engine = self._structure, find_method(method), self._backend.engine
        size = 8 * (self._layout.entries if self._layout else structure.rectangle_entries())
        reset_peak()
        if engine == "rlb":  # do not spend time on what cannot be factored
            self._require_for_factor(size - self._held())
        predicted = resident_bytes()
        if chosen.needs_distance_matrix or self._settings.bound:
            predicted = self._require(self._distance_bytes, "the distance matrix")
        elif chosen.is_the_authors:
            predicted = self._require(workspace_bytes(structure, chosen), "symPACK's workspace")
        result, facts = measure_reordering(structure, chosen, self._settings.repeats)
        facts |= Row(weighted_bound=self._bound if self._settings.bound else None)
        release_freed_memory()
        plan = plan_s = None
        if self._backend.is_peer:
            size += PEER_BYTES_PER_ENTRY * len(self._matrix.rows)
        elif engine != SYMBOLIC:
            plan, plan_s = timed(self._backend.plan, result)
            if self._layout is None:
                size = 8 * plan.storage_entries
        more = size + 8 * VECTORS * structure.n - self._held()
        self._methods[method] = _Reordered(result, plan, more)
        if engine != SYMBOLIC:
            self._require_for_factor(more)
        return facts | Row(
            storage="" if engine == SYMBOLIC else self._storage_name,
            plan_s=plan_s,
            factor_bytes=None if self._backend.is_peer else size,
            predicted_bytes=max(predicted, resident_bytes() + more),
        )

    def factor(self, method: str, stand_in: bool, limit: float = math.inf) -> Sample | Stopped:
        self._use_values(stand_in)
        if self._layout:
            return self._factor_in_window(method, self._layout, limit)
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
        return self._checked_by_solve(solver, load_s, factor_s, self._storage)

    def _factor_in_window(
        self, method: str, layout: WindowLayout, limit: float
    ) -> Sample | Stopped:
        """Factor as a lockstep of one, whose clock stops while the window moves."""
        assert self._product_check
        if self._storage is None:
            self._require_for_factor(self._methods[method].needs)
            self._storage = factor_storage(layout.entries, self._settings.numa)
            touch_in_turn([self._storage])
        engine = self._rlb(method)
        window = Window(engine, layout, self._matrix, self._storage, self._product_check.x)
        runner = Runner(engine, self._storage, window=window, cutoff_s=limit)
        slices = engine.slices(LONGEST_SLICE, layout)
        with self._other_use.afresh():
            factor_in_lockstep([runner], slices, seed=0)
        if runner.done < len(slices):
            return Stopped(runner.seconds)
        return self._checked_by_product(runner)

    def reserve(self, wanted: int) -> tuple[int, int]:
        if self._lockstep is None:
            beside = bytes_beside_factors(self._matrix.n, len(self._matrix.rows))
            plan = self._rlb(next(iter(self._methods)))
            release_freed_memory()
            with self._naming_a_remedy():
                self._lockstep = Lockstep(plan, wanted, beside, self._settings, self._layout)
        return len(self._lockstep.storages), self._lockstep.predicted_bytes

    def lockstep(
        self, methods: list[str], budgets: list[float], number: int, stand_in: bool
    ) -> list[Outcome]:
        assert self._lockstep
        self._use_values(stand_in)
        engines = list(map(self._rlb, methods))
        x = self._product_check.x if self._product_check else None
        runners = self._lockstep.line_up(self._matrix, engines, budgets, number, x)
        for runner, method in zip(runners, methods, strict=True):
            runner.cutoff = self._settings.cutoff if number == 0 and method != methods[0] else None
        with self._other_use.afresh():
            self._lockstep.factor(runners)
        return [self._outcome(runner, len(self._lockstep.slices)) for runner in runners]

    def _outcome(self, runner: Runner, slices: int) -> Outcome:
        if runner.is_late:
            return TIMEOUT
        if runner.done < slices:
            return Stopped(runner.seconds)
        try:
            if runner.window:
                return self._checked_by_product(runner)
            solver = OwnSolver(runner.engine, self._matrix, runner.values)
            return self._checked_by_solve(solver, runner.load_s, runner.seconds, runner.values)
        except ResidualError as error:
            return Failure(error.status, str(error))

    def _checked_by_solve(
        self, solver: Peer, load_s: float, factor_s: float, storage: Floats | None
    ) -> Sample:
        assert self._check
        x, solve_s = timed(solver.solve, self._check.b)
        solver.check()
        residual = self._check.residual(x)
        load_s = load_s if self._backend.engine == "rlb" else 0.0
        sample = self._sample(load_s, factor_s, residual, solver.logdet(), storage)
        return sample._replace(solve_s=solve_s)

    def _checked_by_product(self, runner: Runner) -> Sample:
        assert self._product_check and runner.window
        logdet = runner.window.log_determinant()
        residual = self._product_check.residual(runner.window.product(), logdet)
        sample = self._sample(runner.load_s, runner.seconds, residual, logdet, runner.values)
        return sample._replace(check_s=runner.check_s)

    def _sample(
        self, load_s: float, factor_s: float, residual: float, logdet: float, storage: Floats | None
    ) -> Sample:
        """A checked factorization's figures, with the state of the machine."""
        return Sample(
            load_s=load_s,
            factor_s=factor_s,
            solve_s=None,
            residual=residual,
            peak_bytes=peak_bytes(),
            logdet=logdet,
            others_s=self._other_use.seconds,
            elapsed_s=self._other_use.elapsed,
            numa="" if storage is None else policy_of(storage),
            calibration_s=self._backend.calibration_seconds(),
        )

    @property
    def _storage_name(self) -> str:
        return WINDOW if self._layout else WHOLE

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

    def _use_values(self, stand_in: bool) -> None:
        """Switch to stand-in values if asked, and have the check for the values ready."""
        if stand_in and not self._stand_in:
            for reordered in self._methods.values():
                reordered.close()
            self._check = self._product_check = None
            self._matrix, self._stand_in = self._matrix.with_stand_in_values(), True
        if self._matrix.values is None:
            raise MatrixError(self.why_not_definite())
        if self._layout:
            self._product_check = self._product_check or ProductCheck(self._matrix)
        else:
            self._check = self._check or Check(self._matrix)

    def _solver(self, reordered: _Reordered) -> Peer:
        """Allocates, and touches all storage before anything is timed."""
        if reordered.solver is None:
            if self._storage is None:  # others may have taken memory since the prediction
                self._require_for_factor(reordered.needs)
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

    def _require_for_factor(self, more: int) -> None:
        with self._naming_a_remedy():
            self._require(more, "the factor's window" if self._layout else "the factor")

    def _naming_a_remedy(self) -> AbstractContextManager[None]:
        """Add the advice of a window to a lack of memory, if rlb's factors are whole."""
        if self._backend.engine != "rlb" or self._layout:
            return nullcontext()
        return suggesting_a_window(self._structure)

    def _held(self) -> int:
        storage = self._lockstep.storages[0] if self._lockstep else self._storage
        return 0 if storage is None else storage.nbytes
