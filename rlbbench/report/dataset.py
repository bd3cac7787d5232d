"""From CSV files to rows that may be compared with each other."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from rlbbench.engines import NO_ENGINE, EngineKind, engine_kind
from rlbbench.errors import UsageError, suggestion
from rlbbench.records.pairing import SUMS, cost, on_one_scale
from rlbbench.records.row import COLUMNS, Row
from rlbbench.report import paper
from rlbbench.report.comparable import (
    Machine,
    comparable,
    machine_of,
    on_usual_threads,
    with_shared_counts,
)
from rlbbench.report.selection import selected_rows
from rlbbench.report.styles import METHOD_STYLES


class Series(NamedTuple):
    """A method on one engine and BLAS: a curve of a profile, or a line of a table."""

    method: str
    engine: str
    blas: str

    @property
    def backend(self) -> tuple[str, str]:
        return self.engine, self.blas

    @property
    def engine_kind(self) -> EngineKind:
        return engine_kind(self.engine)


class BySize(NamedTuple):
    large: "Dataset"  # the matrices of the paper's size, which alone decide a verdict
    small: "Dataset"


@dataclass(frozen=True)
class Dataset:
    """Rows that may be compared: at most one for each matrix and series.

    Each matrix's rows are of one machine and count of threads, and its lockstep times are on one
    scale. A symbolic row, from `run --symbolic-only`, has counts and an overhead but no
    factorization.
    """

    rows: dict[tuple[str, Series], Row]
    matrices: list[str]
    series: list[Series]  # beside any timings, symbolic rows go under the main engine
    notes: list[str]  # what was left out, and why
    by_threads: dict[int, "Dataset"] = field(default_factory=dict)  # for every count that ran

    @cached_property
    def main_series(self) -> list[Series]:
        """The series on the main engine and BLAS, on which the claims are judged."""
        main = _main_backend(self.series)
        return [series for series in self.series if series.backend == main]

    def find(self, method: str) -> Series | None:
        """Return a method's series on the main engine."""
        return next((series for series in self.main_series if series.method == method), None)

    def row(self, matrix: str, series: Series) -> Row | None:
        """Return the series' row, even if it failed, or else the method's symbolic row."""
        return self.rows.get((matrix, series)) or self._symbolic_row(matrix, series)

    def good_row(self, matrix: str, series: Series) -> Row | None:
        """Return a row that succeeded, or was stopped after its counts were taken.

        It may have no time.
        """
        for row in (self.rows.get((matrix, series)), self._symbolic_row(matrix, series)):
            if row and not row.failed:
                return row
        return None

    def _symbolic_row(self, matrix: str, series: Series) -> Row | None:
        """Return the method's symbolic row, which stands in for the main engine only."""
        if series not in self.main_series:
            return None
        return self.rows.get((matrix, Series(series.method, NO_ENGINE.name, "")))

    def value(self, matrix: str, series: Series, metric: str) -> float | None:
        """Return a run's cost in this metric, or None if it failed or is missing."""
        row = self.good_row(matrix, series)
        return cost(row, metric) if row else None

    def row_with_counts(self, matrix: str) -> Row:
        """Return a row that has the matrix's n, flops and so on, or a blank one if none has."""
        return self._rows_with_counts.get(matrix, Row())

    @cached_property
    def _rows_with_counts(self) -> dict[str, Row]:
        return {matrix: row for (matrix, _), row in self.rows.items() if row.n}

    def threads(self, matrices: Iterable[str]) -> list[int]:
        """Return the counts of threads that these matrices were factored on, in ascending order."""
        wanted = set(matrices)
        rows = (row for (matrix, _), row in self.rows.items() if matrix in wanted)
        return sorted({row.threads for row in rows if row.threads and not row.failed})

    def is_of_the_papers_size(self, matrix: str) -> bool:
        counts = self.row_with_counts(matrix)
        name, _, _ = matrix.partition(" #")  # without the digest that `by_matrix` may have added
        return paper.is_of_the_papers_size(name, counts.n, counts.flops)

    @cached_property
    def by_size(self) -> BySize:
        large = set(filter(self.is_of_the_papers_size, self.matrices))
        small = set(self.matrices) - large
        return BySize(self.only(large), self.only(small))

    @property
    def sizes(self) -> list[tuple["Dataset", str]]:
        """The parts of `by_size` that have matrices, each with its size in words."""
        parts = zip(self.by_size, paper.SIZES, strict=True)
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
        """The dataset without the matrices that nobody asked to have factored."""
        return self.only({matrix for matrix, series in self.rows if series.engine_kind.factors})

    def only(self, matrices: set[str]) -> "Dataset":
        """Return the dataset of these matrices alone. It keeps all series."""
        return replace(
            self,
            rows={
                (matrix, series): row
                for (matrix, series), row in self.rows.items()
                if matrix in matrices
            },
            matrices=[matrix for matrix in self.matrices if matrix in matrices],
            by_threads={count: part.only(matrices) for count, part in self.by_threads.items()},
        )

    def has(self, series: Series, metric: str) -> bool:
        """Tell whether the series has this metric on any matrix."""
        return any(self.value(matrix, series, metric) is not None for matrix in self.matrices)

    @property
    def time_metric(self) -> str:
        """The time to compare. Between engines it includes loading, which only rlb times apart."""
        return "total_s" if len({series.engine for series in self.series}) > 1 else "factor_s"


