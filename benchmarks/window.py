"""RLB's time in a window over its time in a whole factor, with both in one lockstep."""

import math
import subprocess
import sys
from itertools import permutations
from statistics import mean, stdev

from benchmarks.common import Report, opened
from rlbbench.campaign.handle import worker_environment
from rlbbench.campaign.sources import Source
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.measure.lockstep import SLICE_SECONDS, Runner, factor_in_lockstep, touch_in_turn
from rlbbench.measure.overhead import measure_reordering
from rlbbench.measure.residual import Check, ProductCheck
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.numeric.rlb.engine import Rlb
from rlbbench.numeric.rlb.window import Window
from rlbbench.numeric.rlb.window_layout import WindowLayout, lay_out_window
from rlbbench.reorder import find_method
from rlbbench.system.machine import usable_cores

PROBLEMS = ("poisson2d-900", "poisson3d-46", "elasticity-26", "bone-38", "curlcurl-24", "kkt3d-34")
METHOD = "PR-work"  # its many small calls depend on the caches more than FARwts's do


def main() -> None:
    """Measure each BLAS in a process of its own, set up as a worker of `rlbbench run` is."""
    if len(sys.argv) > 1:
        compare_on(sys.argv[1])
        return
    environment = worker_environment("rlb", usable_cores())
    for blas in ("mkl", "openblas"):
        command = [sys.executable, "-m", "benchmarks.window", blas]
        subprocess.run(command, env=environment, check=True)


def compare_on(blas: str) -> None:
    """Print the table for one BLAS."""
    report = Report(
        f"Time over that in a whole factor, on {blas}, with one standard error",
        *("whole, MB", "window, MB", "stages", "rounds", "window", "control"),
    )
    all_window_logs, all_control_logs = [], []
    for name in PROBLEMS:
        matrix, structure, _ = opened(Source(name))
        if name.startswith("kkt"):  # indefinite
            matrix = matrix.with_stand_in_values()
        structure, _ = measure_reordering(structure, find_method(METHOD), 1)
        engine = Rlb(structure, load_blas(blas), usable_cores())
        layout = lay_out_window(structure)

        rounds = time_rounds(matrix, engine, layout)
        window_logs = [math.log(window / whole) for whole, _, window in rounds]
        control_logs = [math.log(control / whole) for whole, control, _ in rounds]
        report.add(
            name,
            f"{8e-6 * engine.storage_entries:.0f}",
            f"{8e-6 * layout.entries:.0f}",
            str(len(layout.stage_start) - 1),
            str(len(rounds)),
            ratio_text(window_logs),
            ratio_text(control_logs),
        )
        all_window_logs += window_logs
        all_control_logs += control_logs
    count = str(len(all_window_logs))
    report.add("all", "", "", "", count, ratio_text(all_window_logs), ratio_text(all_control_logs))


def time_rounds(matrix: SymmetricMatrix, engine: Rlb, layout: WindowLayout) -> list[list[float]]:
    """For each round, the seconds of a whole factor, a second one as the control, and a window.

    Some pages are faster than others. So there are three copies of the plan and of a whole factor's
    storage, and a round for each way to deal them out. The window uses the start of its storage.
    """
    copies = [(engine.twin(), engine.allocate()) for _ in range(3)]
    touch_in_turn([values for _, values in copies])
    slices = engine.slices(SLICE_SECONDS, layout)
    solve_check = Check(matrix)
    product_check = ProductCheck(matrix)

    dealings = list(permutations(copies))
    rounds = []
    for seed, dealt in enumerate([dealings[0], *dealings]):
        whole, control, windowed = (Runner(plan, values) for plan, values in dealt)
        for runner in (whole, control) if seed % 2 else (control, whole):
            runner.engine.load(matrix, runner.values)
        window = Window(windowed.engine, layout, matrix, windowed.values, product_check.x)
        windowed.window = window

        factor_in_lockstep([whole, control, windowed], slices, seed)

        for runner in (whole, control):
            solve_check.residual(runner.engine.solve(runner.values, solve_check.b))
        product_check.residual(window.product(), window.log_determinant())
        rounds.append([whole.seconds, control.seconds, windowed.seconds])
    return rounds[1:]  # the first has loaded the kernels, and the BLAS has made its buffers


def ratio_text(logs: list[float]) -> str:
    """The geometric mean of some ratios and its relative standard error, from their logarithms."""
    return f"{math.exp(mean(logs)):.3f} ± {stdev(logs) / math.sqrt(len(logs)):.3f}"


if __name__ == "__main__":
    main()
