"""The rlb-tasks engine."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from rlbbench.errors import NotPositiveDefiniteError
from rlbbench.kernels.threads import run_team
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.numeric.blas.binding import NO_BLAS, Blas
from rlbbench.numeric.tasks.factorization.account import NO_ACCOUNT, Account, new_account
from rlbbench.numeric.tasks.factorization.load import NOT_LISTED, list_entries
from rlbbench.numeric.tasks.factorization.scratch import new_scratch
from rlbbench.numeric.tasks.factorization.tiles import factor_tasks
from rlbbench.numeric.tasks.factorization.update import BLAS_SIDE
from rlbbench.numeric.tasks.pivoting.room import Room
from rlbbench.numeric.tasks.pivoting.storage import NO_ROOM_NEEDED, FrontStorage, enlarged, trimmed
from rlbbench.numeric.tasks.pivots import NO_PIVOTS, Pivots, Tridiagonal
from rlbbench.numeric.tasks.plan.cutting import cut_into_panels
from rlbbench.numeric.tasks.plan.schedule import as_panels, list_tasks, panel_costs, count_useful_threads
from rlbbench.numeric.tasks.plan.slots import Slots, assign_slots, one_task
from rlbbench.numeric.tasks.solves.block import CHUNK, solve_back, solve_forward
from rlbbench.numeric.tasks.solves.invert import invert_tasks, new_workspace
from rlbbench.numeric.tasks.solves.rows import padded
from rlbbench.numeric.tasks.solves.vector import solve_vector, work_entries
from rlbbench.numeric.tasks.team import LIMIT, NO_LIMIT, Progress, abandon, new_progress, rewind
from rlbbench.ordering.permutations import inverse
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Floats, Ints, aligned_empty, frozen
from rlbbench.system.forking import cached_attribute
from rlbbench.system.numa import factor_storage
from rlbbench.tuning import (
    BLOCK_SOLVE_ENTRY_COST,
    BRIEF_COST,
    SOLVE_ENTRY_COST,
    SOLVE_PANEL_COST,
    SOLVE_TASKS_PER_THREAD,
    THREAD_COST,
)

_NONE = np.zeros(0)


class RlbTasks:
    def __init__(self, structure: Structure, blas: Blas | None, threads: int) -> None:
        """Without a BLAS, the engine's own kernel does the largest products too."""
        self.blas, self.threads = blas, threads
        self.cpus: Sequence[int] = ()  # to pin the workers to; a library leaves them free
        self.panels = cut_into_panels(structure, inverse(structure.perm), threads)
        self.storage_entries = int(self.panels.offset[-1])
        self._used_blas = blas if structure.widths.max(initial=0) >= BLAS_SIDE else None
        cost = panel_costs(self.panels)
        self._cost = float(cost.sum())
        self._vector_cost = SOLVE_ENTRY_COST * self.storage_entries + SOLVE_PANEL_COST * len(cost)
        self._tasks = list_tasks(self.panels, cost, threads)
        self.useful_threads = min(threads, count_useful_threads(self.panels, self._tasks, cost))
        self._listed, self._factorizations = NOT_LISTED, 0

    @cached_attribute
    def _panel_tasks(self) -> Ints:
        return as_panels(self.panels, self._tasks)

    @cached_attribute
    def _slots(self) -> Slots:
        """A solve has tasks of its own: small panels weigh far more in it than in factoring."""
        panels = self.panels
        if self._threads_for(self._vector_cost) == 1:
            return one_task(panels)
        cost = SOLVE_ENTRY_COST * np.diff(panels.offset) + SOLVE_PANEL_COST
        tasks = list_tasks(panels, cost, self.threads, SOLVE_TASKS_PER_THREAD)
        return assign_slots(panels, as_panels(panels, tasks))

    def allocate(self, numa: str = "auto") -> Floats:
        """First touch suits this engine: each tile is loaded by the thread that works on it."""
        count = self.storage_entries
        return aligned_empty(count) if numa == "auto" else factor_storage(count, numa)

    def load(self, matrix: SymmetricMatrix, values: Floats) -> None:
        """Each task loads its own tiles, so loading is part of `factor`."""

    def factor(self, matrix: SymmetricMatrix, values: Floats) -> float:
        return self._cholesky(matrix, values)

    def factor_indefinite(
        self, matrix: SymmetricMatrix, values: Floats, negligible: float
    ) -> tuple[Pivots, float]:
        """Factor a scaled matrix as L D L'. Return the pivots, and the size of the smallest.

        A column with no entry above `negligible` is a zero pivot. No BLAS is used, since DGEMM has
        no place for D.
        """
        self._count_use(matrix)
        pivots, room = self._front_storage.new(negligible)
        progress = new_progress(len(self.panels.panel_of_tile) + len(self.panels.height))
        smallest = self._run_tasks(matrix, values, progress, pivots, room)
        while progress.control[LIMIT] != NO_LIMIT:
            pivots, room = enlarged(pivots, room)
            rewind(progress, kept=len(self.panels.panel_of_tile))
            smallest = min(smallest, self._run_tasks(matrix, values, progress, pivots, room))
        return trimmed(pivots, room), smallest

    @cached_attribute
    def _front_storage(self) -> FrontStorage:
        return FrontStorage(self.panels, self.threads)

    def factor_accounted(self, matrix: SymmetricMatrix, values: Floats) -> Account:
        """`factor`, a little slower, with the sum of the workers' accounts."""
        of_tile, accounts = np.zeros(len(self.panels.panel_of_tile), np.int64), []

        def open_account() -> Account:
            accounts.append(account := new_account(of_tile))
            return account

        self._cholesky(matrix, values, open_account)
        return Account(np.sum([each.spent[:-1] for each in accounts], axis=0), of_tile)

    def _cholesky(
        self,
        matrix: SymmetricMatrix,
        values: Floats,
        account: Callable[[], Account] = lambda: NO_ACCOUNT,
    ) -> float:
        self._count_use(matrix)
        progress = new_progress(len(self.panels.panel_of_tile))
        least = self._run_tasks(matrix, values, progress, NO_PIVOTS, NO_ROOM_NEEDED, account)
        if progress.control[LIMIT] != NO_LIMIT:
            raise NotPositiveDefiniteError(int(self.panels.perm[progress.control[LIMIT]]))
        return least

    def _count_use(self, matrix: SymmetricMatrix) -> None:
        self._factorizations += 1
        if self._factorizations == 2:  # the pattern is being reused
            self._listed = list_entries(self.panels, matrix)

    def _run_tasks(
        self,
        matrix: SymmetricMatrix,
        values: Floats,
        progress: Progress,
        pivots: Pivots,
        room: Room,
        account: Callable[[], Account] = lambda: NO_ACCOUNT,
    ) -> float:
        """Run `factor_tasks` in a team, and return the least of what the workers do."""
        is_pivoted = pivots is not NO_PIVOTS
        blas = None if is_pivoted else self._used_blas
        routines = blas.routines if blas else NO_BLAS
        diagonal = np.empty(matrix.n)
        plan = (self.panels, self._tasks, progress)
        arrays: Any = (matrix.column_start, matrix.rows, matrix.values)
        results = []

        def work() -> None:
            scratch = new_scratch(diagonal, self.threads, account(), is_pivoted)
            arguments: Any = (*plan, arrays, self._listed, values, pivots, room, scratch, routines)
            with blas.threads(1) if blas else nullcontext():  # MKL's setting is per thread
                results.append(factor_tasks(*arguments))

        self._run(work, progress, self._cost)
        return min(results)

    def solve(
        self,
        values: Floats,
        b: Floats,
        forward: bool = True,
        back: bool = True,
        pivots: Pivots = NO_PIVOTS,
    ) -> Floats:
        """As `Engine.solve`. With pivots, D^-1 belongs to the second half, and what lies between
        the halves has a row for each position."""
        n = len(self.panels.perm)
        k = b.shape[1]
        positions = max(n, len(pivots.origin))
        if k == 1 and (positions == n or (forward and back)):
            return self._solve_vector(values, pivots, b[:, 0], forward, back)[:, None]
        stride = padded(k)
        x = aligned_empty(positions * stride).reshape(positions, stride)
        plan = (self.panels, self._panel_tasks)
        cost = self.storage_entries * (BLOCK_SOLVE_ENTRY_COST + 2 * k)
        if forward:
            given, down = frozen(np.ascontiguousarray(b)), new_progress(len(self.panels.height))
            self._run(lambda: solve_forward(*plan, down, values, pivots, given, x), down, cost)
        else:
            x[:, :k], x[:, k:] = b, 0.0
        if not back:
            return np.ascontiguousarray(x[:, :k])
        solution, up = np.empty((n, k)), new_progress(len(self.panels.height))

        def work() -> None:
            gathered = aligned_empty(CHUNK * stride).reshape(CHUNK, stride)
            solve_back(*plan, up, values, pivots, x, gathered, solution)

        self._run(work, up, cost)
        return solution

    def _solve_vector(
        self, values: Floats, pivots: Pivots, b: Floats, forward: bool, back: bool
    ) -> Floats:
        slots, n = self._slots, len(b)
        x = np.empty(max(n, len(pivots.origin)) + len(slots.row_of_slot)) if forward else b.copy()
        vectors = (np.ascontiguousarray(b) if forward else _NONE, x, np.empty(n) if back else _NONE)
        progress = new_progress(slots.flags + len(pivots.fronts))

        def work() -> None:
            own = aligned_empty(work_entries(pivots))
            solve_vector(self.panels, slots, progress, values, pivots, vectors, own)

        self._run(work, progress, self._vector_cost)
        return vectors[2] if back else x[:n]

    def invert(
        self, values: Floats, layout: tuple[Ints, Ints], d_inverse: Tridiagonal = NO_PIVOTS.inverse
    ) -> Floats:
        """The inverse on the pattern of L, in this engine's layout, from a factor in any.

        For L D L', `d_inverse` is the inverse of D. No column may have been exchanged or delayed.
        """
        inverse, progress = self.allocate(), new_progress(len(self.panels.height))
        plan, factor = (self.panels, self._panel_tasks, progress), (*layout, values)

        def work() -> None:
            invert_tasks(*plan, factor, d_inverse, inverse, new_workspace(self.panels))

        self._run(work, progress, 2 * self._cost)
        return inverse

    def column_layout(self) -> tuple[Ints, Ints]:
        widths = np.diff(self.panels.first_column)
        owner = np.repeat(np.arange(len(widths)), widths)
        within = np.arange(len(owner)) - self.panels.first_column[owner]
        return self.panels.offset[owner] + within * (widths[owner] + 1), widths[owner]

    def _threads_for(self, cost: float) -> int:
        return max(1, min(self.useful_threads, int(cost / THREAD_COST)))

    def _run(self, work: Callable[[], None], progress: Progress, cost: float) -> None:
        threads = self._threads_for(cost)
        is_brief = cost < (2 * THREAD_COST if self.cpus else BRIEF_COST)
        if is_brief and threads == 1:
            work()
        else:
            run_team(work, lambda: abandon(progress), threads, brief=is_brief, cpus=self.cpus)
