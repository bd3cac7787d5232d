"""The tables of a report."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from statistics import geometric_mean

from rlbbench.records.row import STOPPED, SYMBOLIC, WINDOW, Row
from rlbbench.text.wording import counted

from rlbbench.report.cautions import is_noisy
from rlbbench.report.claims import Verdict
from rlbbench.report.dataset import Dataset, labels
from rlbbench.report.judging import AGREES, DIFFERS, FAILS, HOLDS, UNKNOWN, Finding
from rlbbench.report.paper import PR, SIZES, TSP, paper_matrices
from rlbbench.report.projection import SPEED_UPS
from rlbbench.report.ratios import least_ratios, log_ratios, ratio
from rlbbench.report.table import Cell, Table, number, over_bound, rows_table

_INTERVALS = (
    "Ratios are geometric means with 95% intervals over matrices. Timings that were taken together "
    "are compared round by round."
)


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
    others = []
    for count, found in verdict.on_other_threads.items():
        where = f"on {count}"
        if set(found.matrices) != set(verdict.finding.matrices):
            where += f", with {counted(len(found.matrices), 'matrix')}"
        others.append(f"{where}: {found.outcome}")
    usual = " or ".join(map(str, verdict.threads))
    return f"{usual} ({'; '.join(others)})" if others else usual


def _evidence(verdict: Verdict) -> str:
    if not verdict.projection:
        return verdict.finding.evidence
    return f"{verdict.finding.evidence}. A projection: {verdict.projection.in_words()}"


def _on_smaller(found: Finding) -> str:
    """Describe a finding on smaller problems, in words that nobody takes for a verdict."""
    return f"{agreement(found)}: {found.evidence}" if found.interval else found.evidence


def agreement(found: Finding) -> str:
    """Say how a finding stands to the paper, where it is no verdict."""
    words = {HOLDS: "agrees", AGREES: "agrees", FAILS: "differs", DIFFERS: "differs"}
    return words.get(found.outcome, "unclear" if found.outcome == UNKNOWN else found.outcome)


def projection_table(verdicts: list[Verdict]) -> Table:
    rows = []
    for verdict in verdicts:
        if verdict.projection:
            findings = [verdict.finding, *verdict.projection.findings.values()]
            for speed_up, found in zip((1, *SPEED_UPS), findings, strict=True):
                assert found.interval
                basis = "projected" if speed_up > 1 else f"measured {verdict.scope}"
                ratio_cell = Cell(str(found.interval), found.interval.value)
                cells = [number(speed_up, "d"), ratio_cell, Cell(found.outcome), Cell(basis)]
                rows.append([Cell(verdict.claim.text), *cells])
    note = (
        "Reordering is serial, so its share grows with the cores. The projection divides both "
        "factorization times by the speed-up and leaves the overheads as they are. It assumes "
        "that the ratio of the factorization times stays, which only a run on more cores can show."
    )
    headings = ["claim", "speed-up", f"{TSP} / {PR}", "outcome", "basis"]
    return Table("Projection to a faster factorization", headings, rows, note, grouped=True)


def telling_table(verdicts: list[Verdict]) -> Table:
    rows = [
        [Cell(each.claim.text), Cell(each.deciding_run)] for each in verdicts if each.deciding_run
    ]
    return Table("What would tell", ["claim", "run"], rows)


def for_each_size(make_table: Callable[[Dataset], Table], data: Dataset) -> list[Table]:
    """Make the table for each size apart, since effects are much larger on small matrices."""
    if len(data.sizes) < 2:
        return [make_table(data)]
    tables = [(make_table(part), size) for part, size in data.sizes]
    return [replace(table, title=f"{table.title}, {size}") for table, size in tables]


def summary_table(data: Dataset) -> Table:
    base, names = data.find(TSP) or data.series[0], labels(data.series)
    rows = []
    for name, series in zip(names, data.series, strict=True):
        good = [row for matrix in data.matrices if (row := data.good_row(matrix, series))]
        gaps = [gap for row in good if (gap := over_bound(row))]
        metrics = ("blocks", "weighted_blocks", "overhead_s", "workspace_bytes", data.time_metric)
        *counts, time = (ratio(data, series, base, metric) for metric in metrics)
        cells = [number(found.value if found else None, ".3f") for found in counts]
        cells.insert(2, number(geometric_mean(gaps) if gaps else None, ".3f"))
        timing = Cell("1" if series == base else str(time), time.value) if time else Cell("")
        bounds = list(least_ratios(data, series, base).values())
        if bounds:  # the runs that finished would flatter it
            exact = map(math.exp, log_ratios(data, series, base, "factor_s").values())
            least = geometric_mean([*bounds, *exact])
            timing = Cell(f"> {least:.1f}", least)
        timed = sum(row.engine != SYMBOLIC for row in good)
        sizes = number(len(good), "d"), number(timed if data.timed.matrices else None, "d")
        rows.append([Cell(name), *sizes, *cells, timing])
    headings = [
        "method",
        "matrices",
        "timed",
        "blocks",
        "weighted",
        "/ bound",
        "overhead",
        "workspace",
        "time",
    ]
    note = (
        f"Geometric means relative to {names[data.series.index(base)]}, on the matrices where both "
        "succeeded."
    )
    table = Table("Methods", headings, rows, minor=("blocks", "/ bound", "workspace")).filled()
    if all(line[1] == line[2] for line in rows):
        table = table.without("timed")
    note += " '/ bound' is the weighted blocks over their lower bound." * (
        "/ bound" in table.headings
    )
    return replace(table, note=note)


def pairwise_table(data: Dataset) -> Table:
    stopped = {series for (_, series), row in data.rows.items() if row.status == STOPPED}
    timed = [s for s in data.series if data.has(s, data.time_metric) and s not in stopped]
    names, rows = labels(timed), []
    for name, a in zip(names, timed, strict=True):
        found = [None if a == b else ratio(data, a, b, data.time_metric) for b in timed]
        rows.append([Cell(name), *(Cell(str(f), f.value) if f else Cell("") for f in found)])
    note = (
        "The row's time over the column's. A profile of more than two methods ranks only the best, "
        f"so compare the others here. {_INTERVALS} Unlike a verdict's, these intervals always "
        "take the matrices for a sample, and allow for no drift."
    )
    return Table("Pairwise ratios", ["", *names], rows if len(timed) > 1 else [], note)


def matrix_tables(data: Dataset) -> list[Table]:
    tables = []
    for matrix in data.matrices:
        rows = [row for series in data.series if (row := data.row(matrix, series))]
        table = rows_table(rows, matrix).without("matrix")
        facts = data.row_with_counts(matrix)
        note = ""
        if facts.n and facts.nnz_l and facts.flops:
            note = f"n = {facts.n:,}; nnz(L) = {facts.nnz_l:,}; {facts.flops:.3g} flops."
        if any(row.storage == WINDOW for row in rows):
            note += " Timed in a window."
        tables.append(Table(matrix, table.headings, table.rows, f"{note} {table.note}".strip()))
    return tables


def failures_table(data: Dataset) -> Table:
    rows = []
    for name, series in zip(labels(data.series), data.series, strict=True):
        for matrix in data.matrices:
            row = data.row(matrix, series) or Row(status="missing", message="not run")
            was_factored = matrix in data.timed.matrices or not data.timed.matrices
            if row.failed and (was_factored or row.status != "missing"):
                rows.append(list(map(Cell, (matrix, name, row.status, row.message))))
    return Table("Failed and missing runs", ["matrix", "method", "status", "cause"], rows)


def machine_table(data: Dataset) -> Table:
    rows = list(data.rows.values())
    noisy = sum(map(is_noisy, rows))
    shared = len(paper_matrices() & set(data.matrices))
    facts = [
        ("processor", _seen(row.cpu for row in rows), "2 x Intel Xeon Gold 5220R, 2.2 GHz"),
        ("cores", _seen(row.cores for row in rows), "48"),
        ("threads", _seen(row.threads for row in rows), "48"),
        ("NUMA nodes", _seen(row.numa_nodes for row in rows), "2"),
        ("memory", f"{_seen(row.memory_gib for row in rows)} GiB", "256 GB"),
        ("BLAS", _seen(row.blas for row in rows), "mkl"),
        ("affinity", _seen(row.affinity for row in rows), "OpenMP affinity on"),
        (
            "repeats",
            f"{_seen(row.repeats for row in rows)}, {_seen(row.sequence for row in rows)}",
            "7, consecutive",
        ),
        (
            "ordering",
            f"{_seen(row.ordering for row in rows)}, merged {_seen(row.merge for row in rows)}%",
            "metis, merged 12.5%",
        ),
        (
            "matrices",
            f"{len(data.matrices)}, of which {shared} are the paper's",
            "21, n >= 500,000",
        ),
        ("software", _seen(row.versions for row in rows), "Fortran, gfortran -O3"),
        ("noisy rows", f"{noisy} of {len(rows)}", "not stated"),
    ]
    headings = ["", "this data", "the paper"]
    return Table("The machine", headings, [list(map(Cell, f)) for f in facts])


def _seen(values: Iterable[object]) -> str:
    return "; ".join(sorted({str(value) for value in values if value not in ("", None)}))
