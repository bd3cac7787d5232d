"""One matrix on one engine: reorder it by each method, and time and check its factorizations."""

import math
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property

from rlbbench.errors import MatrixError, NotPositiveDefiniteError
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.measure.backend import Backend, EngineAsPeer
from rlbbench.measure.calls import TIMEOUT, Demand, Failure, Outcome, Sample, Stopped
from rlbbench.measure.clock import timed
from rlbbench.measure.lockstep import Lockstep, Runner, factor_in_lockstep, touch_in_turn
from rlbbench.measure.noise import OtherUse
from rlbbench.measure.overhead import measure_reordering, workspace_bytes
from rlbbench.measure.peers.adapter import Peer
from rlbbench.measure.residual import Check, ProductCheck, ResidualError
from rlbbench.measure.settings import Settings
from rlbbench.measure.sizes import (
    FLOAT_BYTES,
    PEER_BYTES_PER_ENTRY,
    VECTORS,
    Sizes,
    bytes_beside_factors,
)
from rlbbench.measure.storage import sizes_of, suggesting_a_window, whole_bytes, why_a_window
from rlbbench.numeric.engine import Engine
from rlbbench.numeric.rlb.engine import LONGEST_SLICE, Rlb
from rlbbench.numeric.rlb.window import Window
from rlbbench.numeric.rlb.window_layout import WindowLayout, lay_out_window
from rlbbench.records.row import WHOLE, WINDOW, Row
from rlbbench.reorder import Method, find_method
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Floats
from rlbbench.system.memory import require_memory, resident_bytes
from rlbbench.system.numa import factor_storage, policy_of
from rlbbench.system.usage import peak_bytes, release_freed_memory, reset_peak


@dataclass
class _Reordered:
    """What is kept of one method between its reordering and its factorizations."""

    structure: Structure
    engine: Engine | None  # for this package's own engines
    needed_bytes: int  # to factor, beyond what is allocated already
    solver: Peer | None = None  # from the first factorization on

    def close(self) -> None:
        if self.solver:
            self.solver.close()
        self.solver = None


