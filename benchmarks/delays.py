"""`ldl` where many columns are delayed, and its solves with many right-hand sides.

python -m benchmarks.delays FOLDER
"""

import warnings
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean
from timeit import repeat, timeit
from typing import Any

import numpy as np
from scipy import sparse

import rlbbench
from benchmarks.indefinite_problems import BUILT, FILES
from benchmarks.optimization_problems import saddle
from benchmarks.problems import problems
from benchmarks.standings import print_table
from rlbbench.matrix.intake import canonical

ORDERS = (100_000, 1_000_000)
COLUMNS = 64
ROUNDS = 5


def hollow_band(n: int) -> Any:
    return sparse.diags_array([-1.0] * 5 + [0.0] + [-1.0] * 5, offsets=range(-5, 6), shape=(n, n))


def banded_constraints(n: int) -> Any:
    m = n // 2
    curvature = sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(m - 1, m + 1))
    return saddle(sparse.diags_array(np.resize([1.0, 1e-8], m + 1)), curvature)


def star(n: int, diagonal: float) -> Any:
    return saddle(diagonal * sparse.eye_array(n - 1), sparse.csr_array(np.ones((1, n - 1))))


THIN: dict[str, Callable[[int], Any]] = {
    "band with a zero diagonal": hollow_band,
    "banded constraints": banded_constraints,
    "star with a zero diagonal": partial(star, diagonal=0.0),
    "star with a diagonal of 1e-9": partial(star, diagonal=1e-9),
}


def seconds(call: Callable[[], Any]) -> float:
    return min(repeat(call, number=1, repeat=ROUNDS))


def print_growth() -> None:
    lines = []
    for name, build in THIN.items():
        small, large = (partial(rlbbench.ldl, sparse.csc_array(build(n))) for n in ORDERS)
        entries = large().nnz_l
        growth = (entries / small().nnz_l, seconds(large) / seconds(small))
        lines.append([name, f"{entries / ORDERS[1]:.1f}", *(f"{each:.1f}" for each in growth)])
    print_table(["Matrix", "Entries of L per column", "Growth of L", "Growth of the time"], lines)


def columns_over_cholesky(a: Any) -> float:
    """Time a refined solve, over one with a Cholesky factor of the same pattern."""
    definite = canonical(a).with_stand_in_values().to_scipy()
    factors = (
        rlbbench.analyze(a, definite=False).factorize(a),
        rlbbench.analyze(definite).factorize(definite),
    )
    b = np.random.default_rng(0).standard_normal((a.shape[0], COLUMNS))
    times = [[timeit(partial(f.solve, b), number=1) for f in factors] for _ in range(ROUNDS)]
    indefinite, cholesky = np.min(times, axis=0)
    return float(indefinite / cholesky)


def main() -> None:
    warnings.filterwarnings("ignore", "the matrix is singular")
    print_growth()
    ratios = {name: columns_over_cholesky(a) for name, a in problems(FILES, BUILT)}
    lines = [[name, f"{ratio:.2f}"] for name, ratio in ratios.items()]
    lines.append(["geometric mean", f"{geometric_mean(ratios.values()):.2f}"])
    print_table(["Problem", f"{COLUMNS} columns, over Cholesky"], lines)


if __name__ == "__main__":
    main()
