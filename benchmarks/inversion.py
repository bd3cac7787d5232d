"""`inverse_diagonal` beside a factorization, and beside hea's `inv_diagonal`."""

from contextlib import closing, suppress
from pathlib import Path

from benchmarks.common import Report
from benchmarks.contestant import Contestant, OutOfTime, is_installed, saved
from benchmarks.library import OWN_SETTING
from benchmarks.problems import problems
from benchmarks.race import race

HEA_LIMIT = 10.0  # seconds


def hea_seconds(matrix: Path) -> float:
    """With the better of its two orderings, and at most HEA_LIMIT."""
    least = HEA_LIMIT
    for ordering in ("METIS", "AMD"):
        setting = {"ordering": ordering, "form": "auto"}
        with closing(Contestant("hea", setting)) as hea, suppress(OutOfTime):
            hea.ask("load", matrix)
            hea.ask("prepare")
            least = min(least, hea.ask("invert", limit=least + 1))
    return least


def main() -> None:
    report = Report("Selected inversion", "ms", "factorizations", "hea's time over ours")
    has_hea = is_installed("hea")
    for name, a in problems():
        with saved(a) as matrix, closing(Contestant("rlbbench", OWN_SETTING)) as own:
            own.ask("load", matrix)
            own.ask("prepare")
            own.ask("invert")  # which loads its kernels
            again = race(own, [], "again").own
            invert = race(own, [], "invert").own
            compared = ""
            if has_hea:
                seconds = hea_seconds(matrix)
                bound = "> " if seconds == HEA_LIMIT else ""
                compared = f"{bound}{seconds / invert:.3g}"
        report.add(name, f"{1000 * invert:.4g}", invert / again, compared)
    report.add_means()


if __name__ == "__main__":
    main()
