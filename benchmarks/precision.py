"""Single and mixed precision beside double: time, memory and errors.

The measure "again" is a factorization, in double and in single precision. "first" goes from the
matrix to a solution of double accuracy, in three ways. On the large problems the peers do that too,
with factors in single precision. Their settings are screened on a smaller problem of the same kind.
"""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from math import inf
from typing import Any, NamedTuple

import numpy as np

import rlbbench
from benchmarks.harness.benchmark import Benchmark, Context, notice
from benchmarks.harness.records import Measurement, by_round, fact
from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import Table, number_rows, ratio_text
from benchmarks.harness.timing import interleave, time_and_memory
from benchmarks.peers.contestant import Contestant, Failure, peer_versions, saved
from benchmarks.peers.race import HUNG_SECONDS, fastest_settings
from benchmarks.peers.searches import MIXED_SEARCHES
from benchmarks.peers.solvers import Setting
from benchmarks.problems.indefinite import shifted
from benchmarks.problems.sources import Matrix, Recipe, build, by_name
from benchmarks.problems.system import LinearSystem

ROUNDS = 3
LARGE_ROUNDS = 2
FAR_BEHIND = 1.2  # times the fastest peer's time: a peer that takes longer runs only one round
WRONG_IN_SINGLE = 1e-4  # the backward error above which a factor in single precision is refused
PRECISIONS = ("double", "single")
OURS = ("rlbbench-double", "rlbbench-mixed", "rlbbench-solve")
PEERS = {search.solver: title for title, search in MIXED_SEARCHES.items()}
ERRORS = ("Solution", "`logdet`", "`inverse_diagonal`")


class Problem(NamedTuple):
    recipe: Recipe
    is_definite: bool = True
    # For a large problem: the smaller one on which the peers' settings are screened.
    screened_on: str | None = None

    @property
    def is_large(self) -> bool:
        return self.screened_on is not None


SMALLER = ("G2_circuit.mat", "poisson2d-1000", "bone-32", "poisson3d-50", "elasticity-25")
PROBLEMS = {
    **{name: Problem(recipe) for name, recipe in by_name(SMALLER).items()},
    "poisson3d-80": Problem("poisson3d-80", screened_on="poisson3d-44"),
    "curlcurl-40": Problem("curlcurl-40", screened_on="curlcurl-22"),
    "elasticity-43": Problem("elasticity-43", screened_on="elasticity-22"),
    "optimal control, indefinite": Problem("kkt3d-34", is_definite=False),
    "Helmholtz, indefinite": Problem(lambda: shifted("poisson3d-54", 0.4), is_definite=False),
}
TINY = {
    "poisson2d-20": Problem("poisson2d-20"),
    "poisson3d-8": Problem("poisson3d-8", screened_on="poisson3d-6"),
    "optimal control, indefinite": Problem("kkt3d-4", is_definite=False),
}


def set_up(context: Context) -> list[str]:
    return peer_versions("mumps", "rslab")


def measure(problem: Problem, context: Context) -> Iterator[Measurement]:
    a = build(problem.recipe, context.matrices)
    rounds = context.rounds(LARGE_ROUNDS if problem.is_large else ROUNDS)
    yield from _factor_in_both(a, problem, rounds)

    our_setting = {"function": "cholesky" if problem.is_definite else "ldl"}
    settings = dict.fromkeys(OURS, our_setting)
    if problem.screened_on:
        with saved(build(problem.screened_on)) as smaller:
            searches = MIXED_SEARCHES.values()
            settings |= fastest_settings("rlbbench-mixed", our_setting, searches, smaller, context)
    yield from _race_to_the_solution(a, settings, rounds)


