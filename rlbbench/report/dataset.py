"""From CSV files to rows that may be compared with each other."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from rlbbench.errors import UsageError, suggestion
from rlbbench.records.pairing import SUMS, cost, on_one_scale
from rlbbench.records.row import COLUMNS, SYMBOLIC, Row

from rlbbench.report.comparable import (
    Machine,
    comparable,
    machine_of,
    on_usual_threads,
    with_shared_counts,
)
from rlbbench.report.paper import SIZES, is_of_its_size
from rlbbench.report.selection import selected_rows
from rlbbench.report.styles import METHOD_STYLES


class Series(NamedTuple):
    method: str
    engine: str
    blas: str


@dataclass(frozen=True)
class Dataset:
    """At most one row for each matrix and series. Each matrix's rows are of one machine and count
    of threads, and its lockstep times are on one scale."""

    rows: dict[tuple[str, Series], Row]
    matrices: list[str]
    series: list[Series]  # beside any timings, symbolic rows go under the main engine
    notes: list[str]  # what was left out, and why
    by_threads: dict[int, "Dataset"] = field(default_factory=dict)  # for every count that ran

    @cached_property
    def main_series(self) -> list[Series]:
        main = _main_engine(self.series)
        return [series for series in self.series if series[1:] == main]

    def find(self, method: str) -> Series | None:
        return next((series for series in self.main_series if series.method == method), None)

    def row(self, matrix: str, series: Series) -> Row | None:
        return self.rows.get((matrix, series)) or self._symbolic(matrix, series)

    def good_row(self, matrix: str, series: Series) -> Row | None:
        """One that succeeded, or was stopped after its counts were taken. It may have no time."""
        found = self.rows.get((matrix, series)), self._symbolic(matrix, series)
        return next((row for row in found if row and not row.failed), None)

    def _symbolic(self, matrix: str, series: Series) -> Row | None:
        row = self.rows.get((matrix, Series(series.method, SYMBOLIC, "")))
        return row if series in self.main_series else None

    def value(self, matrix: str, series: Series, metric: str) -> float | None:
        """None for a failed or missing run."""
        row = self.good_row(matrix, series)
        return cost(row, metric) if row else None

    def row_with_counts(self, matrix: str) -> Row:
        """A row that has the matrix's counts, or a blank one if none got that far."""
        return self._counted.get(matrix, Row())

    @cached_property
    def _counted(self) -> dict[str, Row]:
        return {matrix: row for (matrix, _), row in self.rows.items() if row.n}

    def threads(self, matrices: Iterable[str]) -> list[int]:
        """The counts of threads that these matrices were factored on, in ascending order."""
        wanted = set(matrices)
        rows = (row for (matrix, _), row in self.rows.items() if matrix in wanted)
        return sorted({row.threads for row in rows if row.threads and not row.failed})

    def is_of_the_papers_size(self, matrix: str) -> bool:
        facts = self.row_with_counts(matrix)
        return is_of_its_size(matrix.partition(" #")[0], facts.n, facts.flops)

    @cached_property
    def by_size(self) -> tuple["Dataset", "Dataset"]:
        """The matrices of the paper's size, and the smaller ones."""
        large = set(filter(self.is_of_the_papers_size, self.matrices))
        return self.only(large), self.only(set(self.matrices) - large)

    @property
    def sizes(self) -> list[tuple["Dataset", str]]:
        """The parts of `by_size` that have matrices, each with its size in words."""
        parts = zip(self.by_size, SIZES, strict=True)
        return [(part, size) for part, size in parts if part.matrices]

    @cached_property
    def by_machine(self) -> dict[Machine, "Dataset"]:
        """The matrices of each machine."""
        matrices = defaultdict(set)
        for (matrix, _), row in self.rows.items():
            matrices[machine_of(row)].add(matrix)
        return {machine: self.only(names) for machine, names in matrices.items()}

    @cached_property
    def timed(self) -> "Dataset":
        """Without the matrices that nobody asked to have factored."""
        return self.only({matrix for matrix, series in self.rows if series.engine != SYMBOLIC})

    def only(self, matrices: set[str]) -> "Dataset":
        return replace(
            self,
            rows={key: row for key, row in self.rows.items() if key[0] in matrices},
            matrices=[matrix for matrix in self.matrices if matrix in matrices],
            by_threads={count: part.only(matrices) for count, part in self.by_threads.items()},
        )

    def has(self, series: Series, metric: str) -> bool:
        return any(self.value(matrix, series, metric) is not None for matrix in self.matrices)

    @property
    def time_metric(self) -> str:
        """Only rlb can time its loading apart, so comparisons of engines include it."""
        return "total_s" if len({series.engine for series in self.series}) > 1 else "factor_s"


def labels(series: list[Series]) -> list[str]:
    """Names that show the engine and BLAS only where those differ."""
    if len({each[1:] for each in series}) == 1:
        return [each.method for each in series]
    several = len({each.method for each in series}) > 1
    return [f"{s.method + ', ' if several else ''}{s.engine} ({s.blas})" for s in series]


def check_metric(metric: str) -> None:
    numeric = [*SUMS, *(n for n, kind in COLUMNS.items() if kind in (int, float) and n != "logdet")]
    if metric not in numeric:
        raise UsageError(f"{metric!r} is not a column of costs{suggestion(metric, numeric)}")


def load_dataset(files: Iterable[Path], where: Iterable[str] = ()) -> Dataset:
    """Read files and folders of results. `where` has conditions, as for --where."""
    return build_dataset(selected_rows(files, where))


def build_dataset(rows: list[Row]) -> Dataset:
    notes: list[str] = []
    rows = comparable(with_shared_counts(rows), notes)
    counts = sorted({row.threads for row in rows if row.threads})
    by_threads = {
        count: _dataset([r for r in rows if r.threads == count or r.engine == SYMBOLIC], [])
        for count in counts
    }
    return replace(_dataset(on_usual_threads(rows, notes), notes), by_threads=by_threads)


def _dataset(rows: list[Row], notes: list[str]) -> Dataset:
    """Of repeated measurements, the latest success counts."""
    in_order = sorted(rows, key=lambda row: (row.worth, row.measured_at))
    chosen = {(row.matrix, Series(row.method, row.engine, row.blas)): row for row in in_order}
    found = {series for _, series in chosen}
    if factored := [series for series in found if series.engine != SYMBOLIC]:
        main = _main_engine(factored)
        found = {Series(s.method, *main) if s.engine == SYMBOLIC else s for s in found}
    rank = {method: k for k, method in enumerate(METHOD_STYLES)}
    return Dataset(
        dict(zip(chosen, on_one_scale(list(chosen.values())), strict=True)),
        sorted({row.matrix for row in rows}, key=lambda name: (name.lower(), name)),
        sorted(found, key=lambda s: (s[1:], rank.get(s[0], len(rank)), s[0])),
        notes,
    )


def _main_engine(series: list[Series]) -> tuple[str, str]:
    """The paper's engine and BLAS, or else those with most methods."""
    counts = Counter(each[1:] for each in sorted(series))
    return max(counts, key=lambda pair: (pair[0] == "rlb", counts[pair], pair[1] == "mkl"))
