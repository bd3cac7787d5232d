"""A result row. docs/results.md explains each column."""

import re
from dataclasses import dataclass, field, fields, replace
from typing import Any, get_args, get_origin

from rlbbench.engines import NO_ENGINE, EngineKind, engine_kind
from rlbbench.records.analysis import SymbolicOptions, analysis_of

SCHEMA = 1
STOPPED = "stopped"  # the status of a row that has a bound on its time, and no time
BAD_RESIDUAL = "bad-residual"  # the status of a row whose factor failed its check
SYMBOLIC = NO_ENGINE.name  # the engine of rows that were not factored
WHOLE = "whole"  # the storage of a factor that was kept; a timed row that names none means this
WINDOW = "window"  # the storage of a factor of which only the supernodes in use were kept


@dataclass(frozen=True, kw_only=True)
class Row:
    """The fields are the CSV's columns, in order. A blank is None, or "" for text."""

    schema: int = SCHEMA
    matrix: str = ""
    method: str = ""
    engine: str = ""
    blas: str = ""
    threads: int | None = None
    status: str = ""
    values: str = ""
    n: int | None = None
    entries: int | None = None
    nnz_l: int | None = None
    flops: int | None = None
    supernodes: int | None = None
    blocks: int | None = None
    weighted_blocks: int | None = None
    blas_calls: int | None = None
    overhead_s: float | None = None
    workspace_bytes: int | None = None
    load_s: float | None = None
    factor_s: float | None = None
    residual: float | None = None
    logdet: float | None = None
    weighted_bound: int | None = None
    merged_nnz_l: int | None = None
    merged_flops: int | None = None
    factor_bytes: int | None = None
    predicted_bytes: int | None = None
    peak_bytes: int | None = None
    read_s: float | None = None
    ordering_s: float | None = None
    symbolic_s: float | None = None
    plan_s: float | None = None
    solve_s: float | None = None
    factor_times_s: list[float] | None = None
    load_times_s: list[float] | None = None
    overhead_times_s: list[float] | None = None
    spread: float | None = None
    busy_cores: float | None = None
    noise: str = ""
    message: str = ""
    ordering: str = ""
    merge: float | None = None
    repeats: int | None = None
    sequence: str = ""
    values_option: str = ""
    blas_threads: int | None = None
    affinity: str = ""
    source_digest: str = ""
    matrix_digest: str = ""
    ordering_digest: str = ""
    method_digest: str = ""
    cpu: str = ""
    cores: int | None = None
    numa_nodes: int | None = None
    memory_gib: int | None = None
    versions: str = ""
    measured_at: str = ""
    batch: str = ""
    baseline: str = ""
    baseline_times_s: list[float] | None = None
    control_times_s: list[float] | None = None
    numa: str = ""
    numa_option: str = ""
    paired_ratio: float | None = None
    ratio_at_least: float | None = None
    storage: str = ""
    packed_entries: int | None = None
    calibration_s: float | None = None
    widest_supernode: int | None = None
    seed: int | None = None
    ordering_file_digest: str = ""
    others: dict[str, str] = field(default_factory=dict)  # columns that this release does not know

    def __or__(self, other: "Row") -> "Row":
        """This row, with each column that the other has filled in."""
        filled = {name: value for name in COLUMNS if (value := other.cell(name)) not in ("", None)}
        return replace(self, **filled)

    def cell(self, column: str) -> Any:
        """For a column that a user or a file names. Code uses the attributes."""
        return getattr(self, column) if column in COLUMNS else self.others.get(column)

    def setting(self, column: str) -> Any:
        """Return the cell, or what a blank means in the columns where it stands for a default."""
        if column == "seed":
            return self.analysis.seed
        if column == "storage" and self.engine_kind.factors:
            return self.storage or WHOLE
        if column == "numa_option":
            return self.numa_option or "auto"
        return self.cell(column)

    @property
    def engine_kind(self) -> EngineKind:
        return engine_kind(self.engine)

    @property
    def analysis(self) -> SymbolicOptions:
        return analysis_of(self.ordering, self.seed, self.merge)

    @property
    def date(self) -> str:
        """`measured_at`, to sort by. It is empty if a spreadsheet has rewritten that: such a row
        is older than any since, and a stable sort keeps its place in its file."""
        return self.measured_at if re.match(r"\d{4}-\d\d", self.measured_at) else ""

    @property
    def ok(self) -> bool:
        return self.status == "ok"

    @property
    def failed(self) -> bool:
        return self.status not in ("ok", STOPPED)

    @property
    def worth(self) -> int:
        """A time is worth more than a bound on it, and that more than a failure."""
        return self.ok + (not self.failed)

    @property
    def is_unplaced(self) -> bool:
        """A failure that no worker saw, as of a Slurm job that died. It names no machine."""
        return self.failed and not self.cpu

    @property
    def key(self) -> tuple[object, ...]:
        """Rows that agree in this are the same measurement."""
        return (
            *(self.matrix, self.source_digest, self.method, self.method_digest),
            *(self.engine, self.blas, self.threads),
            *(self.analysis, self.ordering_file_digest),
            *(self.repeats, self.sequence, self.values_option),
            *(self.cpu, self.cores, self.numa_nodes, self.numa_option),
            self.storage == WINDOW,  # a blank is the same as whole
        )


def _kind(annotation: Any) -> type:
    filled = (get_args(annotation) or (annotation,))[0]
    return get_origin(filled) or filled


COLUMNS = {each.name: _kind(each.type) for each in fields(Row) if each.name != "others"}
REQUIRED = ("schema", "matrix", "method", "status")
