"""Where a forward solve puts what one task takes from the rows of later tasks.

Each task has a slot of its own for every such row, behind the n entries of the solution. So it can
stream through its panels, and a later task collects one number for each row, however many small
panels have added to it.
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import allocating_kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.numeric.tasks.plan.panels import Panels, rows_of
from rlbbench.symbolic.supernodes import offsets
from rlbbench.system.arrays import Int32s, Int64Rows, Int64s, Ints

PIECE = 256  # slots that share a flag
MOST_PLACES = 2**31 - 1


class Slots(NamedTuple):
    tasks: Int64Rows  # (first panel, end panel), each after all that it waits for
    target_start: Int64s  # the rows of panel p go to x[targets[target_start[p]:]]
    targets: Int32s
    first_slot: Int64s  # of each task, a multiple of PIECE
    row_of_slot: Int32s
    due_start: Int64s  # task t collects the slots due[due_start[t]:due_start[t + 1]]
    due: Int32s

    @property
    def flags(self) -> int:
        """One for each panel, then for each task, then for each piece."""
        return len(self.target_start) + len(self.tasks) + len(self.row_of_slot) // PIECE


def one_task(panels: Panels) -> Slots:
    whole, zeros = np.array([[0, len(panels.height)]]), np.zeros(2, np.int64)
    none = np.zeros(0, np.int32)
    return Slots(whole, panels.index_start, panels.row_list, zeros, none, zeros, none)


def assign_slots(panels: Panels, tasks: Ints) -> Slots:
    start = offsets(panels.height)
    most = int(start[-1]) + PIECE * len(tasks)
    if len(panels.perm) + most > MOST_PLACES:
        return one_task(panels)
    targets, row_of_slot = np.empty(start[-1], np.int32), np.empty(most, np.int32)
    first_slot, due_start, due = _assign(panels, tasks, start, targets, row_of_slot)
    row_of_slot = row_of_slot[: first_slot[-1]].copy()
    return Slots(tasks, start[:-1], targets, first_slot, row_of_slot, due_start, due)


@allocating_kernel
def _assign(
    panels: Panels, tasks: Int64Rows, start: Int64s, targets: Int32s, row_of_slot: Int32s
) -> tuple[Ints, Ints, Ints]:
    n, count = len(panels.perm), 0
    place, task_of = np.empty(n, np.int32), np.empty(n, np.int32)
    first_slot, due_start = np.zeros(len(tasks) + 1, np.int64), np.zeros(len(tasks) + 2, np.int64)
    for task in range(len(tasks)):
        for j in range(panels.first_column[tasks[task, 0]], panels.first_column[tasks[task, 1]]):
            place[j], task_of[j] = j, task
    for task in range(len(tasks)):
        beyond = panels.first_column[tasks[task, 1]]
        for p in range(tasks[task, 0], tasks[task, 1]):
            rows = rows_of(panels, p)
            for i in range(len(rows)):
                row = signed(raw(rows)[i])
                own = row if row < beyond else signed(place[np.uint64(row)])
                if row >= beyond and own < n + first_slot[task]:
                    own = place[row] = n + count
                    row_of_slot[count], count = row, count + 1
                    due_start[task_of[row] + 2] += 1
                raw(targets)[start[p] + i] = own
        while count % PIECE:
            row_of_slot[count], count = -1, count + 1
        first_slot[task + 1] = count
    due_start = np.cumsum(due_start)  # shifted by one while it serves as the cursor
    due = np.empty(due_start[-1], np.int32)
    for slot in range(count):
        if row_of_slot[slot] >= 0:
            task = task_of[row_of_slot[slot]] + 1
            due[due_start[task]] = slot
            due_start[task] += 1
    return first_slot, due_start[:-1], due
