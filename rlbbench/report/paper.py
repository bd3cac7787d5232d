"""What the paper ran and found."""

import tomllib
from functools import cache

from rlbbench.system.files import CONFIGS

TSP_VARIANTS = ("ARBnone", "ARBwts", "FARnone", "FARwts")
PR_VARIANTS = ("PR-ndesc", "PR-work")
TSP = "FARwts"  # its best travelling-salesman reordering
PR = "PR-work"  # its best partition refinement
THEIR_TSP = "symPACK-TSP"  # older than the paper's: nearest insertion, without weights
CORES = 48
BLAS = "mkl"
ORDERING = "metis"
MERGE_PERCENT = 12.5
INTEGER_BYTES = 4  # it does not say; this is the default of its compiler, gfortran

# Its rule for choosing matrices.
LEAST_ORDER = 500_000
LEAST_FLOPS = 4e11  # which stand for ten seconds on one core

# How the reports name the matrices that meet that rule, and the others.
AT_PAPERS_SIZE = "at the paper's size"
ON_SMALLER = "on smaller problems"
SIZES = (AT_PAPERS_SIZE, ON_SMALLER)

# What its words are taken to mean.
ABOUT_EQUAL = 1.03  # the largest ratio of two times that are "about equal"
ORDERS_OF_MAGNITUDE = 10**1.5  # a ratio of workspaces; it rounds to two orders
MERGED_WORK = 0.01  # the share of flops that merging adds is less than this
NOT_VIABLE = 2.0  # the time without a reordering, over the time with one


@cache
def paper_matrices() -> set[str]:
    """Return the names of the paper's 21 matrices, without their groups."""
    suite = tomllib.loads((CONFIGS / "paper.toml").read_text(encoding="utf-8"))
    return {entry["name"].partition("/")[2] for entry in suite["matrices"]}


def is_of_the_papers_size(matrix: str, n: int | None, flops: int | None) -> bool:
    """Tell whether a matrix is one of the paper's 21, or as large as they are.

    One of the 21 counts even if its run failed before it had a value of n.
    """
    if matrix in paper_matrices():
        return n is None or n >= LEAST_ORDER
    if n is None or flops is None:
        return False
    return n >= LEAST_ORDER and flops >= LEAST_FLOPS


def pr_workspace_bytes(n: int, supernodes: int, widest_supernode: int) -> int:
    """Return the workspace of the paper's PR, as the paper counts it.

    That is one n-vector, seven N-vectors and fourteen m'-vectors, for N supernodes of at most m'
    columns.
    """
    return INTEGER_BYTES * (n + 7 * supernodes + 14 * widest_supernode)
