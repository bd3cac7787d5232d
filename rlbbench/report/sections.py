"""The tables of a report."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from statistics import geometric_mean

from rlbbench.records.row import STOPPED, WINDOW, Row
from rlbbench.report.cautions import is_noisy
from rlbbench.report.claims import Verdict
from rlbbench.report.dataset import Dataset, Series, labels
from rlbbench.report.judging import AGREES, DIFFERS, FAILS, HOLDS, UNKNOWN, Finding
from rlbbench.report.paper import PR, SIZES, TSP, paper_matrices
from rlbbench.report.projection import SPEED_UPS
from rlbbench.report.ratios import least_ratios, log_ratios, ratio
from rlbbench.report.table import Cell, Table, number, over_bound, rows_table
from rlbbench.text.wording import counted

_INTERVALS = (
    "Ratios are geometric means with 95% intervals over matrices. Timings that were taken together "
    "are compared round by round."
)
# How a finding that is no verdict stands to the paper.
_AGREEMENT = {
    HOLDS: "agrees",
    AGREES: "agrees",
    FAILS: "differs",
    DIFFERS: "differs",
    UNKNOWN: "unclear",
}


def claims_table(verdicts: list[Verdict]) -> Table:
    lines = [
        (
            verdict.claim.text,
            verdict.finding.outcome,
            _threads(verdict),
            _evidence(verdict),
            _on_smaller(verdict.smaller),
        )
        for verdict in verdicts
    ]
    rows = [list(map(Cell, line)) for line in lines]
    note = f"{_INTERVALS} 'Agrees' and 'differs' mean with and from the paper."
    if any(verdict.finding.is_census for verdict in verdicts):
        note += (
            " The paper's own matrices are a census, not a sample, so there an interval has only "
            "the noise of the timings in it."
        )
    return Table("The paper's claims", ["claim", "verdict", "threads", *SIZES], rows, note).filled()


def _threads(verdict: Verdict) -> str:
    """Name the threads of a verdict, and its outcome on each other count of a sweep."""
    others = []
    for count, finding in verdict.on_other_threads.items():
        where = f"on {count}"
        if set(finding.matrices) != set(verdict.finding.matrices):
            where += f", with {counted(len(finding.matrices), 'matrix')}"
        others.append(f"{where}: {finding.outcome}")
    usual = " or ".join(map(str, verdict.threads))
    return f"{usual} ({'; '.join(others)})" if others else usual


def _evidence(verdict: Verdict) -> str:
    if not verdict.projection:
        return verdict.finding.evidence
    return f"{verdict.finding.evidence}. A projection: {verdict.projection.in_words()}"


def _on_smaller(finding: Finding) -> str:
    """Describe a finding on smaller problems, in words that nobody takes for a verdict."""
    return f"{agreement(finding)}: {finding.evidence}" if finding.interval else finding.evidence


def agreement(finding: Finding) -> str:
    """Say how a finding stands to the paper, where it is no verdict."""
    return _AGREEMENT.get(finding.outcome, finding.outcome)


def projection_table(verdicts: list[Verdict]) -> Table:
    """Tabulate each claim on overhead as it was measured, and at each projected speed-up."""
    rows = []
    for verdict in verdicts:
        if verdict.projection:
            findings = [verdict.finding, *verdict.projection.findings.values()]
            for speed_up, finding in zip((1, *SPEED_UPS), findings, strict=True):
                assert finding.interval
                basis = "projected" if speed_up > 1 else f"measured {verdict.scope}"
                ratio_cell = Cell(str(finding.interval), finding.interval.value)
                cells = [number(speed_up, "d"), ratio_cell, Cell(finding.outcome), Cell(basis)]
                rows.append([Cell(verdict.claim.text), *cells])
    note = (
        "Reordering is serial, so its share grows with the cores. The projection divides both "
        "factorization times by the speed-up and leaves the overheads as they are. It assumes "
        "that the ratio of the factorization times stays, which only a run on more cores can show."
    )
    headings = ["claim", "speed-up", f"{TSP} / {PR}", "outcome", "basis"]
    return Table("Projection to a faster factorization", headings, rows, note, grouped=True)


def deciding_runs_table(verdicts: list[Verdict]) -> Table:
    """List the run that would decide each undecided claim."""
    rows = [
        [Cell(verdict.claim.text), Cell(verdict.deciding_run)]
        for verdict in verdicts
        if verdict.deciding_run
    ]
    return Table("What would tell", ["claim", "run"], rows)


def for_each_size(make_table: Callable[[Dataset], Table], data: Dataset) -> list[Table]:
    """Make the table for each size apart, since effects are much larger on small matrices."""
    if len(data.sizes) < 2:
        return [make_table(data)]
    tables = [(make_table(part), size) for part, size in data.sizes]
    return [replace(table, title=f"{table.title}, {size}") for table, size in tables]


def summary_table(data: Dataset) -> Table:
    """Tabulate each series' counts and time over FARwts's, or else over the first series'."""
    baseline = data.find(TSP) or data.series[0]
    names = labels(data.series)
    lines = [
        {"method": Cell(name), **_summary_cells(data, series, baseline)}
        for name, series in zip(names, data.series, strict=True)
    ]
    rows = [list(line.values()) for line in lines]
    minor = ("blocks", "/ bound", "workspace")
    table = Table("Methods", list(lines[0]), rows, minor=minor).filled()
    if all(line["matrices"] == line["timed"] for line in lines):
        table = table.without("timed")

    baseline_name = names[data.series.index(baseline)]
    note = f"Geometric means relative to {baseline_name}, on the matrices where both succeeded."
    if "/ bound" in table.headings:
        note += " '/ bound' is the weighted blocks over their lower bound."
    return replace(table, note=note)


