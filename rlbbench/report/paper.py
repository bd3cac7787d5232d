"""What the paper ran and found."""

import tomllib
from functools import cache

from rlbbench.system.files import CONFIGS

TSP_VARIANTS = ("ARBnone", "ARBwts", "FARnone", "FARwts")
PR_VARIANTS = ("PR-ndesc", "PR-work")
TSP, PR = "FARwts", "PR-work"  # its best of each kind
THEIR_TSP = "symPACK-TSP"  # older than the paper's: nearest insertion, without weights
CORES = 48
INTEGER_BYTES = 4  # it does not say; this is the default of its compiler, gfortran
LEAST_ORDER, LEAST_FLOPS = 500_000, 4e11  # its rule; the flops stand for ten seconds on one core
SIZES = ("at the paper's size", "on smaller problems")

# What its words are taken to mean.
ABOUT_EQUAL = 1.03
ORDERS_OF_MAGNITUDE = 10**1.5  # rounds to two orders
ORDERING = "metis"
MERGE_PERCENT, MERGED_WORK = 12.5, 0.01
NOT_VIABLE = 2.0


@cache
def paper_matrices() -> set[str]:
    suite = tomllib.loads((CONFIGS / "paper.toml").read_text(encoding="utf-8"))
    return {entry["name"].partition("/")[2] for entry in suite["matrices"]}


def is_of_its_size(matrix: str, n: int | None, flops: int | None) -> bool:
    """One of its 21, even if it failed before it was counted, or as large as they are."""
    if matrix in paper_matrices():
        return n is None or n >= LEAST_ORDER
    return (n or 0) >= LEAST_ORDER and (flops or 0) >= LEAST_FLOPS


def pr_workspace_bytes(n: int, supernodes: int, widest_supernode: int) -> int:
    """What its PR needs by its own count: one n-vector, seven N-vectors and fourteen m'-vectors."""
    return INTEGER_BYTES * (n + 7 * supernodes + 14 * widest_supernode)
