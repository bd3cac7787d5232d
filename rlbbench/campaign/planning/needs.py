"""The memory that a task's worker needs, and the storage that it would choose."""

import math
from typing import NamedTuple

from rlbbench.measure.settings import Settings
from rlbbench.measure.sizes import MEMORY_SHARE, PEER_BYTES_PER_ENTRY, Sizes, bytes_beside_factors
from rlbbench.records.row import SYMBOLIC, WHOLE, WINDOW
from rlbbench.reorder import find_method

PROGRAM_BYTES = 200 * 2**20  # Python, its packages, the kernels and MKL, as a worker peaks at


class Needs(NamedTuple):
    """The least bytes that the worker can do with, in each kind of storage."""

    whole: int
    window: int | None  # None where no engine has a window, or nothing is factored
    storage: str  # that a run would take
    fits: bool | None  # in that storage; None if the machine's memory is not known
    factors: int  # how many it would hold at once


def needs_of(
    sizes: Sizes, settings: Settings, storage: str, methods: int, memory: int | None
) -> Needs:
    """Work out the needs for so many methods. `storage` is empty if the worker is to choose."""
    keeps_all_plans = settings.lockstep or settings.interleave
    reorderings = 1 + (methods + 1 if keeps_all_plans else 1)  # the first is the analysis itself
    fixed = PROGRAM_BYTES + sizes.matrix_bytes + reorderings * sizes.reordering_bytes
    has_tsp = any(find_method(name).needs_distance_matrix for name in settings.methods)
    for_reordering = fixed + (sizes.distance_bytes if has_tsp or settings.bound else 0)
    if settings.engines == (SYMBOLIC,):
        return Needs(for_reordering, None, "", _fits(for_reordering, memory), factors=0)

    fixed += bytes_beside_factors(sizes.n, sizes.entries)
    least_factors = 2 if settings.lockstep else 1
    wanted_factors = methods + 1 if settings.lockstep else 1  # with the control, or the baseline
    factor_bytes = {WHOLE: sizes.whole_bytes, WINDOW: sizes.window_bytes}
    # The other engines keep whole factors. Their workers run one after the other, or all at once.
    for_a_peer = PEER_BYTES_PER_ENTRY * sizes.entries
    others = [
        fixed + sizes.whole_bytes + (0 if engine == "rlb-tasks" else for_a_peer)
        for engine in settings.engines
        if engine != "rlb"
    ]
    has_window = "rlb" in settings.engines
    least = {}
    for kind, size in factor_bytes.items():
        workers = [*others, fixed + least_factors * size] if has_window else others
        least[kind] = max(for_reordering, sum(workers) if settings.interleave else max(workers))
    for_factors = math.inf if memory is None else MEMORY_SHARE * (memory - fixed)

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
        fits=_fits(least[storage], memory),
        factors=max(least_factors, math.floor(fitting)),
    )


def _fits(need: int, memory: int | None) -> bool | None:
    return None if memory is None else need <= memory
