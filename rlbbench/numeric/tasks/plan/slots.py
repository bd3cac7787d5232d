"""Where a forward solve for one vector puts what one task subtracts from the rows of later tasks.

Each task has a *slot* for every such row: a partial sum that it alone writes, behind the n
unknowns. So it can stream through its panels, and a later task collects one number for each slot,
however many small panels have added to it.

    x = | n unknowns | slots of task 0 | slots of task 1 | ...
"""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import allocating_kernel, signed
from rlbbench.kernels.intrinsics import raw
from rlbbench.numeric.tasks.plan.panels import Panels, rows_of
from rlbbench.symbolic.supernodes import offsets
from rlbbench.system.arrays import Int32s, Int64Rows, Int64s, Ints

PIECE = 256  # slots that share a flag, which is set once their sums are complete
LONGEST_X = 2**31 - 1  # entries, since `targets` are int32
UNUSED = -1  # the row of a slot that only fills up a piece


class Slots(NamedTuple):
    """The tasks of a solve, and their slots. Slot k is x[n + k]."""

    tasks: Int64Rows  # (first panel, end panel), each after all that it waits for
    target_start: Int64s  # row i of panel p is subtracted from x[targets[target_start[p] + i]],
    targets: Int32s  # which is the row's unknown if p's task has that, and else a slot
    first_slot: Int64s  # task t writes the slots first_slot[t]:first_slot[t + 1], in whole pieces
    row_of_slot: Int32s  # the row of L that each slot is a sum for, or UNUSED
    incoming_start: Int64s  # task t collects incoming[incoming_start[t]:incoming_start[t + 1]],
    incoming: Int32s  # which are the earlier tasks' slots for its rows

    @property
    def flags(self) -> int:
        """Count a solve's flags: one for each panel, then for each task, then for each piece."""
        return len(self.target_start) + len(self.tasks) + len(self.row_of_slot) // PIECE


def one_task(panels: Panels) -> Slots:
    """Return a single task with all the panels, which needs no slot."""
    empty_range = np.zeros(2, np.int64)
    no_slots = np.zeros(0, np.int32)
    return Slots(
        tasks=np.array([[0, len(panels.height)]]),
        target_start=panels.row_list_start,
        targets=panels.row_list,
        first_slot=empty_range,
        row_of_slot=no_slots,
        incoming_start=empty_range,
        incoming=no_slots,
    )


def assign_slots(panels: Panels, tasks: Ints) -> Slots:
    """Give these tasks their slots. Return `one_task` if x might grow too long."""
    target_start = offsets(panels.height)
    most_slots = int(target_start[-1]) + PIECE * len(tasks)
    if len(panels.perm) + most_slots > LONGEST_X:
        return one_task(panels)
    targets = np.empty(target_start[-1], np.int32)
    row_of_slot = np.empty(most_slots, np.int32)
    first_slot = _number_slots(panels, tasks, target_start, targets, row_of_slot)
    row_of_slot = row_of_slot[: first_slot[-1]].copy()
    incoming_start, incoming = _group_by_collector(panels, tasks, row_of_slot)
    return Slots(
        tasks, target_start[:-1], targets, first_slot, row_of_slot, incoming_start, incoming
    )


@allocating_kernel
def _number_slots(
    panels: Panels, tasks: Int64Rows, target_start: Int64s, targets: Int32s, row_of_slot: Int32s
) -> Ints:
    """Fill in `targets` and `row_of_slot`, and return `first_slot`."""
    n = len(panels.perm)
    latest_target = np.zeros(n, np.int32)  # for each row, n + its latest slot, or 0 before any
    first_slot = np.zeros(len(tasks) + 1, np.int64)
    slot = 0
    for task in range(len(tasks)):
        end_column = panels.first_column[tasks[task, 1]]
        for p in range(tasks[task, 0], tasks[task, 1]):
            rows = rows_of(panels, p)
            for i in range(len(rows)):
                row = signed(raw(rows)[i])
                target = row if row < end_column else signed(latest_target[np.uint64(row)])
                if row >= end_column and target < n + first_slot[task]:  # none yet in this task
                    target = n + slot
                    latest_target[row] = target
                    row_of_slot[slot] = row
                    slot += 1
                raw(targets)[target_start[p] + i] = target
        while slot % PIECE:
            row_of_slot[slot] = UNUSED
            slot += 1
        first_slot[task + 1] = slot
    return first_slot


@allocating_kernel
def _group_by_collector(panels: Panels, tasks: Int64Rows, row_of_slot: Int32s) -> tuple[Ints, Ints]:
    """Return `incoming_start` and `incoming`, by a counting sort of the slots."""
    task_of_row = np.empty(len(panels.perm), np.int32)
    for task in range(len(tasks)):
        for j in range(panels.first_column[tasks[task, 0]], panels.first_column[tasks[task, 1]]):
            task_of_row[j] = task

    counts = np.zeros(len(tasks) + 1, np.int64)  # that of task t is at t + 1
    for row in row_of_slot:
        if row != UNUSED:
            counts[task_of_row[row] + 1] += 1
    incoming_start = np.cumsum(counts)

    incoming = np.empty(incoming_start[-1], np.int32)
    cursor = incoming_start.copy()
    for slot in range(len(row_of_slot)):
        if row_of_slot[slot] != UNUSED:
            collector = task_of_row[row_of_slot[slot]]
            incoming[cursor[collector]] = slot
            cursor[collector] += 1
    return incoming_start, incoming
