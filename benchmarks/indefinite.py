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

ENTRIES = (
    ("ldl", ""),
    *(("pardiso-ldl", variant) for variant in ("two-level", "classic")),
    *(("mumps", variant) for variant in ("auto threaded", "AMF serial")),
    *(("feral", variant) for variant in ("auto", "amd")),
)
NAMES = {"pardiso-ldl": "PARDISO", "mumps": "MUMPS", "feral": "feral"}
LIMIT = 60.0  # seconds for a first solution


def cells(times: dict[str, float]) -> list[float | str]:
    """A peer that is not accurate, or not installed, has no time."""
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
            errors = {each: each.ask("calibrate", LIMIT) for each in everyone}
            said = (f"{each.solver} {error:.0e}" for each, error in errors.items())
            print(f"{name}: {', '.join(said)}", file=sys.stderr)
            contestants = [each for each, error in errors.items() if error <= ACCURATE]
            first = race(contestants, "first")
            for contestant in contestants:
                contestant.ask("prepare")
            results.append((name, a.shape[0], (first, race(contestants, "again"))))
    for which, title in enumerate(("Matrix to solution", "Factoring again")):
        report = Report(title, "n", "ms", *NAMES.values(), "the fastest")
        for name, n, times in results:
            report.add(name, f"{n:,}", *cells(times[which]))
        report.add_means()


if __name__ == "__main__":
    main()
