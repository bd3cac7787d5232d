"""What the benchmarks share. They print Markdown tables."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from statistics import geometric_mean

from rlbbench.campaign.handle import worker_environment
from rlbbench.campaign.sources import Source, resolve
from rlbbench.campaign.suites import Entry
from rlbbench.measure.subject import Subject, open_subject
from rlbbench.records.analysis import SymbolicOptions
from rlbbench.system.files import cache_folder
from rlbbench.system.machine import cpu_model
from rlbbench.system.usage import total_cores


def sources(generated: Iterable[str], files: Iterable[str]) -> list[Source]:
    """The files are in the folder given as the first argument, and left out if it is absent."""
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "absent")
    if not folder.is_dir():
        print(f"{folder} is absent: generated problems only", file=sys.stderr)
    paths = [str(folder / name) for name in files] if folder.is_dir() else []
    return resolve(map(Entry, [*paths, *generated]), cache_folder())


def opened(source: Source, merge: float = 12.5) -> Subject:
    analysis = SymbolicOptions(merge=merge)
    return open_subject(source.name, source.path, source.digest(), cache_folder(), analysis)


def restart_as_a_worker(threads: int) -> None:
    """Start this program again in the environment of `run`'s worker, unless it has that already."""
    environment = worker_environment("rlb", threads)
    if environment != os.environ:
        os.execve(sys.executable, sys.orig_argv, environment)


class Report:
    """A table that is printed line by line, as the measurements come."""

    def __init__(self, title: str, *headings: str) -> None:
        self._rows: list[tuple[float | str, ...]] = []
        print(f"\n## {title}\n\n{cpu_model()}, {total_cores()} cores\n")
        self._print("problem", *headings)
        self._print("---", *["--:"] * len(headings))

    def add(self, name: str, *cells: float | str) -> None:
        """Numbers are ratios, and get a mean; text does not."""
        self._rows.append(cells)
        self._print(name, *cells)

    def add_means(self, name: str = "geometric mean") -> None:
        columns = zip(*self._rows, strict=True)
        self._print(name, *("" if isinstance(c[0], str) else geometric_mean(c) for c in columns))
        self._rows = []

    @staticmethod
    def _print(*cells: float | str) -> None:
        texts = (cell if isinstance(cell, str) else f"{cell:.3g}" for cell in cells)
        print(f"| {' | '.join(texts)} |", flush=True)
