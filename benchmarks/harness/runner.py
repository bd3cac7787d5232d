"""Measure a benchmark's problems that are not yet stored, and print its tables."""

import time
import traceback
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from benchmarks.harness.benchmark import Benchmark, Context, Unavailable, notice
from benchmarks.harness.manual import provenance
from benchmarks.harness.records import (
    TINY,
    Origin,
    Record,
    describe_machine,
    read_records,
    write_records,
)
from benchmarks.harness.results import Results
from rlbbench import __version__
from rlbbench.errors import UsageError, suggestion
from rlbbench.system.files import locked
from rlbbench.system.machine import version_of
from rlbbench.text.wording import duration, listed

PACKAGES = ("numpy", "scipy", "numba", "mkl")  # whose versions every benchmark records


def run(
    benchmark: Benchmark, context: Context, folder: Path, wanted: Sequence[str], force: bool
) -> bool:
    """Measure the wanted problems, or else all, and return whether none failed.

    The file is written after each problem. Rows of other kinds of machine stay in it untouched.
    """
    problems = benchmark.tiny_problems if context.is_tiny else benchmark.problems
    selected = _select(problems, wanted)
    store = _Store(folder / f"{benchmark.name}.csv")

    if benchmark.compares_checkouts:
        # Whether stored rows still count is known only from the checkouts' digests.
        versions = _versions(benchmark, context)
        store.discard([name for name, used in store.versions().items() if used != versions])
    if force:
        store.discard(selected)
    remaining = [name for name in selected if name not in store.versions()]
    if len(remaining) < len(selected):
        stored = len(selected) - len(remaining)
        notice(f"{stored} of {len(selected)} problems are stored; --force measures them again")

    failed = []
    if remaining:
        versions = _versions(benchmark, context)
        store.require_versions(versions)
        store.require_writable()
    for place, name in enumerate(remaining, 1):
        notice(f"[{place}/{len(remaining)}] {name}")
        began = time.monotonic()
        try:
            measurements = list(benchmark.measure(problems[name], context))
        except Unavailable as cause:
            notice(f"{name} is left out: {cause}")
        except Exception:  # an hour's run must not end for one problem
            traceback.print_exc()
            failed.append(name)
        else:
            origin = store.origin(versions)
            store.add([Record(name, measurement, origin) for measurement in measurements])
            notice(f"{name} took {duration(time.monotonic() - began)}")

    results = Results(store.records(), store.machine, problems)
    if results:
        _print_tables(benchmark, results)
    elif not failed:
        notice("error: no problem could be measured")
    if failed:
        notice(f"error: failed on {listed(failed)}")
    return bool(results) and not failed


def _select(problems: Mapping[str, Any], wanted: Sequence[str]) -> list[str]:
    """Return the problems with those names. A name that none has stands for those that start so."""
    chosen = set()
    for word in wanted:
        matches = [word] if word in problems else [n for n in problems if n.startswith(word)]
        if not matches:
            hint = suggestion(word, problems) or f"; it has {'; '.join(problems)}"
            raise UsageError(f"this benchmark has no problem {word!r}{hint}")
        chosen.update(matches)
    return [name for name in problems if name in chosen or not wanted]


def _versions(benchmark: Benchmark, context: Context) -> str:
    packages = [f"{package} {version_of(package)}" for package in PACKAGES]
    tiny = [TINY] if context.is_tiny else []
    return ", ".join([f"rlbbench {__version__}", *packages, *benchmark.set_up(context), *tiny])


def _print_tables(benchmark: Benchmark, results: Results) -> None:
    print(provenance(benchmark.name, results))
    for table in benchmark.tables(results).values():
        if table.rows:
            print(f"\n## {table.title}\n\n{table.markdown()}")


class _Store:
    """A benchmark's file, as this kind of machine sees it."""

    def __init__(self, path: Path) -> None:
        self.machine, self._memory_gib = describe_machine()
        self._path = path
        # Problems whose rows no longer count. They leave the file when the first new ones come.
        self._discarded: set[str] = set()

    def records(self) -> list[Record]:
        return [
            record
            for record in read_records(self._path)
            if record.origin.machine != self.machine or record.problem not in self._discarded
        ]

    def versions(self) -> dict[str, str]:
        """Return the problems that this machine has stored, each with the versions it used."""
        return {
            record.problem: record.origin.versions
            for record in self.records()
            if record.origin.machine == self.machine
        }

    def discard(self, problems: list[str]) -> None:
        self._discarded.update(problems)

    def require_versions(self, versions: str) -> None:
        """Refuse to go on with other packages or peers than the stored problems had."""
        for stored in self.versions().values():
            if stored != versions:
                differing = sorted(set(stored.split(", ")) ^ set(versions.split(", ")))
                raise UsageError(
                    f"{self._path} was begun with other versions or peers ({', '.join(differing)}):"
                    " restore them, measure every problem again with --force, or give --out"
                )

    def require_writable(self) -> None:
        """Fail now, and not after the first problem."""
        folder = self._path.parent
        try:
            folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
        except OSError as error:
            raise UsageError(f"{folder}: cannot write: {error.strerror}") from None

    def origin(self, versions: str) -> Origin:
        now = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
        return Origin(self.machine, self._memory_gib, versions, now)

    def add(self, records: list[Record]) -> None:
        """Store one problem's rows. Another machine may be writing to the same folder."""
        with locked(self._path.with_name(f".{self._path.stem}.lock")):
            self._discarded.add(records[0].problem)
            write_records(self._path, self.records() + records)
        self._discarded.clear()
