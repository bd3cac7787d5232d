"""From CSV files to rows that may be compared with each other."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from rlbbench.errors import UsageError, suggestion
from rlbbench.records.csv_format import read_rows
from rlbbench.records.pairing import SUMS, cost, median_log_ratio
from rlbbench.records.row import COLUMNS, Row
from rlbbench.report.paper import is_of_its_size
from rlbbench.report.styles import METHOD_STYLES
from rlbbench.wording import counted

SETTING = ("cpu", "cores", "numa_nodes", "threads", "ordering", "merge")


class Series(NamedTuple):
    method: str
    engine: str
    blas: str


@dataclass(frozen=True)
class Dataset:
    """At most one row for each matrix and series, all from one setting."""

    rows: dict[tuple[str, Series], Row]
    matrices: list[str]
    series: list[Series]
    notes: list[str]  # what was left out, and why

    @property
    def main_series(self) -> list[Series]:
        """Those of the paper's engine and BLAS, or else of the one with most methods."""
        counts = Counter(series[1:] for series in self.series)
        main = max(counts, key=lambda pair: (pair[0] == "rlb", counts[pair], pair[1] == "mkl"))
        return [series for series in self.series if series[1:] == main]

    def find(self, method: str) -> Series | None:
        return next((series for series in self.main_series if series.method == method), None)

    def good_row(self, matrix: str, series: Series) -> Row | None:
        row = self.rows.get((matrix, series))
        return row if row and row.ok else None

    def value(self, matrix: str, series: Series, metric: str) -> float | None:
        """None for a failed or missing run."""
        row = self.good_row(matrix, series)
        if (
            row
            and row.baseline
            and (base := self.good_row(matrix, series._replace(method=row.baseline)))
        ):
            # Batches ran at different times. Put this one on the scale of the baseline's own row.
            relative = median_log_ratio(row.factor_times_s, row.baseline_times_s)
            if relative is not None and base.factor_s:
                row = replace(row, factor_s=base.factor_s * math.exp(relative))
        return cost(row, metric) if row else None

    def facts(self, matrix: str) -> Row:
        """A row that has the matrix's counts, or a blank one if none got that far."""
        rows = (self.rows.get((matrix, series)) for series in self.series)
        return next((row for row in rows if row and row.n), Row())

    def by_size(self) -> tuple["Dataset", "Dataset"]:
        """The matrices of the paper's size, and the smaller ones."""
        large = {
            matrix
            for matrix in self.matrices
            if is_of_its_size(
                matrix.partition(" #")[0], self.facts(matrix).n, self.facts(matrix).flops
            )
        }
        return self._only(large), self._only(set(self.matrices) - large)

    def _only(self, matrices: set[str]) -> "Dataset":
        rows = {key: row for key, row in self.rows.items() if key[0] in matrices}
        return replace(self, rows=rows, matrices=[m for m in self.matrices if m in matrices])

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


def load_dataset(files: Iterable[Path], where: dict[str, str] | None = None) -> Dataset:
    files = [f for p in files for f in (sorted(p.glob("*.csv")) if p.is_dir() else [p])]
    rows = [row for path in files for row in read_rows(path)]
    for column, wanted in (where or {}).items():
        if column not in COLUMNS:
            raise UsageError(f"--where: no column {column!r}{suggestion(column, COLUMNS)}")
        rows = [
            row
            for row in rows
            if wanted.lower() in (_text(row.cell(column)).lower(), str(row.cell(column)))
        ]
    if not rows:
        names = ", ".join(map(str, files)) or "the folder"
        raise UsageError(f"{names}: no result rows{' match --where' if where else ''}")
    return build_dataset(rows)


def build_dataset(rows: list[Row]) -> Dataset:
    notes: list[str] = []
    chosen: dict[tuple[str, Series], Row] = {}
    by_matrix = _by_matrix(_one_setting(_placed(rows), notes))
    for matrix, own in by_matrix.items():
        for row in sorted(_agreeing(matrix, own, notes), key=_precedence):
            chosen[matrix, Series(row.method, row.engine, row.blas)] = replace(row, matrix=matrix)
    rank = {method: k for k, method in enumerate(METHOD_STYLES)}
    series = sorted(
        {key[1] for key in chosen}, key=lambda s: (s[1:], rank.get(s[0], len(rank)), s[0])
    )
    return Dataset(chosen, sorted(by_matrix, key=str.lower), series, notes)


def _placed(rows: list[Row]) -> list[Row]:
    """A failure that names no machine counts against the one with most rows of its engine."""
    usual = Counter(
        (r.engine, r.blas, r.threads, r.cpu, r.cores, r.numa_nodes)
        for r in rows
        if not r.is_unplaced
    )
    places = {
        engine: Row(blas=blas, threads=threads, cpu=cpu, cores=cores, numa_nodes=nodes)
        for (engine, blas, threads, cpu, cores, nodes), _ in reversed(usual.most_common())
    }
    return [row | places.get(row.engine, Row()) if row.is_unplaced else row for row in rows]


def _precedence(row: Row) -> tuple[bool, str]:
    """Of repeated measurements, the latest success counts."""
    return row.ok, row.measured_at


def _text(value: Any) -> str:
    return "" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _one_setting(rows: list[Row], notes: list[str]) -> list[Row]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row.cell(name) for name in SETTING)].append(row)
    kept = max(
        groups, key=lambda key: (sum(bool(r.factor_s) for r in groups[key]), len(groups[key]))
    )
    for key in (key for key in groups if key != kept):
        differing = [each for each in zip(SETTING, key, kept, strict=True) if each[1] != each[2]]
        theirs = " ".join(f"--where '{name}={_text(value)}'" for name, value, _ in differing)
        ours = ", ".join(f"{name}={_text(value)}" for name, _, value in differing)
        notes.append(
            f"left out {counted(len(groups[key]), 'row')} not comparable with those used ({ours}); "
            f"{theirs} selects them"
        )
    return groups[kept]


def _by_matrix(rows: list[Row]) -> dict[str, list[Row]]:
    """Different matrices of one name are told apart by their digests."""
    digests, of_source = defaultdict(set), {}
    for row in rows:
        if row.matrix_digest:
            digests[row.matrix].add(row.matrix_digest)
            of_source[row.source_digest] = row.matrix_digest
    groups = defaultdict(list)
    for row in rows:
        name, digest = (
            row.matrix,
            row.matrix_digest or of_source.get(row.source_digest, ""),
        )
        groups[f"{name} #{digest[1:7] or '?'}" if len(digests[name]) > 1 else name].append(row)
    return groups


def _placement(row: Row) -> str | None:
    """Where it matters. Release 0.1.0 left the factor to the first touch."""
    matters = row.engine == "rlb" and (row.numa_nodes or 1) > 1
    return (row.numa or "first-touch") if matters else None


_MUST_AGREE: dict[str, Callable[[Row], str | None]] = {
    "ordering": lambda row: row.ordering_digest,
    "kind of values": lambda row: row.values,
    "NUMA policy": _placement,
}


def _agreeing(matrix: str, rows: list[Row], notes: list[str]) -> list[Row]:
    for what, of in _MUST_AGREE.items():
        compared = [row for row in rows if row.ok and of(row) is not None]
        if len(counts := Counter(map(of, compared))) > 1:
            odd = [row for row in compared if of(row) != counts.most_common(1)[0][0]]
            methods = ", ".join(sorted({row.method for row in odd}))
            notes.append(
                f"{matrix}: left out rows of {methods} that have another {what} than the rest"
            )
            rows = [row for row in rows if row not in odd]
    return rows
