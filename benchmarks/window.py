"""RLB's time in a window over its time in a whole factor, with both in one lockstep."""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

from benchmarks.harness.benchmark import Benchmark, Context
from benchmarks.harness.records import Measurement, fact
from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import Table, mean_interval, mean_with_error
from benchmarks.harness.worker import in_worker, reordered_by
from benchmarks.problems.sources import analyzed
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.measure.lockstep import SLICE_SECONDS, Runner, factor_in_lockstep, touch_in_turn
from rlbbench.measure.residual import Check, ProductCheck
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.numeric.rlb.engine import Rlb
from rlbbench.numeric.rlb.window import Window
from rlbbench.numeric.rlb.window_layout import WindowLayout, lay_out_window

MATRICES = ("poisson2d-900", "poisson3d-46", "elasticity-26", "bone-38", "curlcurl-24", "kkt3d-34")
LIBRARIES = {"mkl": "MKL", "openblas": "OpenBLAS"}
METHOD = "PR-work"  # its many small calls depend on the caches more than FARwts's do
ENTRY_BYTES = 8


class Problem(NamedTuple):
    matrix: str
    blas: str


def measure(problem: Problem, context: Context) -> list[Measurement]:
    return in_worker(_measure_in_worker, problem)


def _measure_in_worker(problem: Problem, threads: int) -> Iterator[Measurement]:
    matrix, structure, _ = analyzed(problem.matrix)
    if problem.matrix.startswith("kkt"):  # indefinite
        matrix = matrix.with_stand_in_values()
    structure = reordered_by(METHOD, structure)
    engine = Rlb(structure, load_blas(problem.blas), threads)
    layout = lay_out_window(structure)
    yield fact("storage", ENTRY_BYTES * engine.storage_entries, "bytes", "whole")
    yield fact("storage", ENTRY_BYTES * layout.entries, "bytes", "window")
    yield fact("stages", len(layout.stage_start) - 1, contestant="window")
    yield from _time_rounds(matrix, engine, layout)


def _time_rounds(
    matrix: SymmetricMatrix, engine: Rlb, layout: WindowLayout
) -> Iterator[Measurement]:
    """Time a whole factor, a second one as the control, and a window.

    Some pages are faster than others. So there are three copies of the plan and of a whole factor's
    storage, and a round for each way to deal them out. The window uses the start of its storage.
    """
    copies = [(engine.twin(), engine.allocate()) for _ in range(3)]
    touch_in_turn([values for _, values in copies])
    slices = engine.slices(SLICE_SECONDS, layout)
    solve_check = Check(matrix)
    product_check = ProductCheck(matrix)

    dealings = list(permutations(copies))
    for number, dealt in enumerate([dealings[0], *dealings]):
        whole, control, windowed = (Runner(plan, values) for plan, values in dealt)
        loading_order = (whole, control) if number % 2 == 1 else (control, whole)
        for runner in loading_order:
            runner.engine.load(matrix, runner.values)
        window = Window(windowed.engine, layout, matrix, windowed.values, product_check.x)
        windowed.window = window

        factor_in_lockstep([whole, control, windowed], slices, number)

        for runner in (whole, control):
            solve_check.residual(runner.engine.solve(runner.values, solve_check.b))
        product_check.residual(window.product(), window.log_determinant())
        if number > 0:  # round 0 loads the kernels, and the BLAS makes its buffers
            for name, runner in (("whole", whole), ("control", control), ("window", windowed)):
                yield Measurement(name, "", "factoring", number, [runner.seconds], "s")


def _over_whole(contestant: str, *problems: Measured) -> list[float]:
    """Return the ratios of all rounds of these problems."""
    return [
        ratio for problem in problems for ratio in problem.ratios(contestant, "whole", "factoring")
    ]


def _summary(results: Results) -> Table:
    rows = []
    for blas, title in LIBRARIES.items():
        problems = [measured for measured in results if measured.problem.blas == blas]
        if not problems:
            continue
        means = [mean_interval(_over_whole("window", problem)).value for problem in problems]
        window = mean_with_error(_over_whole("window", *problems))
        control = mean_with_error(_over_whole("control", *problems))
        rows.append([title, window, f"{min(means):.3f} to {max(means):.3f}", control])
    headings = ["BLAS", "Window", "Its range over the six problems", "Control"]
    return Table("Time over that in a whole factor, with one standard error", headings, rows)


def _by_problem(results: Results) -> Table:
    rows = []
    for problem in results:
        row = [problem.name]
        row += [f"{problem.fact('storage', name) / 1e6:.0f}" for name in ("whole", "window")]
        row.append(f"{problem.fact('stages', 'window'):.0f}")
        row += [mean_with_error(_over_whole(name, problem)) for name in ("window", "control")]
        rows.append(row)
    headings = ["Problem", "Whole, MB", "Window, MB", "Stages", "Window", "Control"]
    return Table("The same for each problem", headings, rows)


def tables(results: Results) -> dict[str, Table]:
    return {"summary": _summary(results), "problems": _by_problem(results)}


PROBLEMS = {
    f"{matrix} on {title}": Problem(matrix, blas)
    for blas, title in LIBRARIES.items()
    for matrix in MATRICES
}
TINY = {"kkt3d-5 on OpenBLAS": Problem("kkt3d-5", "openblas")}
BENCHMARK = Benchmark("window", PROBLEMS, TINY, measure, tables)