def labels(all_series: list[Series]) -> list[str]:
    """Name each series. The engine and BLAS are shown only where those differ."""
    if len({series.backend for series in all_series}) == 1:
        return [series.method for series in all_series]
    if len({series.method for series in all_series}) == 1:
        return [f"{engine} ({blas})" for _, engine, blas in all_series]
    return [f"{method}, {engine} ({blas})" for method, engine, blas in all_series]


def check_metric(metric: str) -> None:
    """Raise UsageError unless the metric is a cost: a numeric column, or a sum of such."""
    numeric = [name for name, cell_type in COLUMNS.items() if cell_type in (int, float)]
    costs = [*SUMS, *numeric]
    costs.remove("logdet")
    if metric not in costs:
        raise UsageError(f"{metric!r} is not a column of costs{suggestion(metric, costs)}")


def load_dataset(files: Iterable[Path], where: Iterable[str] = ()) -> Dataset:
    """Read files and folders of results. `where` has conditions, as for --where."""
    return build_dataset(selected_rows(files, where))


def build_dataset(rows: list[Row]) -> Dataset:
    """Choose the rows that may be compared, and note what is left out."""
    notes: list[str] = []
    rows = comparable(with_shared_counts(rows), notes)
    by_threads = {}
    for count in sorted({row.threads for row in rows if row.threads}):
        on_count = [row for row in rows if row.threads == count or not row.engine_kind.factors]
        by_threads[count] = _dataset(on_count, notes=[])
    data = _dataset(on_usual_threads(rows, notes), notes)
    return replace(data, by_threads=by_threads)


def _dataset(rows: list[Row], notes: list[str]) -> Dataset:
    """Index the rows by matrix and series. Of repeated measurements, the latest success counts."""
    best_last = sorted(rows, key=lambda row: (row.worth, row.measured_at))
    chosen = {(row.matrix, Series(row.method, row.engine, row.blas)): row for row in best_last}
    rescaled = on_one_scale(list(chosen.values()))
    return Dataset(
        rows=dict(zip(chosen, rescaled, strict=True)),
        matrices=sorted({row.matrix for row in rows}, key=lambda name: (name.lower(), name)),
        series=_series_to_show({series for _, series in chosen}),
        notes=notes,
    )


def _series_to_show(present: set[Series]) -> list[Series]:
    """Put symbolic series under the main engine, if any was timed, and sort all for display."""
    factored = {series for series in present if series.engine_kind.factors}
    if factored:
        engine, blas = _main_backend(factored)
        present = factored | {Series(series.method, engine, blas) for series in present - factored}
    rank = {method: k for k, method in enumerate(METHOD_STYLES)}

    def order(series: Series) -> tuple[tuple[str, str], int, str]:
        return series.backend, rank.get(series.method, len(rank)), series.method

    return sorted(present, key=order)


def _main_backend(all_series: Iterable[Series]) -> tuple[str, str]:
    """Choose an engine and BLAS: by the paper's engine, then most methods, then its BLAS."""
    method_counts = Counter(series.backend for series in sorted(all_series))

    def preference(backend: tuple[str, str]) -> tuple[bool, int, bool]:
        engine, blas = backend
        return engine_kind(engine).is_the_papers, method_counts[backend], blas == paper.BLAS

    return max(method_counts, key=preference)