class Experiment:
    """Reorders, factors and checks one matrix. `calls.Calls` describes the public methods."""

    def __init__(
        self,
        matrix: SymmetricMatrix,
        structure: Structure,
        settings: Settings,
        backend: Backend,
        other_use: OtherUse,
    ) -> None:
        self._matrix = matrix
        self._structure = structure  # before any reordering
        self._settings = settings
        self._backend = backend
        self._other_use = other_use
        self._reorderings: dict[str, _Reordered] = {}  # by method
        self._storage: Floats | None = None  # shared by interleaved methods
        self._lockstep: Lockstep | None = None
        self._window_layout: WindowLayout | None = None  # None while factors are whole
        self._solve_check: Check | None = None  # for whole factors
        self._product_check: ProductCheck | None = None  # for windows
        self._has_stand_in_values = False

    def sizes(self) -> Sizes:
        return sizes_of(self._matrix, self._structure)

    def why_not_definite(self) -> str:
        if self._matrix.values is None:
            return "the file has a pattern but no values"
        positive = self._matrix.to_scipy().diagonal() > 0
        if positive.all():
            return ""
        return str(NotPositiveDefiniteError(column=int(positive.argmin())))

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
        self._window_layout = layout
        return WINDOW, reason

    def reorder(self, method: str) -> Row:
        engine = self._backend.engine
        chosen = find_method(method)
        reset_peak()
        if engine.stores_rectangles:  # do not spend time on what cannot be factored
            self._require_for_factor(self._factor_bytes() - self._allocated_bytes())
        reordering_peak = self._require_for_reordering(chosen)

        structure, facts = measure_reordering(self._structure, chosen, self._settings.repeats)
        if self._settings.bound:
            facts |= Row(weighted_bound=self._bound)
        release_freed_memory()

        plan = None
        if engine.factors and not engine.is_peer:
            plan, plan_s = timed(self._backend.plan, structure)
            facts |= Row(plan_s=plan_s)
        factor_bytes = self._factor_bytes(plan)
        vector_bytes = FLOAT_BYTES * VECTORS * structure.n
        needed_bytes = factor_bytes + vector_bytes - self._allocated_bytes()
        self._reorderings[method] = _Reordered(structure, plan, needed_bytes)

        if engine.factors:
            self._require_for_factor(needed_bytes)
            facts |= Row(storage=WINDOW if self._window_layout else WHOLE)
        return facts | Row(
            factor_bytes=None if engine.is_peer else factor_bytes,
            predicted_bytes=max(reordering_peak, resident_bytes() + needed_bytes),
        )

    def factor(self, method: str, stand_in: bool, limit: float = math.inf) -> Sample | Stopped:
        self._use_values(stand_in)
        if self._window_layout:
            return self._factor_in_window(method, self._window_layout, limit)
        return self._factor_whole(method, limit)

    def _factor_whole(self, method: str, limit: float) -> Sample | Stopped:
        solver = self._solver(self._reorderings[method])
        with self._other_use.afresh():
            _, load_s = timed(solver.load)
            if limit == math.inf:
                _, factor_s = timed(solver.factor)
            else:
                assert self._storage is not None
                finished, factor_s = timed(self._rlb(method).factor_within, self._storage, limit)
                if not finished:
                    return Stopped(factor_s)
        return self._checked_by_solve(solver, load_s, factor_s, self._storage)

    def _factor_in_window(
        self, method: str, layout: WindowLayout, limit: float
    ) -> Sample | Stopped:
        """Factor as a lockstep of one, whose clock stops while the window moves."""
        assert self._product_check
        if self._storage is None:
            self._require_for_factor(self._reorderings[method].needed_bytes)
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
            other_bytes = bytes_beside_factors(self._matrix.n, len(self._matrix.rows))
            any_method = next(iter(self._reorderings))  # all share their supernodes
            plan = self._rlb(any_method)
            release_freed_memory()
            with self._naming_a_remedy():
                self._lockstep = Lockstep(
                    plan, wanted, other_bytes, self._settings, self._window_layout
                )
        return len(self._lockstep.storages), self._lockstep.predicted_bytes

    def lockstep(
        self, methods: list[str], budgets: list[float], number: int, stand_in: bool
    ) -> list[Outcome]:
        assert self._lockstep
        self._use_values(stand_in)
        engines = list(map(self._rlb, methods))
        x = self._product_check.x if self._product_check else None
        runners = self._lockstep.line_up(self._matrix, engines, budgets, number, x)
        baseline = methods[0]
        for runner, method in zip(runners, methods, strict=True):
            if number == 0 and method != baseline:
                runner.cutoff = self._settings.cutoff
        with self._other_use.afresh():
            self._lockstep.factor(runners)
        return [self._outcome(runner, len(self._lockstep.slices)) for runner in runners]

    def _outcome(self, runner: Runner, slices: int) -> Outcome:
        """Say how a runner's round has ended, and check its factor if it did all the slices."""
        if runner.is_late:
            return TIMEOUT
        if runner.done < slices:
            return Stopped(runner.seconds)
        try:
            if runner.window:
                return self._checked_by_product(runner)
            solver = EngineAsPeer(runner.engine, self._matrix, runner.values)
            return self._checked_by_solve(solver, runner.load_s, runner.seconds, runner.values)
        except ResidualError as error:
            return Failure(error.status, str(error))

    def _checked_by_solve(
        self, solver: Peer, load_s: float, factor_s: float, storage: Floats | None
    ) -> Sample:
        assert self._solve_check
        x, solve_s = timed(solver.solve, self._solve_check.b)
        solver.check()
        residual = self._solve_check.residual(x)
        if not self._backend.engine.loads_first:  # its loading is a part of `factor_s`
            load_s = 0.0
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
        """Gather a checked factorization's figures, with the state of the machine."""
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

    def _rlb(self, method: str) -> Rlb:
        """Return a method's plan, for a window, a cutoff or lockstep: they need RLB's slices."""
        plan = self._reorderings[method].engine
        assert isinstance(plan, Rlb)
        return plan

    def discard(self, method: str) -> int:
        if method in self._reorderings:
            self._reorderings.pop(method).close()
        if not self._reorderings:
            self._storage = None
            self._lockstep = None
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
        if stand_in and not self._has_stand_in_values:
            for reordered in self._reorderings.values():
                reordered.close()
            self._solve_check = None
            self._product_check = None
            self._matrix = self._matrix.with_stand_in_values()
            self._has_stand_in_values = True
        if self._matrix.values is None:
            raise MatrixError(self.why_not_definite())
        if self._window_layout:
            self._product_check = self._product_check or ProductCheck(self._matrix)
        else:
            self._solve_check = self._solve_check or Check(self._matrix)

    def _solver(self, reordered: _Reordered) -> Peer:
        """Return a method's solver. A new one touches all its storage before anything is timed."""
        if reordered.solver is None:
            reordered.solver = self._new_solver(reordered)
            reordered.solver.load()
            if not self._backend.engine.loads_first:  # it touches its storage as it factors
                reordered.solver.factor()
                reordered.solver.logdet()  # for which a peer may analyze anew
        return reordered.solver

    def _new_solver(self, reordered: _Reordered) -> Peer:
        if self._storage is None:  # others may have taken memory since the prediction
            self._require_for_factor(reordered.needed_bytes)
        if reordered.engine is None:
            peer = self._backend.peer(self._matrix, reordered.structure)
            release_freed_memory()
            return peer
        if self._storage is None:
            self._storage = reordered.engine.allocate(self._settings.numa)
        return EngineAsPeer(reordered.engine, self._matrix, self._storage)

    def _factor_bytes(self, engine: Engine | None = None) -> int:
        """Return the size of a factor's storage. Without an engine, rectangles are assumed."""
        if self._window_layout:
            return FLOAT_BYTES * self._window_layout.entries
        if engine is not None:
            return FLOAT_BYTES * engine.storage_entries
        if self._backend.engine.is_peer:
            return whole_bytes(self._structure) + PEER_BYTES_PER_ENTRY * len(self._matrix.rows)
        return whole_bytes(self._structure)

    def _require_for_reordering(self, method: Method) -> int:
        """Raise unless the method's workspace fits, where that is known. Return the peak memory."""
        peak = resident_bytes()
        if method.needs_distance_matrix or self._settings.bound:
            peak = self._require(self._distance_bytes, "the distance matrix")
        elif method.is_the_authors:
            peak = self._require(workspace_bytes(self._structure, method), "symPACK's workspace")
        return peak

    def _require(self, more_bytes: int, what: str) -> int:
        """Raise unless this many more bytes fit. Return the process's memory with them."""
        require_memory(more_bytes, what, self._settings.max_memory)
        return resident_bytes() + more_bytes

    def _require_for_factor(self, more_bytes: int) -> None:
        with self._naming_a_remedy():
            self._require(
                more_bytes, "the factor's window" if self._window_layout else "the factor"
            )

    def _naming_a_remedy(self) -> AbstractContextManager[None]:
        """Add the advice of a window to a lack of memory, if the engine has one that is unused."""
        if self._backend.engine.has_window and not self._window_layout:
            return suggesting_a_window(self._structure)
        return nullcontext()

    def _allocated_bytes(self) -> int:
        """Return the size of the factor's storage that is there already, and will be used again."""
        storage = self._lockstep.storages[0] if self._lockstep else self._storage
        return 0 if storage is None else storage.nbytes