def _summary_cells(data: Dataset, series: Series, baseline: Series) -> dict[str, Cell]:
    """Return one series' cells of the summary, by their headings."""

    def relative(metric: str) -> Cell:
        mean = ratio(data, series, baseline, metric)
        return number(mean.value if mean else None, ".3f")

    rows = (data.good_row(matrix, series) for matrix in data.matrices)
    good_rows = [row for row in rows if row]
    timed_rows = [row for row in good_rows if row.engine_kind.factors]
    gaps = [gap for gap in map(over_bound, good_rows) if gap]
    return {
        "matrices": number(len(good_rows), "d"),
        "timed": number(len(timed_rows) if data.timed.matrices else None, "d"),
        "blocks": relative("blocks"),
        "weighted": relative("weighted_blocks"),
        "/ bound": number(geometric_mean(gaps) if gaps else None, ".3f"),
        "overhead": relative("overhead_s"),
        "workspace": relative("workspace_bytes"),
        "time": _relative_time(data, series, baseline),
    }


def _relative_time(data: Dataset, series: Series, baseline: Series) -> Cell:
    """Show a series' time over the baseline's, or a lower bound if the cutoff ever stopped it."""
    bounds = list(least_ratios(data, series, baseline).values())
    if bounds:  # the runs that finished would flatter it
        exact = map(math.exp, log_ratios(data, series, baseline, "factor_s").values())
        least = geometric_mean([*bounds, *exact])
        return Cell(f"> {least:.1f}", least)
    time = ratio(data, series, baseline, data.time_metric)
    if time is None:
        return Cell("")
    return Cell("1" if series == baseline else str(time), time.value)


def pairwise_table(data: Dataset) -> Table:
    """Tabulate each timed series' time over each other's, without those that were ever stopped."""

    def cell(a: Series, b: Series) -> Cell:
        mean = None if a == b else ratio(data, a, b, data.time_metric)
        return Cell(str(mean), mean.value) if mean else Cell("")

    stopped = {series for (_, series), row in data.rows.items() if row.status == STOPPED}
    timed = [s for s in data.series if data.has(s, data.time_metric) and s not in stopped]
    names = labels(timed)
    rows = []
    for name, a in zip(names, timed, strict=True):
        rows.append([Cell(name), *(cell(a, b) for b in timed)])
    note = (
        "The row's time over the column's. A profile of more than two methods ranks only the best, "
        f"so compare the others here. {_INTERVALS} Unlike a verdict's, these intervals always "
        "take the matrices for a sample, and allow for no drift."
    )
    return Table("Pairwise ratios", ["", *names], rows if len(timed) > 1 else [], note)


def matrix_tables(data: Dataset) -> list[Table]:
    """Make a table of each matrix's rows."""
    tables = []
    for matrix in data.matrices:
        candidates = (data.row(matrix, series) for series in data.series)
        rows = [row for row in candidates if row]
        table = rows_table(rows, matrix).without("matrix")
        counts = data.row_with_counts(matrix)
        note = ""
        if counts.n and counts.nnz_l and counts.flops:
            note = f"n = {counts.n:,}; nnz(L) = {counts.nnz_l:,}; {counts.flops:.3g} flops."
        if any(row.storage == WINDOW for row in rows):
            note += " Timed in a window."
        tables.append(Table(matrix, table.headings, table.rows, f"{note} {table.note}".strip()))
    return tables


def failures_table(data: Dataset) -> Table:
    rows = []
    for name, series in zip(labels(data.series), data.series, strict=True):
        for matrix in data.matrices:
            row = data.row(matrix, series) or Row(status="missing", message="not run")
            # Beside timed matrices, one that was only counted need not have every method.
            is_expected = matrix in data.timed.matrices or not data.timed.matrices
            if row.failed and (is_expected or row.status != "missing"):
                rows.append(list(map(Cell, (matrix, name, row.status, row.message))))
    return Table("Failed and missing runs", ["matrix", "method", "status", "cause"], rows)


def machine_table(data: Dataset) -> Table:
    """Set the machines and settings of these rows beside the paper's."""
    rows = list(data.rows.values())

    def seen(column: str) -> str:
        return _distinct(row.cell(column) for row in rows)

    noisy = sum(1 for row in rows if is_noisy(row))
    shared = len(paper_matrices() & set(data.matrices))
    matrices = f"{len(data.matrices)}, of which {shared} are the paper's"
    lines = [
        ("processor", seen("cpu"), "2 x Intel Xeon Gold 5220R, 2.2 GHz"),
        ("cores", seen("cores"), "48"),
        ("threads", seen("threads"), "48"),
        ("NUMA nodes", seen("numa_nodes"), "2"),
        ("memory", f"{seen('memory_gib')} GiB", "256 GB"),
        ("BLAS", seen("blas"), "mkl"),
        ("affinity", seen("affinity"), "OpenMP affinity on"),
        ("repeats", f"{seen('repeats')}, {seen('sequence')}", "7, consecutive"),
        ("ordering", f"{seen('ordering')}, merged {seen('merge')}%", "metis, merged 12.5%"),
        ("matrices", matrices, "21, n >= 500,000"),
        ("software", seen("versions"), "Fortran, gfortran -O3"),
        ("noisy rows", f"{noisy} of {len(rows)}", "not stated"),
    ]
    headings = ["", "this data", "the paper"]
    return Table("The machine", headings, [list(map(Cell, line)) for line in lines])


def _distinct(values: Iterable[object]) -> str:
    return "; ".join(sorted({str(value) for value in values if value not in ("", None)}))