def _factor_in_both(a: Matrix, problem: Problem, rounds: int) -> Iterator[Measurement]:
    """Time factorizations in double and in single precision, and take their memory."""
    system = LinearSystem(a)
    analyze: Any = partial(rlbbench.analyze, a, definite=problem.is_definite)
    analyses = {precision: analyze(precision=precision) for precision in PRECISIONS}
    yield fact("flops", analyses["double"].flops)

    def turn(precision: str) -> tuple[float, int, int]:
        factor, seconds, peak = time_and_memory(partial(analyses[precision].factorize, a))
        x = factor.solve(system.b)
        if precision == "single":
            system.check(x, WRONG_IN_SINGLE)
        else:
            system.check(x)
        return seconds, peak, factor.nbytes

    turns = {precision: partial(turn, precision) for precision in PRECISIONS}
    for precision, outcomes in interleave(turns, rounds).items():
        times, peaks, sizes = zip(*outcomes, strict=True)
        yield from by_round(precision, "again", times)
        yield fact("peak memory", max(peaks), "bytes", precision)
        yield fact("storage", max(sizes), "bytes", precision)

    if problem.is_definite and not problem.is_large:
        double, single = (analyses[precision].factorize(a) for precision in PRECISIONS)
        yield from _errors_of_single(double, single, system)


def _errors_of_single(double: Any, single: Any, system: LinearSystem) -> Iterator[Measurement]:
    """Yield relative differences: the solution's in norm, and the diagonal's worst entry's."""
    x = double.solve(system.b)
    errors = [
        np.linalg.norm(single.solve(system.b) - x, inf) / np.linalg.norm(x, inf),
        abs(single.logdet() / double.logdet() - 1),
        abs(single.inverse_diagonal() / double.inverse_diagonal() - 1).max(),
    ]
    for name, error in zip(ERRORS, errors, strict=True):
        yield fact(name, float(error), contestant="single")


def _race_to_the_solution(
    a: Matrix, settings: dict[str, Setting], rounds: int
) -> Iterator[Measurement]:
    """Time each solver from the matrix to an accurate solution, and yield its last one's facts."""
    least: dict[str, float] = {}  # the seconds of each peer that has not failed
    facts: dict[str, dict[str, float]] = {}

    def turn(contestant: Contestant) -> list[float]:
        """Return the time, or none if a peer fails."""
        solver = contestant.solver
        try:
            times = contestant.ask("calibrate", limit=HUNG_SECONDS)
            facts[solver] = contestant.ask("facts")
            contestant.ask("release")  # all the factors together might not fit
        except Failure as failure:
            if solver in OURS:
                raise
            notice(f"  {solver}: {contestant}: out: {failure}")
            return []
        if solver in PEERS:
            least[solver] = min(least.get(solver, inf), *times)
        return times

    def drops_out(solver: str, its_turns: list[list[float]]) -> bool:
        if solver in OURS:
            return False
        return not its_turns[-1] or least[solver] > FAR_BEHIND * min(least.values())

    with saved(a) as matrix, ExitStack() as stack:
        contestants = {}
        for solver, setting in settings.items():
            contestants[solver] = stack.enter_context(closing(Contestant(solver, setting)))
            contestants[solver].ask("load", matrix)
        turns = {solver: partial(turn, contestant) for solver, contestant in contestants.items()}
        outcomes = interleave(turns, rounds, drops_out)

    for solver, its_turns in outcomes.items():
        times = [seconds for its_times in its_turns for seconds in its_times]
        yield from by_round(solver, "first", times, settings=str(contestants[solver]))
        for name, value in facts.get(solver, {}).items():
            yield fact(name, value, contestant=solver)


def tables(results: Results) -> dict[str, Table]:
    large = [measured for measured in results if measured.problem.is_large]
    return {
        "summary": _summary(large),
        "single": _single(results),
        "errors": _errors(results),
        "mixed": _mixed(results),
        "peers": _peers(large),
    }


def _gain_of_single(problem: Measured) -> float:
    return problem.least("double", "again") / problem.least("single", "again")


