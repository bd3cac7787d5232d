"""The cost of the symbolic step and the reorderings, how it grows, and the new methods' gains."""

import ctypes
import tracemalloc
from statistics import median

import numpy as np

from benchmarks.common import Report, opened, sources
from rlbbench.campaign.sources import Source
from rlbbench.campaign.suites import load_suite
from rlbbench.measure.clock import timed
from rlbbench.measure.overhead import measure_reordering
from rlbbench.measure.subject import Subject
from rlbbench.numeric.blas.binding import Routines
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.numeric.rlb.engine import Rlb
from rlbbench.numeric.rlb.factor import factor_span
from rlbbench.records.row import Row
from rlbbench.reorder import find_method
from rlbbench.symbolic.structure import Structure
from rlbbench.symbolic.supernodes import symbolic_factorization
from rlbbench.system.machine import usable_cores


def interleaved(structure: Structure, *methods: str) -> list[Row]:
    rounds = [
        [measure_reordering(structure, find_method(m), 1)[1] for m in methods] for _ in range(7)
    ]
    return [
        rows[-1] | Row(overhead_s=median(row.overhead_s or 0 for row in rows))
        for rows in zip(*rounds, strict=True)
    ]


def factor_seconds(problem: Subject) -> tuple[float, float]:
    """RLB after FARwts; and the same loops calling a C function that ignores its arguments."""
    structure = measure_reordering(problem.structure, find_method("FARwts"), 1)[0]
    engine = Rlb(structure, load_blas("mkl"), usable_cores())
    values, times = np.empty(engine.storage_entries), []
    for _ in range(4):
        engine.load(problem.matrix, values)
        times.append(timed(engine.factor, problem.matrix, values)[1])
    idle = Routines(*[ctypes.cast(ctypes.CDLL(None).pthread_self, ctypes.c_void_p).value or 0] * 4)
    arguments = (structure, engine.blocks, engine.offset, values, idle)
    return median(times[1:]), timed(factor_span, *arguments, engine.slices(float("inf"))[0])[1]


def growth() -> None:
    report = Report(
        "Growth of the symbolic step and PR-work",
        *("n", "row structure", "METIS s", "symbolic s", "symbolic MB", "PR-work s", "PR-work MB"),
    )
    for name in ("poisson3d-108", "poisson3d-50"):
        problem = opened(Source(name))
        work, far = interleaved(problem.structure, "PR-work", "FARwts")
        arguments = (problem.matrix, problem.structure.perm)
        symbolic = median(timed(symbolic_factorization, *arguments)[1] for _ in range(3))
        tracemalloc.start()
        symbolic_factorization(*arguments)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        figures = (
            problem.facts.ordering_s or 0,
            symbolic,
            peak / 1e6,
            (work.overhead_s or 0),
            (work.workspace_bytes or 0) / 1e6,
        )
        report.add(name, f"{problem.matrix.n:,}", f"{len(problem.structure.rows):,}", *figures)
    whole, outside = factor_seconds(problem)
    shares = (
        seconds / whole
        for seconds in ((work.overhead_s or 0), (far.overhead_s or 0), whole - outside)
    )
    print(
        "\nOf RLB on poisson3d-50: PR-work {:.1%}, FARwts {:.1%}; {:.1%} is in the BLAS.".format(
            *shares
        )
    )


def new_methods() -> None:
    columns = ("weighted_blocks", "overhead_s", "workspace_bytes")
    report = Report(
        "PR-bridge over PR-work, and PR-polish over FARwts",
        *(
            f"{method} {what}"
            for method in ("bridge", "polish")
            for what in ("blocks", "time", "space")
        ),
    )
    for group in (
        sources((), [""]),
        [Source(entry.name) for entry in load_suite("large").matrices],
        [Source(name) for name in ("curlcurl-130x24x24", "poisson3d-80", "poisson3d-108")],
    ):
        for source in group:
            rows = interleaved(
                opened(source).structure, "PR-bridge", "PR-work", "PR-polish", "FARwts"
            )
            report.add(
                source.name,
                *(rows[k].cell(c) / rows[k + 1].cell(c) for k in (0, 2) for c in columns),
            )
        report.add_means()


if __name__ == "__main__":
    growth()
    new_methods()
