"""The arrays of one L D L' factorization: made, enlarged when they run out, and trimmed."""

from typing import Any

import numpy as np

from rlbbench.numeric.tasks.pivoting.optimistic import ATTEMPT_FIELDS
from rlbbench.numeric.tasks.pivoting.room import (
    GROWN_END,
    POOL_END,
    POSITIONS_END,
    Room,
    new_counters,
)
from rlbbench.numeric.tasks.pivots import FIELDS, NO_PIVOTS, ORDER, Pivots, Tridiagonal
from rlbbench.numeric.tasks.plan.panels import Panels
from rlbbench.symbolic.supernodes import offsets
from rlbbench.system.arrays import aligned_empty
from rlbbench.system.memory import require_entries

# Pages that are never touched cost nothing, so the arrays start with room to spare.
LEAST_ROOM = 2**12  # entries
MOST_FIRST_ROOM = 2**23  # entries of grown fronts, before the free memory is looked at
POSITIONS_PER_COLUMN = 3
PANELS_IN_POOL = 4  # for each thread: a backup and a front, each rounded up to a power of two

NO_ROOM_NEEDED = Room(
    pool=np.zeros(0),
    counters=np.zeros(0, np.int64),
    passed=np.zeros(0, np.int64),
    attempts=np.zeros((0, ATTEMPT_FIELDS), np.int64),
    negligible=0.0,
)


class FrontStorage:
    """Makes the `Pivots` and the `Room` for factorizations on one set of panels."""

    def __init__(self, panels: Panels, threads: int) -> None:
        self._n = len(panels.perm)
        self._panels = len(panels.parent)
        has_parent = np.flatnonzero(panels.parent >= 0)
        parents = panels.parent[has_parent]
        self._child_start = offsets(np.bincount(parents, minlength=self._panels))
        self._children = has_parent[np.argsort(parents, kind="stable")].astype(np.int32)
        largest_panel = int(np.diff(panels.offset).max(initial=0))
        self._pool_entries = 8 * LEAST_ROOM + PANELS_IN_POOL * threads * largest_panel
        self._grown_entries = min(LEAST_ROOM + 2 * int(panels.offset[-1]), MOST_FIRST_ROOM)

    def new(self, negligible: float) -> tuple[Pivots, Room]:
        positions = LEAST_ROOM + POSITIONS_PER_COLUMN * self._n
        d, inverse = np.empty((2, 2, positions))
        pivots = Pivots(
            fronts=np.empty((self._panels, FIELDS), np.int64),
            child_start=self._child_start,
            children=self._children,
            grown=aligned_empty(self._grown_entries),
            counting=NO_PIVOTS.counting,
            d=Tridiagonal(*d),
            inverse=Tridiagonal(*inverse),
            swaps=np.empty(positions, np.int32),
            origin=np.empty(positions, np.int64),
        )
        room = Room(
            pool=aligned_empty(self._pool_entries),
            counters=new_counters(self._n),
            passed=np.empty(self._panels, np.int64),
            attempts=np.empty((self._panels, ATTEMPT_FIELDS), np.int64),
            negligible=negligible,
        )
        return pivots, room


def enlarged(pivots: Pivots, room: Room) -> tuple[Pivots, Room]:
    """Return them with more room in each array of which too much was asked."""
    positions = int(room.counters[POSITIONS_END])
    d, inverse = (
        Tridiagonal(*(_with_room(part, positions) for part in each))
        for each in (pivots.d, pivots.inverse)
    )
    pivots = pivots._replace(
        grown=_with_room(pivots.grown, int(room.counters[GROWN_END])),
        d=d,
        inverse=inverse,
        swaps=_with_room(pivots.swaps, positions),
        origin=_with_room(pivots.origin, positions),
    )
    return pivots, room._replace(pool=_with_room(room.pool, int(room.counters[POOL_END])))


def _with_room(array: Any, wanted: int) -> Any:
    if wanted <= len(array):
        return array
    require_entries(2 * wanted, "the factor, with the columns that pivoting has delayed,")
    larger = aligned_empty(2 * wanted).view(array.dtype)[: 2 * wanted]
    larger[: len(array)] = array
    return larger


def trimmed(pivots: Pivots, room: Room) -> Pivots:
    """Return the finished pivots, whose arrays then show only the part that is used."""
    origin = pivots.origin[: room.counters[POSITIONS_END]]
    grown = pivots.grown[: room.counters[GROWN_END]]
    counting = np.arange(pivots.fronts[:, ORDER].max(initial=0), dtype=np.int32)
    return pivots._replace(origin=origin, grown=grown, counting=counting)
