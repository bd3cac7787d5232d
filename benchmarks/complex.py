"""Complex matrices: a Hermitian one beside a real one, and `ldl` of a symmetric one beside peers.

The race against the peers is that of indefinite.py, on Helmholtz problems with absorption.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import rlbbench
from benchmarks.harness.benchmark import Benchmark, Context
from benchmarks.harness.records import Measurement, fact
from benchmarks.harness.results import Measured, Results
from benchmarks.harness.tables import Table, formatted, geometric_mean, milliseconds
from benchmarks.harness.timing import FEW_ROUNDS, time_calls
from benchmarks.peers.contestant import peer_versions, saved
from benchmarks.peers.race import screen_and_race
from benchmarks.peers.searches import COMPLEX_SEARCHES
from benchmarks.peers.standings import Field, order_text
from benchmarks.problems.sources import Matrix, Recipe, build, common_form
from benchmarks.problems.system import LinearSystem
from benchmarks.problems.waves import TINY_WAVES, WAVES

FIELD = Field("ldl-complex", {search.solver: title for title, search in COMPLEX_SEARCHES.items()})
CALLS = {
    "first": "`ldl(A, hermitian=False).solve(b)`",
    "again": "`analysis.factorize(A)`",
    "solve": "`factor.solve(b)`, one column",
}
PATTERNS = ("poisson2d-500", "poisson3d-30", "poisson3d-50", "elasticity-20")


class Problem(NamedTuple):
    recipe: Recipe
    is_hermitian: bool  # if so, the recipe is that of the real matrix


def _problems(patterns: tuple[str, ...], waves: Mapping[str, Recipe]) -> dict[str, Problem]:
    problems = {name: Problem(name, is_hermitian=True) for name in patterns}
    return problems | {name: Problem(recipe, is_hermitian=False) for name, recipe in waves.items()}


def set_up(context: Context) -> list[str]:
    return peer_versions("mumps", "rslab")


def measure(problem: Problem, context: Context) -> Iterator[Measurement]:
    a = build(problem.recipe)
    yield fact("n", a.shape[0])
    if problem.is_hermitian:
        yield from _time_beside_real(a, context)
    else:
        with saved(a) as matrix:
            yield from screen_and_race(FIELD.ours, {}, COMPLEX_SEARCHES.values(), matrix, context)


def _with_phases(real: Matrix) -> Matrix:
    """Return D A D^H for random phases D: a Hermitian matrix with A's pattern and eigenvalues."""
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(real.shape[0]))
    below = sparse.coo_array(sparse.tril(real, -1), dtype=complex)
    below.data *= phases[below.row] * phases[below.col].conj()
    # Adding the parts would drop the zeros that A stores.
    diagonal = np.arange(real.shape[0])
    values = np.concatenate([below.data, below.data.conj(), real.diagonal()])
    rows = np.concatenate([below.row, below.col, diagonal])
    columns = np.concatenate([below.col, below.row, diagonal])
    return common_form(sparse.coo_array((values, (rows, columns)), real.shape))


def _time_beside_real(real: Matrix, context: Context) -> Iterator[Measurement]:
    """Time `factorize` of the real matrix, and of a Hermitian one with its pattern."""
    matrices = {"real": real, "Hermitian": _with_phases(real)}
    systems = {name: LinearSystem(a) for name, a in matrices.items()}
    calls: dict[str, Callable[[], Any]] = {
        name: partial(rlbbench.analyze(a).factorize, a) for name, a in matrices.items()
    }

    def check(name: str, factor: rlbbench.Factor) -> None:
        systems[name].check(factor.solve(systems[name].b))

    return time_calls(calls, "again", context.rounds(FEW_ROUNDS), check=check)


def tables(results: Results) -> dict[str, Table]:
    hermitian = [measured for measured in results if measured.problem.is_hermitian]
    waves = [measured for measured in results if not measured.problem.is_hermitian]
    field = FIELD.present_in(waves)
    return {
        "hermitian": _hermitian_table(hermitian),
        "headline": field.headline(waves, "`ldl`, complex symmetric"),
        "summary": field.summary(waves, CALLS),
        "problems": field.by_problem(waves),
        "settings": field.winning_settings(waves),
    }


def _hermitian_table(problems: list[Measured]) -> Table:
    rows = []
    ratios = []
    for problem in problems:
        real = problem.median("real", "again")
        hermitian = problem.median("Hermitian", "again")
        ratios.append(hermitian / real)
        times = [milliseconds(real), milliseconds(hermitian)]
        rows.append([problem.name, order_text(problem), *times, f"{ratios[-1]:.2f}"])
    if rows:
        rows.append(["geometric mean", "", "", "", formatted(geometric_mean(ratios), ".2f")])
    headings = ["Pattern", "n", "Real, ms", "Hermitian, ms", "Hermitian / real"]
    return Table("`factorize` of a Hermitian matrix beside a real one", headings, rows)


PROBLEMS = _problems(PATTERNS, WAVES)
TINY = _problems(("poisson3d-5",), TINY_WAVES)
BENCHMARK = Benchmark("complex", PROBLEMS, TINY, measure, tables, set_up)
