"""How the main comparison depends on size: its ratios in bands of flops, and their trend."""

import math
from itertools import pairwise
from statistics import fmean, linear_regression
from typing import NamedTuple

from rlbbench.report.claims import CLAIMS, Claim, judge
from rlbbench.report.dataset import Dataset
from rlbbench.report.evidence import equally_fast
from rlbbench.report.findings import WHOSE, short_flops
from rlbbench.report.intervals import Interval, interval_around_log, student_factor
from rlbbench.report.judging import FEWEST_MATRICES
from rlbbench.report.paper import AT_PAPERS_SIZE, ON_SMALLER, PR, TSP
from rlbbench.report.ratios import log_ratios, log_ratios_at_cost
from rlbbench.report.sections import agreement
from rlbbench.report.table import Cell, Table, number

EDGES = (0.0, 2e12, 1e13, math.inf)  # flops, within the paper's size
LEAST_SPAN = 3.0  # the largest matrix's flops over the smallest's, for a trend


class Band(NamedTuple):
    name: str
    data: Dataset


def bands(data: Dataset) -> list[Band]:
    """Split the timed matrices into the smaller ones, and bands of flops at the paper's size.

    Empty bands are left out.
    """
    large, small = data.by_size
    flops_of = {matrix: large.row_with_counts(matrix).flops for matrix in large.timed.matrices}
    all_bands = [Band(ON_SMALLER, small.timed)]
    for low, high in pairwise(EDGES):
        within = {matrix for matrix, flops in flops_of.items() if flops and low <= flops < high}
        all_bands.append(Band(_name(low, high), large.only(within)))
    return [band for band in all_bands if band.data.matrices]


def _name(low: float, high: float) -> str:
    if not low:
        return f"under {short_flops(high)} flops"
    if high == math.inf:
        return f"{short_flops(low)} flops or more"
    return f"{short_flops(low)} to {short_flops(high)} flops"


def time_logs(data: Dataset, overhead_method: str = "") -> dict[str, float]:
    """Return, by matrix, the log of TSP's time over PR's.

    With an `overhead_method`, its overhead is added to TSP's time, and PR's overhead to PR's.
    """
    tsp = data.find(TSP)
    pr = data.find(PR)
    if not (tsp and pr):
        return {}
    if not overhead_method:
        return log_ratios(data, tsp, pr, "factor_s")
    overhead_series = data.find(overhead_method)
    return log_ratios_at_cost(data, tsp, pr, overhead_series) if overhead_series else {}


def trend(data: Dataset, logs: dict[str, float]) -> Interval | None:
    """Fit the factor by which a ratio changes with ten times the flops.

    That is exp(slope), in the least-squares fit of

        log ratio = level[machine] + slope log10(flops)

    Each machine has its own level, so that a change of machine cannot pass for an effect of size.
    """
    # Taking each machine's means off x and y eliminates the levels.
    decades: list[float] = []  # x
    values: list[float] = []  # y
    spans = []  # for each machine, its largest flops over its smallest
    for part in data.by_machine.values():
        flops_of = {m: part.row_with_counts(m).flops for m in part.matrices if m in logs}
        sizes = {matrix: flops for matrix, flops in flops_of.items() if flops}
        if len(sizes) > 1:
            decades += _centred([math.log10(flops) for flops in sizes.values()])
            values += _centred([logs[matrix] for matrix in sizes])
            spans.append(max(sizes.values()) / min(sizes.values()))
    count = len(values)
    if count < FEWEST_MATRICES or max(spans) < LEAST_SPAN:
        return None

    slope = linear_regression(decades, values, proportional=True).slope
    freedom = count - len(spans) - 1  # less a level for each machine, and the slope
    # The slope's variance is (sum of squared residuals / freedom) / sum of x^2.
    squares = sum((y - slope * x) ** 2 for x, y in zip(decades, values, strict=True))
    error = math.sqrt(squares / freedom / sum(x**2 for x in decades))
    return interval_around_log(slope, student_factor(freedom) * error, count)


def _centred(values: list[float]) -> list[float]:
    middle = fmean(values)
    return [value - middle for value in values]


def bands_table(data: Dataset) -> Table:
    """Tabulate TSP over PR for each band, with the trend. With one band the table is empty."""
    claims = [claim for claim in CLAIMS if claim.test is equally_fast]
    for method in WHOSE:
        claims += [claim for claim in CLAIMS if claim.overhead_method == method]
    rows = [
        [Cell(name), number(len(part.matrices), "d"), *(_cell(claim, part) for claim in claims)]
        for name, part in bands(data)
        if time_logs(part)
    ]
    if len(rows) < 2:
        rows = []
    large = data.by_size.large
    trends = [trend(large, time_logs(large, claim.overhead_method)) for claim in claims]
    note = (
        f"From {FEWEST_MATRICES} matrices on, a ratio is held against the paper's claim: that the "
        "two factor about equally fast, and that with overhead PR wins clearly. 'Agrees' and "
        "'differs' mean with and from the paper."
    )
    if rows and any(trends):
        cells = [Cell(str(factor) if factor else "") for factor in trends]
        rows.append([Cell("trend"), number(len(time_logs(large)), "d"), *cells])
        note += (
            f" The trend is the factor for ten times the flops, {AT_PAPERS_SIZE} and within "
            "machines."
        )
    note += _machines_note(bands(large))
    headings = ["factorization", *(f"with {whose} overhead" for whose in WHOSE.values())]
    title = f"{TSP} / {PR} by size"
    return Table(title, ["size", "matrices", *headings], rows, note).filled()


def _machines_note(all_bands: list[Band]) -> str:
    """Warn that bands from different machines differ in more than their size."""
    cpus_by_band = [
        sorted({part.row_with_counts(matrix).cpu for matrix in part.matrices})
        for _, part in all_bands
    ]
    if all(of_band == cpus_by_band[0] for of_band in cpus_by_band):
        return ""
    note = " The bands are not from the same machines, so they differ in more than their size."
    for band, its_cpus in zip(all_bands, cpus_by_band, strict=True):
        if len(its_cpus) == 1:
            note += f" All of '{band.name}' ran on {its_cpus[0]}."
    return note


def _cell(claim: Claim, band: Dataset) -> Cell:
    """Show a claim's ratio within one band, and whether it agrees with the paper."""
    finding = judge(claim, band)
    if not finding.interval:
        return Cell("")
    count = len(finding.matrices)
    fewer = f" on {count}" if count < len(band.matrices) else ""
    if count < FEWEST_MATRICES:
        return Cell(f"{finding.interval}{fewer}")
    return Cell(f"{finding.interval}{fewer}, {agreement(finding)}")
