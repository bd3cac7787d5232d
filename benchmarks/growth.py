"""How time and memory grow at ten times the size."""

from collections.abc import Callable
from typing import Any

import numpy as np

import rlbbench
from benchmarks import graphs, problems
from benchmarks.common import Report
from benchmarks.orderings import in_turn
from rlbbench.system.memory import resident_bytes
from rlbbench.system.usage import peak_bytes, reset_peak

SMALL = 200_000
FAMILIES: dict[str, Callable[[int], Any]] = {
    "band": graphs.band,
    "star": graphs.star,
    "power law": graphs.power_law,
    "components of 25": problems.components,
    "2-D grid": lambda n: problems.generated(f"poisson2d-{round(n**0.5)}"),
}


def cost(a: Any, ordering: str) -> Any:
    """Seconds to the solution, bytes beyond the matrix, and the entries of L."""
    b = np.ones(a.shape[0])
    ((_, seconds),) = in_turn(lambda: rlbbench.cholesky(a, ordering=ordering).solve(b))
    reset_peak()
    before = resident_bytes()
    factor = rlbbench.cholesky(a, ordering=ordering)
    return np.array([seconds, peak_bytes() - before, factor.L.nnz])


def main() -> None:
    report = Report(
        f"From n = {SMALL:,} to ten times that",
        *("entries of L", "time", "memory", "time with amd", "time with nd"),
    )
    for name, build in FAMILIES.items():
        small, large = (problems.as_given(build(n)) for n in (SMALL, 10 * SMALL))
        auto, amd, nd = (cost(large, each) / cost(small, each) for each in ("auto", "amd", "nd"))
        report.add(name, auto[2], auto[0], auto[1], amd[0], nd[0])


if __name__ == "__main__":
    main()