def _share_in_single(problem: Measured, size: str) -> float | None:
    """Return single's bytes over double's, unless those are too few for the system to count."""
    double, single = (problem.fact(size, precision) for precision in PRECISIONS)
    return single / double if min(single, double) > 0 else None


def _over(problem: Measured, above: str, below: str) -> float | None:
    """Return one solver's time to the solution over another's, if the first has one."""
    if not problem.rounds(above, "first"):
        return None
    return problem.least(above, "first") / problem.least(below, "first")


def _summary(large: list[Measured]) -> Table:
    numbers = {}
    for problem in large:
        peers = (_over(problem, solver, "rlbbench-mixed") for solver in PEERS)
        numbers[problem.name] = [
            _gain_of_single(problem),
            _share_in_single(problem, "peak memory"),
            _over(problem, "rlbbench-double", "rlbbench-mixed"),
            _over(problem, "rlbbench-double", "rlbbench-solve"),
            min(filter(None, peers), default=None),
        ]
    headings = ["Problem", "Single: gain in factoring", "Its share of the memory"]
    headings += ["Mixed: gain to the solution", "`solve`: gain", "The fastest peer over mixed"]
    rows = number_rows(numbers, [".2f"] * 5, with_mean=True)
    return Table("The large problems: a gain is double's time over that one's", headings, rows)


def _single(results: Results) -> Table:
    numbers = {
        problem.name: [
            problem.fact("flops"),
            problem.least("double", "again"),
            _gain_of_single(problem),
            problem.fact("storage", "double") / 1e6,
            _share_in_single(problem, "storage"),
            _share_in_single(problem, "peak memory"),
        ]
        for problem in results
    }
    headings = ["Problem", "Flops", "Double, s", "Gain of single", "L in double, MB"]
    headings += ["Single's share of that", "Of the peak memory"]
    rows = number_rows(numbers, [".1e", "#.3g", ".2f", ",.0f", ".2f", ".2f"])
    return Table("`factorize` in single precision beside double", headings, rows)


def _errors(results: Results) -> Table:
    numbers = {
        problem.name: [problem.fact(name, "single") for name in ERRORS]
        for problem in results
        if problem.rounds("single", ERRORS[0])
    }
    rows = number_rows(numbers, [".0e"] * len(ERRORS))
    return Table("Single precision's relative errors, against double", ["Problem", *ERRORS], rows)


def _mixed(results: Results) -> Table:
    rows = []
    for problem in results:
        row = [problem.name, f"{problem.least('rlbbench-double', 'first'):#.3g}"]
        row.append(ratio_text(_over(problem, "rlbbench-double", "rlbbench-mixed")))
        if problem.fact("fell back", "rlbbench-mixed"):
            row[-1] += ", after falling back"
        row.append(ratio_text(_over(problem, "rlbbench-double", "rlbbench-solve")))
        row += [f"{problem.fact('backward error', solver):.0e}" for solver in OURS]
        rows.append(row)
    headings = ["Problem", "Double, s", "Gain of mixed", "Gain of `solve`"]
    headings += ["Backward error of double", "Of mixed", "Of `solve`"]
    return Table("From the matrix to its solution", headings, rows)


def _peers(large: list[Measured]) -> Table:
    timed = {solver for problem in large for solver in problem.contestants("first")}
    peers = {solver: title for solver, title in PEERS.items() if solver in timed}
    rows = []
    for problem in large:
        row = [problem.name, f"{problem.least('rlbbench-mixed', 'first'):#.3g}"]
        row += [ratio_text(_over(problem, solver, "rlbbench-mixed")) for solver in peers]
        rows.append(row)
    headings = ["Problem", "Mixed, s", *(f"{title} / ours" for title in peers.values())]
    return Table("In mixed precision, to the solution: a peer's time over ours", headings, rows)


BENCHMARK = Benchmark("precision", PROBLEMS, TINY, measure, tables, set_up)
