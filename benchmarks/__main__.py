"""Run a benchmark and print its tables, or rewrite the manual's tables from stored results."""

import argparse
import signal
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NoReturn

from benchmarks.catalog import BENCHMARKS, load_benchmark
from benchmarks.harness import manual
from benchmarks.harness.benchmark import CHECKOUT, RESULTS, Context, notice
from benchmarks.harness.runner import run
from rlbbench.errors import UsageError, suggestion

FAILED = 1
MISUSED = 2
INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="python -m benchmarks", description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("name", metavar="NAME", help="a benchmark; 'list' to name them; or 'tables'")
    add("--out", type=Path, metavar="DIR", help="the CSV files' folder: results/benchmarks")
    add("--matrices", type=Path, metavar="DIR", help="the folder of real matrices")
    add("--before", type=Path, metavar="DIR", help="for 'change': the other checkout")
    add(
        "--problem",
        action="append",
        default=[],
        metavar="NAME",
        help="measure only this problem, or those whose names start so; may be repeated",
    )
    add("--force", action="store_true", help="measure again what this kind of machine has stored")
    add("--tiny", action="store_true", help="try it on a tiny problem; only --out keeps the rows")
    return parser


def main(words: list[str]) -> int:
    """Do what the command line asks, and return the exit status."""
    try:
        arguments = _parser().parse_args(words)
        if arguments.name in ("list", "tables"):
            _refuse_options_of_a_run(arguments)
        if arguments.name == "list":
            for name, summary in BENCHMARKS.items():
                print(f"{name:12}{summary}")
            return 0
        if arguments.name == "tables":
            if arguments.out and not arguments.out.is_dir():
                raise UsageError(f"{arguments.out}: no such folder")
            manual.rewrite(CHECKOUT, arguments.out or RESULTS)
            return 0
        return _run_benchmark(arguments)
    except UsageError as error:
        notice(f"error: {error}")
        return MISUSED
    except KeyboardInterrupt:
        notice("interrupted: run it again, without --force, to go on from the last whole problem")
        return INTERRUPTED


def _refuse_options_of_a_run(arguments: argparse.Namespace) -> None:
    for option in ("matrices", "before", "problem", "force", "tiny"):
        if getattr(arguments, option):
            raise UsageError(f"--{option} is for a benchmark, and not for '{arguments.name}'")


def _run_benchmark(arguments: argparse.Namespace) -> int:
    name = arguments.name
    if name not in BENCHMARKS:
        hint = suggestion(name, [*BENCHMARKS, "tables"]) or "; 'list' names them"
        raise UsageError(f"there is no benchmark {name!r}{hint}")
    benchmark = load_benchmark(name)
    if arguments.before and not benchmark.compares_checkouts:
        raise UsageError(f"--before is for 'change', and not for '{name}'")
    context = Context(arguments.matrices, arguments.before, arguments.tiny)

    with TemporaryDirectory() as scratch:
        if arguments.out:
            folder = arguments.out
        elif arguments.tiny:
            folder = Path(scratch)
        elif benchmark.compares_checkouts:
            folder = RESULTS.with_name(name)  # away from the manual's
        else:
            folder = RESULTS
        has_succeeded = run(benchmark, context, folder, arguments.problem, arguments.force)
    return 0 if has_succeeded else FAILED


if __name__ == "__main__":
    # Unwind as after Ctrl-C, which also ends the contestants that are suspended.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.exit(main(sys.argv[1:]))
