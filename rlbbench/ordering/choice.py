"""Fill-reducing orderings by name."""

import threading
from typing import Any

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.kernels.decorators import allocating_kernel
from rlbbench.kernels.threads import run_team
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.ordering import METIS_SEED, ORDERINGS
from rlbbench.ordering.components import parts
from rlbbench.ordering.compress import Compressed, compress
from rlbbench.ordering.dense import schur_pattern
from rlbbench.ordering.dissection.effort import THOROUGH, Effort
from rlbbench.ordering.dissection.tree import dissect
from rlbbench.ordering.minimum_degree import minimum_degree
from rlbbench.ordering.permutations import is_permutation
from rlbbench.system.arrays import Int32s, Int64s, Ints, Places
from rlbbench.tuning import BRIEF_EDGES, LONG_METIS_ENTRIES, METIS_ENTRIES_PER_COLUMN


def fill_reducing_order(
    matrix: SymmetricMatrix,
    ordering: Any = "metis",
    interruptible: bool = False,
    threads: int = 1,
    mate: Ints | None = None,
    effort: Effort = THOROUGH,
    seed: int = METIS_SEED,
) -> Ints:
    """The permutation for a name, or a checked copy of the one given.

    "auto" takes column counts, and so is `symbolic.auto`'s. `mate` is as in `compress`.
    The seed is for "metis" alone.
    """
    if not isinstance(ordering, str):
        if not is_permutation(given := np.asarray(ordering), matrix.n):
            raise UsageError(f"the ordering is not a permutation of 0..{matrix.n - 1}")
        return given.astype(np.int32)
    match ordering.lower():
        case "natural":
            return np.arange(matrix.n, dtype=np.int32)
        case "amd":
            return by_degree(compress(matrix, mate))[0]
        case "nd":
            return by_dissection(compress(matrix, mate), threads, effort)
        case "metis":
            return _by_parts(matrix, interruptible, seed)
    names = ", ".join(map(repr, ORDERINGS))
    raise UsageError(f"unknown ordering {ordering!r}; use {names} or a permutation")


def by_degree(compressed: Compressed) -> tuple[Ints, float]:
    """The permutation, and an estimate of the flops that leaves out the dense rows."""
    graph, stop = compressed.graph, np.zeros(1, np.int64)
    found: list[Any] = []

    def work() -> None:
        found.extend(minimum_degree(graph, graph.n, stop))

    if len(graph.neighbours) < BRIEF_EDGES:
        work()
    else:
        run_team(work, lambda: stop.fill(1), 1)
    return _with_dense_rows(compressed, found[0]), found[1]


def by_dissection(compressed: Compressed, threads: int, effort: Effort) -> Ints:
    return _with_dense_rows(compressed, dissect(compressed.graph, threads, effort))


def _with_dense_rows(compressed: Compressed, place: Ints) -> Ints:
    """They come last, in an order of minimum degree."""
    perm = compressed.permutation(place)
    dense = perm[len(perm) - compressed.dense :]
    if len(dense) > 2 and (rest := schur_pattern(compressed, dense)):
        dense[:] = dense[by_degree(compress(rest))[0]]
    return perm


def _by_parts(matrix: SymmetricMatrix, interruptible: bool, seed: int) -> Ints:
    found = parts(matrix.column_start, matrix.rows)
    return np.concatenate(
        [nodes[_by_metis(start, rows, interruptible, seed)] for nodes, start, rows in found]
    )


def _by_metis(start: Ints, rows: Ints, interruptible: bool, seed: int) -> Ints:
    from rlbbench.ordering.metis import INDEX, nested_dissection, nested_dissection_apart

    n = len(start) - 1
    if len(rows) == n:  # METIS needs an edge
        return np.arange(n)
    graph = np.empty(len(rows) + 1, INDEX)
    graph[: n + 1] = start - np.arange(n + 1)
    _drop_diagonal(start, rows, graph[n + 1 :])
    # METIS's handler of SIGTERM would crash the main thread, unless that is the one running it.
    is_main = threading.current_thread() is threading.main_thread()
    apart = interruptible and METIS_ENTRIES_PER_COLUMN * n + len(graph) > LONG_METIS_ENTRIES / (
        1 if is_main else 10
    )
    return (nested_dissection_apart if apart else nested_dissection)(graph, n, seed)


@allocating_kernel
def _drop_diagonal(start: Int64s, rows: Int32s, neighbours: Places) -> None:
    out = 0
    for j in range(len(start) - 1):
        for p in range(start[j], start[j + 1]):
            if rows[p] != j:
                neighbours[out] = rows[p]
                out += 1
