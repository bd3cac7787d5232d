"""How the main comparison depends on size: its ratios in bands of flops, and their trend."""

import math
from itertools import pairwise
from statistics import fmean, linear_regression
from typing import NamedTuple

from rlbbench.report.claims import CLAIMS, Claim, judge
from rlbbench.report.dataset import Dataset
from rlbbench.report.evidence import equally_fast
from rlbbench.report.findings import WHOSE, short_flops
from rlbbench.report.intervals import Interval, student_factor
from rlbbench.report.judging import FEWEST_MATRICES
from rlbbench.report.paper import PR, SIZES, TSP
from rlbbench.report.ratios import log_ratios, log_ratios_at_cost
from rlbbench.report.sections import agreement
from rlbbench.report.table import Cell, Table, number

EDGES = (0.0, 2e12, 1e13, math.inf)  # flops, within the paper's size
LEAST_SPAN = 3.0  # the largest matrix's flops over the smallest's, for a trend


class Band(NamedTuple):
    name: str
    data: Dataset


def bands(data: Dataset) -> list[Band]:
    """The smaller matrices, and those of the paper's size by flops. Each band has timings."""
    large, small = data.by_size
    found = [Band(SIZES[1], small.timed)]
    for low, high in pairwise(EDGES):
        within = {
            m for m in large.timed.matrices if low <= (large.row_with_counts(m).flops or -1) < high
        }
        found.append(Band(_name(low, high), large.only(within)))
    return [band for band in found if band.data.matrices]


def _name(low: float, high: float) -> str:
    if not low:
        return f"under {short_flops(high)} flops"
    if high == math.inf:
        return f"{short_flops(low)} flops or more"
    return f"{short_flops(low)} to {short_flops(high)} flops"


def time_logs(data: Dataset, overhead_method: str = "") -> dict[str, float]:
    """TSP's time over PR's by matrix. With a overhead_method, PR's overhead and the overhead_method's are added."""
    tsp, pr, paying = data.find(TSP), data.find(PR), data.find(overhead_method)
    if not (tsp and pr):
        return {}
    if not overhead_method:
        return log_ratios(data, tsp, pr, "factor_s")
    return log_ratios_at_cost(data, tsp, pr, paying) if paying else {}


def trend(data: Dataset, logs: dict[str, float]) -> Interval | None:
    """Fit the factor by which a ratio changes with ten times the flops.

    Each machine has its own level, so that a change of machine cannot pass for an effect of size.
    """
    decades: list[float] = []  # each less its machine's mean, as are the values
    values: list[float] = []
    spans = []
    for part in data.by_machine.values():
        sizes = {
            m: flops
            for m in part.matrices
            if m in logs and (flops := data.row_with_counts(m).flops)
        }
        if len(sizes) > 1:
            decades += _centred([math.log10(flops) for flops in sizes.values()])
            values += _centred([logs[matrix] for matrix in sizes])
            spans.append(max(sizes.values()) / min(sizes.values()))
    count = len(values)
    if count < FEWEST_MATRICES or max(spans) < LEAST_SPAN:
        return None
    slope = linear_regression(decades, values, proportional=True).slope
    freedom = count - len(spans) - 1
    squares = sum((y - slope * x) ** 2 for x, y in zip(decades, values, strict=True))
    error = math.sqrt(squares / freedom / sum(x**2 for x in decades))
    half = student_factor(freedom) * error
    return Interval(math.exp(slope), math.exp(slope - half), math.exp(slope + half), count)


def _centred(values: list[float]) -> list[float]:
    middle = fmean(values)
    return [value - middle for value in values]


def bands_table(data: Dataset) -> Table:
    """Tabulate TSP over PR for each band, with the trend. With one band the table is empty."""
    claims = [claim for claim in CLAIMS if claim.test is equally_fast]
    claims += [
        claim
        for overhead_method in WHOSE
        for claim in CLAIMS
        if claim.overhead_method == overhead_method
    ]
    rows = [
        [Cell(name), number(len(part.matrices), "d"), *(_cell(claim, part) for claim in claims)]
        for name, part in bands(data)
        if time_logs(part)
    ]
    if len(rows) < 2:
        rows = []
    large = data.by_size[0]
    trends = [trend(large, time_logs(large, claim.overhead_method)) for claim in claims]
    note = (
        f"From {FEWEST_MATRICES} matrices on, a ratio is held against the paper's claim: that the "
        "two factor about equally fast, and that with overhead PR wins clearly. 'Agrees' and "
        "'differs' mean with and from the paper."
    )
    if rows and any(trends):
        cells = [Cell(str(found) if found else "") for found in trends]
        rows.append([Cell("trend"), number(len(time_logs(large)), "d"), *cells])
        note += f" The trend is the factor for ten times the flops, {SIZES[0]} and within machines."
    note += _machines_note(bands(large))
    headings = ["factorization", *(f"with {whose} overhead" for whose in WHOSE.values())]
    title = f"{TSP} / {PR} by size"
    return Table(title, ["size", "matrices", *headings], rows, note).filled()


def _machines_note(found: list[Band]) -> str:
    """Warn that bands from different machines differ in more than their size."""
    cpus = [
        sorted({part.row_with_counts(matrix).cpu for matrix in part.matrices}) for _, part in found
    ]
    if all(each == cpus[0] for each in cpus):
        return ""
    note = " The bands are not from the same machines, so they differ in more than their size."
    for band, own in zip(found, cpus, strict=True):
        if len(own) == 1:
            note += f" All of '{band.name}' ran on {own[0]}."
    return note


def _cell(claim: Claim, band: Dataset) -> Cell:
    found = judge(claim, band)
    if not found.interval:
        return Cell("")
    count = len(found.matrices)
    fewer = f" on {count}" if count < len(band.matrices) else ""
    if count < FEWEST_MATRICES:
        return Cell(f"{found.interval}{fewer}")
    return Cell(f"{found.interval}{fewer}, {agreement(found)}")
