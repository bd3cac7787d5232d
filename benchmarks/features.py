"""What updates, sparse solutions and complex values cost, and scipy's linprog on either package."""

import subprocess
import sys
from collections.abc import Callable
from statistics import median
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import rlbbench
from benchmarks.common import Report
from benchmarks.contestant import is_installed
from benchmarks.orderings import in_turn
from benchmarks.problems import as_given, generated
from rlbbench.measure.clock import timed
from rlbbench.system.memory import resident_bytes
from rlbbench.system.usage import peak_bytes, reset_peak

SWAP = "import rlbbench.cholmod; rlbbench.cholmod.stand_in_for_sksparse()"
FLOWS = """
import sys, time, numpy as np
from scipy import optimize, sparse
sides, random = tuple(map(int, sys.argv[1:])), np.random.default_rng(0)
nodes = np.arange(np.prod(sides)).reshape(sides)
axes = range(nodes.ndim)
ends = np.hstack([[np.delete(nodes, k, axis).ravel() for k in (0, -1)] for axis in axes])
arcs = np.hstack([ends, ends[::-1]])
count = arcs.shape[1]
a = sparse.csr_array((np.repeat([1.0, -1.0], count), (arcs.ravel(), np.tile(range(count), 2))))[1:]
cost, b = random.uniform(1, 2, count), a @ random.random(count)
options = {"sparse": True, "cholesky": True, "presolve": False}
start = time.perf_counter()
result = optimize.linprog(cost, A_eq=a, b_eq=b, method="interior-point", options=options)
assert result.status == 0 and optimize._linprog_ip.has_cholmod
print(time.perf_counter() - start, result.fun)
"""


def linprog(sides: tuple[int, ...]) -> list[float]:
    """Medians with scikit-sparse, on threads and without, and with rlbbench."""
    serial = "import os; os.environ['OPENBLAS_NUM_THREADS'] = os.environ['OMP_THREAD_LIMIT'] = '1'"
    starts = ("", serial, SWAP)
    commands = [
        [sys.executable, "-Wignore", "-c", start + FLOWS, *map(str, sides)] for start in starts
    ]
    found = np.array(
        [[subprocess.check_output(c).split() for c in commands] for _ in range(3)], float
    )
    np.testing.assert_allclose(found[..., 1], found[0, 0, 1], rtol=1e-6)
    return np.median(found[..., 0], axis=0).tolist()


def rank_one() -> list[float]:
    """A stronger edge of the grid, at random places, and a factorization."""
    a = as_given(generated("poisson2d-500"))
    analysis, n, changes = rlbbench.analyze(a), a.shape[0], []
    factor, ((_, factoring),) = analysis.factorize(a), in_turn(lambda: analysis.factorize(a))
    for node in np.random.default_rng(0).integers(0, n - 500, 40):
        c = sparse.csc_array(([1.0, -1.0], [node, node + 500], [0, 2]), (n, 1))
        changes.append(timed(factor.update_inplace, c)[1])
        a = a + c @ c.T
    np.testing.assert_allclose(factor.solve(a @ np.ones(n)), 1)
    return [factoring, median(changes)]


def normal_equations(form: Callable[[Any], Any]) -> list[float]:
    """The faster way by hand, through scipy's product or numpy's, and `cholesky_aat`."""
    a = form(np.random.default_rng(0).standard_normal((300, 5000)))

    def by_numpy() -> Any:
        dense = a.toarray() if sparse.issparse(a) else a
        return rlbbench.cholesky(dense @ dense.T)

    calls = (by_numpy, lambda: rlbbench.cholesky(a @ a.T), lambda: rlbbench.cholesky_aat(a))
    factors, (*by_hand, ours) = zip(*in_turn(*calls), strict=True)
    np.testing.assert_allclose([factor.logdet() for factor in factors], factors[0].logdet())
    return [min(by_hand), ours]


def seconds_and_megabytes(call: Callable[[], Any]) -> tuple[float, float]:
    reset_peak()
    before, seconds = resident_bytes(), timed(call)[1]
    return seconds, (peak_bytes() - before) / 1e6


def main() -> None:
    report = Report("Beside what it replaces", "that", "this", "ratio")

    def add(name: str, that: float, this: float) -> None:
        report.add(name, that, this, this / that)

    add("s: factoring a grid of 250,000, and an update in place", *rank_one())
    for name, form in (("numpy", np.asarray), ("CSC", sparse.csc_array)):
        add(f"s: a full {name} array by hand, and `cholesky_aat`", *normal_equations(form))
    blocks = as_given(sparse.kron(sparse.eye_array(1000), np.eye(12) + 1))
    identity = sparse.eye_array(12_000, format="csc")
    calls = (
        lambda: spsolve(blocks, identity),
        lambda: rlbbench.cholesky(blocks).solve_sparse(identity),
    )
    calls[1]()  # which loads its kernels
    seconds, megabytes = zip(*map(seconds_and_megabytes, calls), strict=True)
    add("s: `spsolve` and `solve_sparse`, on blocks of 12", *seconds)
    add("MB: the same", *megabytes)
    real = as_given(generated("poisson3d-30"))
    turned = as_given(
        1j * sparse.tril(real, -1) - 1j * sparse.triu(real, 1) + 6 * sparse.eye_array(27_000)
    )
    pairs = ((rlbbench.analyze(a), a) for a in (real, turned))
    again = in_turn(*(lambda pair=pair: pair[0].factorize(pair[1]) for pair in pairs))
    add("s: factoring a real and a complex 3-D grid", *(seconds for _, seconds in again))
    for sides in ((200, 200), (28, 28, 28)) if is_installed("cholmod") else ():
        *theirs, ours = linprog(sides)
        add(f"s: `linprog` on a grid of {sides}, by scikit-sparse and by this", min(theirs), ours)


if __name__ == "__main__":
    main()
