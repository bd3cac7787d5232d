"""`inverse_diagonal` beside a factorization, and beside hea's `inv_diagonal`."""

from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import Report
from benchmarks.contestant import Contestant, is_installed
from benchmarks.library import load, race
from benchmarks.problems import problems

HEA_LIMIT = 10.0  # seconds


def main() -> None:
    report = Report("Selected inversion", "ms", "factorizations", "hea's time over ours")
    with ExitStack() as stack:
        path = Path(stack.enter_context(TemporaryDirectory()), "matrix.npz")
        solvers = filter(is_installed, ("rlbbench", "hea"))
        own, *peers = (stack.enter_context(closing(Contestant(name))) for name in solvers)
        for name, a in problems():
            load([own, *peers], a, path)
            for request in ("prepare", "invert"):
                own.ask(request)
            again, invert = (race([own], request)["rlbbench"] for request in ("again", "invert"))
            compared = ""
            for hea in peers:
                hea.ask("prepare")
                seconds = hea.ask("invert", HEA_LIMIT)
                compared = f"{'> ' * (seconds > HEA_LIMIT)}{min(seconds, HEA_LIMIT) / invert:.3g}"
            report.add(name, f"{1000 * invert:.4g}", invert / again, compared)
    report.add_means()


if __name__ == "__main__":
    main()
