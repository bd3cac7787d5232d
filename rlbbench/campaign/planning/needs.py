"""The memory that a task's worker needs, and the storage that it would choose."""

import math
from typing import NamedTuple

from rlbbench.engines import engine_kind
from rlbbench.measure.settings import Settings
from rlbbench.measure.sizes import MEMORY_SHARE, PEER_BYTES_PER_ENTRY, Sizes, bytes_beside_factors
from rlbbench.records.row import WHOLE, WINDOW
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
    """Work out the needs for this many methods. `storage` is empty if the worker is to choose."""
    resident = _resident_bytes(sizes, settings, methods)
    for_reordering = resident
    if settings.bound or any(find_method(name).needs_distance_matrix for name in settings.methods):
        for_reordering += sizes.distance_bytes
    if settings.is_symbolic_only:
        return Needs(for_reordering, None, "", _fits(for_reordering, memory), factors=0)

    beside_factors = resident + bytes_beside_factors(sizes.n, sizes.entries)
    least_factors = 2 if settings.lockstep else 1
    wanted_factors = methods + 1 if settings.lockstep else 1  # with the control, or the baseline
    factor_bytes = {WHOLE: sizes.whole_bytes, WINDOW: sizes.window_bytes}

    def least_bytes(storage: str) -> int:
        workers = [
            beside_factors + _engine_bytes(engine, sizes, least_factors * factor_bytes[storage])
            for engine in settings.engines
        ]
        # The engines' workers run all at once, or one after the other.
        for_factoring = sum(workers) if settings.interleave else max(workers)
        return max(for_reordering, for_factoring)

    has_window = any(engine_kind(engine).has_window for engine in settings.engines)
    free_for_factors = math.inf if memory is None else MEMORY_SHARE * (memory - beside_factors)
    if not has_window:
        storage = WHOLE
    elif not storage:
        all_fit = wanted_factors * sizes.whole_bytes <= free_for_factors
        storage = WHOLE if all_fit or sizes.window_bytes >= sizes.whole_bytes else WINDOW
    fitting = min(wanted_factors, free_for_factors / max(1, factor_bytes[storage]))
    return Needs(
        whole=least_bytes(WHOLE),
        window=least_bytes(WINDOW) if has_window else None,
        storage=storage,
        fits=_fits(least_bytes(storage), memory),
        factors=max(least_factors, math.floor(fitting)),
    )


def _resident_bytes(sizes: Sizes, settings: Settings, methods: int) -> int:
    """Return what a worker holds throughout: the program, the matrix and the structures."""
    keeps_all_plans = settings.lockstep or settings.interleave
    reorderings = methods + 1 if keeps_all_plans else 1
    structures = reorderings + 1  # with that of the analysis itself
    return PROGRAM_BYTES + sizes.matrix_bytes + structures * sizes.reordering_bytes


def _engine_bytes(name: str, sizes: Sizes, in_chosen_storage: int) -> int:
    """Return the memory of an engine's factors. Only one that has a window has a choice."""
    engine = engine_kind(name)
    if engine.has_window:
        return in_chosen_storage
    if engine.is_peer:
        return sizes.whole_bytes + PEER_BYTES_PER_ENTRY * sizes.entries
    return sizes.whole_bytes


def _fits(need: int, memory: int | None) -> bool | None:
    return None if memory is None else need <= memory
