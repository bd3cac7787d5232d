"""Measure a reordering: its time, its working storage and the blocks that it leaves."""

import sys
import tracemalloc
from functools import partial
from statistics import median

from rlbbench.errors import MethodError
from rlbbench.measure.clock import timed
from rlbbench.records.row import Row
from rlbbench.reorder import Method
from rlbbench.reorder.orders import checked_order
from rlbbench.symbolic.blocks import count_blocks, count_packed_entries
from rlbbench.symbolic.relabel import reordered
from rlbbench.symbolic.structure import Structure


def measure_reordering(structure: Structure, method: Method, repeats: int) -> tuple[Structure, Row]:
    if not method.built_in:
        _run_once(structure, method)  # it may have code to compile
    times = []
    for _ in range(repeats):
        result, seconds = _run_once(structure, method)
        times.append(0.0 if method.name == "none" else seconds)
    counts = count_blocks(result)
    return result, Row(
        overhead_s=median(times),
        overhead_times_s=times,
        workspace_bytes=0 if method.name == "none" else workspace_bytes(structure, method),
        blocks=counts.blocks,
        weighted_blocks=counts.weighted_blocks,
        blas_calls=counts.blas_calls,
        packed_entries=count_packed_entries(result),
    )


def _run_once(structure: Structure, method: Method) -> tuple[Structure, float]:
    # The conversions to the authors' arrays are our cost, not theirs.
    call = method.load()(structure) if method.is_the_authors else partial(method, structure)
    try:
        returned, reordering_s = timed(call)
    except SystemExit:
        raise MethodError(f"{method.name} called exit") from None
    result, symbolic_s = timed(
        reordered, structure, checked_order(structure, returned, method.name)
    )
    return result, reordering_s + symbolic_s


def workspace_bytes(structure: Structure, method: Method) -> int:
    """Peak allocation less the output. tracemalloc sees Python's, numpy's and the kernels'."""
    if method.is_the_authors:
        return method.load()(structure).workspace_bytes
    tracemalloc.start()
    try:
        order = method(structure)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return max(0, peak - getattr(order, "nbytes", sys.getsizeof(order)))
