"""Measure a reordering: its time, its working storage and the blocks that it leaves."""

import sys
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from statistics import median
from typing import Any

from rlbbench.errors import MethodError
from rlbbench.measure.clock import timed
from rlbbench.records.row import Row
from rlbbench.reorder import Method
from rlbbench.reorder.compiled.process import started
from rlbbench.reorder.orders import checked_order
from rlbbench.symbolic.blocks import count_blocks, count_packed_entries
from rlbbench.symbolic.relabel import reordered
from rlbbench.symbolic.structure import Structure

TimedCall = Callable[[], tuple[Any, float]]  # returns the method's order, and its seconds


def measure_reordering(structure: Structure, method: Method, repeats: int) -> tuple[Structure, Row]:
    """Return the reordered structure, and a row with the method's cost and the blocks."""
    is_free = method.name == "none"  # which leaves the order as it is
    times = []
    with _timed_call(structure, method) as call:
        if not method.built_in:
            _run_once(structure, method, call)  # it may have code to compile or to load
        for _ in range(repeats):
            result, seconds = _run_once(structure, method, call)
            times.append(0.0 if is_free else seconds)
    counts = count_blocks(result)
    return result, Row(
        overhead_s=median(times),
        overhead_times_s=times,
        workspace_bytes=0 if is_free else workspace_bytes(structure, method),
        blocks=counts.blocks,
        weighted_blocks=counts.weighted_blocks,
        blas_calls=counts.blas_calls,
        packed_entries=count_packed_entries(result),
    )


@contextmanager
def _timed_call(structure: Structure, method: Method) -> Iterator[TimedCall]:
    """Give a function that calls the method once and times it.

    Handing the structure to code in another language is our cost, and so is not timed.
    """
    if method.is_compiled:
        with started(method.name, structure) as process:

            def call() -> tuple[Any, float]:
                called = process.call()
                return called.order, called.seconds

            yield call
    elif method.is_the_authors:
        yield lambda: timed(method.load()(structure))
    else:
        yield partial(timed, method, structure)


def _run_once(structure: Structure, method: Method, call: TimedCall) -> tuple[Structure, float]:
    """Return the reordered structure, and the seconds for the method and for the renumbering."""
    try:
        returned, reordering_s = call()
    except SystemExit:
        raise MethodError(f"{method.name} called exit") from None
    order = checked_order(structure, returned, method.name)
    result, symbolic_s = timed(reordered, structure, order)
    return result, reordering_s + symbolic_s


def workspace_bytes(structure: Structure, method: Method) -> int:
    """Run the method once more, and return its peak allocation less its output.

    tracemalloc sees Python's, numpy's and the kernels'.
    """
    if method.is_the_authors:
        return method.load()(structure).workspace_bytes
    if method.is_compiled:
        with started(method.name, structure) as process:
            return process.call(wants_workspace=True).workspace_bytes
    tracemalloc.start()
    try:
        order = method(structure)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    output_bytes = getattr(order, "nbytes", sys.getsizeof(order))  # a user's may be a list
    return max(0, peak - output_bytes)
