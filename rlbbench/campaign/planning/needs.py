"""The memory that a task's worker needs, and the storage that it would choose."""

import math
from typing import NamedTuple

from rlbbench.measure.settings import Settings
from rlbbench.measure.sizes import MEMORY_SHARE, Sizes, bytes_beside_factors
from rlbbench.records.row import SYMBOLIC, WHOLE, WINDOW
from rlbbench.reorder import find_method

PROGRAM_BYTES = 200 * 2**20  # Python, its packages, the kernels and MKL, as a worker peaks at


class Needs(NamedTuple):
    """The least bytes that the worker can do with, in each kind of storage."""

    whole: int
    window: int | None  # None where an engine has no window, or nothing is factored
    storage: str  # that a run would take
    fits: bool | None  # in that storage; None if the machine's memory is not known
    factors: int  # how many it would hold at once


def needs_of(
    sizes: Sizes, settings: Settings, storage: str, methods: int, room: int | None
) -> Needs:
    """Work out the needs for so many methods. `storage` is empty if the worker is to choose."""
    keeps_all_plans = settings.lockstep or settings.interleave
    reorderings = 1 + (methods + 1 if keeps_all_plans else 1)  # the first is the analysis itself
    fixed = PROGRAM_BYTES + sizes.matrix_bytes + reorderings * sizes.reordering_bytes
    has_tsp = any(find_method(name).needs_distance_matrix for name in settings.methods)
    for_reordering = fixed + (sizes.distance_bytes if has_tsp or settings.bound else 0)
    if settings.engines == (SYMBOLIC,):
        return Needs(for_reordering, None, "", _fits(for_reordering, room), factors=0)

    fixed += bytes_beside_factors(sizes.n, sizes.entries)
    least_factors = 2 if settings.lockstep else 1
    wanted_factors = methods + 1 if settings.lockstep else 1  # with the control, or the baseline
    workers = len(settings.engines) if settings.interleave else 1
    factor_bytes = {WHOLE: sizes.whole_bytes, WINDOW: sizes.window_bytes}
    least = {
        kind: workers * max(for_reordering, fixed + least_factors * size)
        for kind, size in factor_bytes.items()
    }
    for_factors = math.inf if room is None else MEMORY_SHARE * (room - fixed)

    has_window = settings.engines == ("rlb",)
    if not has_window:
        storage = WHOLE
    elif not storage:
        all_fit = wanted_factors * sizes.whole_bytes <= for_factors
        storage = WHOLE if all_fit or sizes.window_bytes >= sizes.whole_bytes else WINDOW
    fitting = min(wanted_factors, for_factors / max(1, factor_bytes[storage]))
    return Needs(
        whole=least[WHOLE],
        window=least[WINDOW] if has_window else None,
        storage=storage,
        fits=_fits(least[storage], room),
        factors=max(least_factors, math.floor(fitting)),
    )


def _fits(need: int, room: int | None) -> bool | None:
    return None if room is None else need <= room
