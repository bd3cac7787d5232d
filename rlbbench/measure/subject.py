"""The matrix under test: read or generated, ordered and analyzed, through the cache."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.measure.clock import timed
from rlbbench.ordering import METIS_SEED, ORDERING_VERSION
from rlbbench.ordering.choice import fill_reducing_order
from rlbbench.ordering.permutations import inverse
from rlbbench.records.analysis import SymbolicOptions
from rlbbench.records.row import Row
from rlbbench.sources.generate import generate, poisson
from rlbbench.sources.permutation_file import INVERSE_SUFFIX, read_permutation
from rlbbench.sources.problems import find_problem
from rlbbench.sources.store import cached_arrays, cached_matrix
from rlbbench.symbolic.auto import choose_elimination
from rlbbench.symbolic.elimination import eliminate
from rlbbench.symbolic.structure import Structure
from rlbbench.symbolic.supernodes import symbolic_factorization
from rlbbench.system.arrays import Ints, array_digest
from rlbbench.system.machine import usable_cores, version_of
from rlbbench.system.usage import release_freed_memory
from rlbbench.tuning import OFTEN

log = logging.getLogger(__name__)
SUSPICIOUS_FILL = 1.5  # times that of an ordering's inverse, which is normally far the worse one
_WARM_UP_GRID = (12, 12, 12)


class Subject(NamedTuple):
    matrix: SymmetricMatrix
    structure: Structure
    facts: Row  # the columns that the matrix and its analysis decide


def warm_up_problem() -> tuple[SymmetricMatrix, Structure]:
    """Return a small matrix and its structure, on which to load kernels before any timing."""
    matrix = poisson(_WARM_UP_GRID)
    return matrix, symbolic_factorization(matrix, fill_reducing_order(matrix)).structure


def load_matrix(name: str, path: str, digest: str, cache: Path) -> SymmetricMatrix:
    """Read or generate a matrix, through the cache. The path is empty for a generated problem."""

    def build() -> SymmetricMatrix:
        from rlbbench.sources.formats.read import read_matrix

        problem = None if path else find_problem(name)
        return generate(problem) if problem else read_matrix(path)

    return cached_matrix(cache, digest, build)


def _timed_order(matrix: SymmetricMatrix, ordering: str, seed: int) -> tuple[Ints, float]:
    """Compute a fill-reducing permutation, and return it with the seconds that it took."""

    def order(a: SymmetricMatrix, name: str) -> Ints:
        if name == "auto":
            _, elimination = choose_elimination(a, name, OFTEN, usable_cores())
            return elimination.perm
        return fill_reducing_order(a, name, threads=usable_cores(), seed=seed)

    order(poisson(_WARM_UP_GRID), ordering)  # compile off the clock
    if ordering == "auto":  # which may dissect a larger matrix
        order(poisson(_WARM_UP_GRID), "nd")
    return timed(order, matrix, ordering)


def _computed_order(
    matrix: SymmetricMatrix, analysis: SymbolicOptions, cache: Path, announce: Callable[[str], None]
) -> tuple[Ints, float]:
    """Return the permutation, through the cache, and the seconds that it took to compute."""
    ordering = analysis.ordering
    seed = analysis.seed or METIS_SEED

    def order() -> dict[str, Any]:
        announce("ordering")
        perm, seconds = _timed_order(matrix, ordering, seed)
        return {"perm": perm, "seconds": seconds}

    pattern = array_digest(matrix.column_start, matrix.rows)
    key: tuple[Any, ...] = ("ordering", pattern, ordering, seed, version_of("pymetis"))
    if ordering not in ("metis", "natural"):  # it is ours, and may change
        key = (*key, ORDERING_VERSION)
    ordered = cached_arrays(cache, key, order)
    return ordered["perm"], float(ordered["seconds"])


def _order_from_file(matrix: SymmetricMatrix, path: Path) -> Ints:
    """Read a user's ordering, and warn if it looks as if its inverse was meant."""
    perm = read_permutation(path, matrix.n)
    entries = eliminate(matrix, perm).nnz_l
    if_inverted = eliminate(matrix, inverse(perm)).nnz_l
    if entries > SUSPICIOUS_FILL * if_inverted:
        log.warning(
            f"{path}: this ordering gives L {entries:,} entries, and its inverse only "
            f"{if_inverted:,}. Entry k must be the row of the matrix that comes k-th, unless the "
            f"file's name ends in {INVERSE_SUFFIX}"
        )
    return perm


def open_subject(
    name: str,
    path: str,
    digest: str,
    cache: Path,
    analysis: SymbolicOptions,
    announce: Callable[[str], None] = lambda phase: None,
) -> Subject:
    """Load, order and analyze a matrix. `announce` is told the name of each phase."""
    announce("reading" if path else "generating")
    matrix, read_s = timed(load_matrix, name, path, digest, cache)
    release_freed_memory()
    ordering_file = analysis.ordering_file(name)
    if ordering_file:
        announce("reading the ordering")
        perm = _order_from_file(matrix, Path(ordering_file))
        ordering_s = None
    else:
        perm, ordering_s = _computed_order(matrix, analysis, cache, announce)
    announce("analyzing")
    assert analysis.merge is not None
    symbolic, symbolic_s = timed(symbolic_factorization, matrix, perm, analysis.merge)
    structure = symbolic.structure
    facts = Row(
        n=matrix.n,
        entries=int(matrix.entries),
        nnz_l=symbolic.nnz_l,
        flops=symbolic.flops,
        supernodes=structure.supernodes,
        widest_supernode=int(structure.widths.max()),
        merged_nnz_l=structure.trapezoid_entries(),
        merged_flops=sum(structure.work().tolist()),
        matrix_digest=matrix.digest(),
        ordering_digest=array_digest(structure.perm, structure.first_column),
        read_s=read_s,
        ordering_s=ordering_s,
        symbolic_s=symbolic_s,
    )
    return Subject(matrix, structure, facts)
