"""`ldl` beside its peers, as `library.py` has `cholesky`.

python -m benchmarks.indefinite FOLDER [PROBLEM...]
"""

import sys
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import Report
from benchmarks.contestant import ACCURATE, Contestant, is_installed
from benchmarks.indefinite_problems import BUILT, FILES
from benchmarks.library import load, race
from benchmarks.problems import as_given, generated, problems
from rlbbench.measure.clock import timed

ENTRIES = (
    ("ldl", ""),
    *(("pardiso-ldl", variant) for variant in ("two-level", "classic")),
    *(("mumps", variant) for variant in ("auto threaded", "AMF serial")),
    *(("feral", variant) for variant in ("auto", "amd")),
)
NAMES = {"pardiso-ldl": "PARDISO", "mumps": "MUMPS", "feral": "feral"}
LIMIT = 10.0  # seconds for a first solution
HOPELESS = 1.5  # times as slow to it as the fastest peer


def accurate(problem: str, everyone: list[Contestant]) -> tuple[list[Contestant], list[Contestant]]:
    """Those that race, and the best setting of each other solver, which is timed once."""
    seconds = {}
    for each in everyone:
        error, taken = timed(each.ask, "calibrate", LIMIT)
        print(f"{problem}: {each.solver} reaches {error:.0e} in {taken:.2f} s", file=sys.stderr)
        if error <= ACCURATE:
            seconds[each] = taken
    fastest = min(taken for each, taken in seconds.items() if each.solver != "ldl")
    close = [
        each
        for each, taken in seconds.items()
        if taken < HOPELESS * fastest or each.solver == "ldl"
    ]
    best = {each.solver: each for each in sorted(seconds, key=lambda each: -seconds[each])}
    return close, [each for each in best.values() if each not in close]


def cells(times: dict[str, float]) -> list[float | str]:
    """A peer that is not accurate within the limit, or not installed, has no time."""
    ratios = {name: times[name] / times["ldl"] for name in NAMES if name in times}
    shown = (f"{ratios[name]:.3g}" if name in ratios else "none" for name in NAMES)
    return [f"{1000 * times['ldl']:.4g}", *shown, min(ratios.values())]


def main() -> None:
    results = []
    with ExitStack() as stack:
        path = Path(stack.enter_context(TemporaryDirectory()), "matrix.npz")
        installed = [entry for entry in ENTRIES if is_installed(entry[0])]
        everyone = [stack.enter_context(closing(Contestant(*entry))) for entry in installed]
        load(everyone, as_given(generated("kkt3d-12")), path)
        for contestant in everyone:  # imports and compilation
            contestant.ask("calibrate"), contestant.ask("prepare")
        for name, a in problems(FILES, BUILT):
            load(everyone, a, path)
            close, far = accurate(name, everyone)
            first = race(close, "first") | race(far, "first", 1)
            for contestant in close:
                contestant.ask("prepare")
            results.append(
                (name, a.shape[0], (first, race(close, "again") | race(far, "again", 1)))
            )
            print(f"{name}: {results[-1][2]}", file=sys.stderr)
    for which, title in enumerate(("Matrix to solution", "Factoring again")):
        report = Report(title, "n", "ms", *NAMES.values(), "the fastest")
        for name, n, times in results:
            report.add(name, f"{n:,}", *cells(times[which]))
        report.add_means()


if __name__ == "__main__":
    main()
