"""The ratios behind the paper's claims against the size of the problem, a point for each matrix."""

import math
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from rlbbench.report import evidence, paper
from rlbbench.report.dataset import Dataset
from rlbbench.report.paper import PR, THEIR_TSP, TSP
from rlbbench.report.plots import CLAIMED, STYLE, save_figure
from rlbbench.report.ratios import log_ratios, log_ratios_at_cost

NAME = "size"
_RANGE = "#E8E8E8"


class Point(NamedTuple):
    matrix: str
    flops: int
    value: float
    counts: bool  # whether it is of the paper's size


class Panel(NamedTuple):
    name: str
    title: str
    points: list[Point]
    claimed: tuple[float, float]
    logarithmic: bool = False


def size_panels(data: Dataset) -> list[Panel]:
    """Those that have points."""
    tsp, pr, large = data.find(TSP), data.find(PR), data.by_size[0].matrices

    def points(values: dict[str, float]) -> list[Point]:
        sizes = {matrix: data.facts(matrix).flops for matrix in values}
        return [Point(m, flops, values[m], m in large) for m, flops in sizes.items() if flops]

    def ratios(logs: dict[str, float]) -> list[Point]:
        return points({matrix: math.exp(log) for matrix, log in logs.items()})

    pair, panels = f"{TSP} / {PR}", []
    if tsp and pr:
        time = ratios(log_ratios(data, tsp, pr, "factor_s"))
        panels.append(Panel("time", f"Factorization time, {pair}", time, evidence.EQUAL))
    added = points({matrix: 100 * part for matrix, part in evidence.merged_work(data).items()})
    panels.append(Panel("merging", "Work added by merging, %", added, (0, 100 * paper.MERGED_WORK)))
    for prefix, whose, payer in (("", "our", tsp), ("their_", "their", data.find(THEIR_TSP))):
        if tsp and pr and payer:
            whole = ratios(log_ratios_at_cost(data, tsp, pr, payer))
            title = f"With {whose} TSP's overhead, {pair}"
            panels.append(Panel(f"{prefix}overhead", title, whole, evidence.CLEARLY_SLOWER))
        if pr and payer:
            space = ratios(log_ratios(data, payer, pr, "workspace_bytes"))
            title = f"Workspace, {payer.method} / {PR}"
            panels.append(Panel(f"{prefix}workspace", title, space, evidence.FAR_LARGER, True))
    return [panel for panel in panels if panel.points]


def draw_sizes(panels: list[Panel]) -> Figure:
    flops = [point.flops for panel in panels for point in panel.points]
    left, right = min(*flops, paper.LEAST_FLOPS) / 3, 10 * max(*flops, paper.LEAST_FLOPS)
    with matplotlib.rc_context(STYLE):
        rows = math.ceil(len(panels) / 2)
        figure = Figure(figsize=(8, 0.8 + 2.6 * rows), layout="constrained")
        for k, panel in enumerate(panels):
            axes = figure.add_subplot(rows, min(2, len(panels)), k + 1)
            axes.set(title=panel.title, xlabel="flops", xscale="log", xlim=(left, right))
            axes.title.set_fontsize(10)
            if panel.logarithmic:
                axes.set_yscale("log")
                axes.yaxis.set_major_locator(LogLocator(subs=(1.0, 3.0)))
                axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
                axes.yaxis.set_minor_formatter(NullFormatter())
            axes.xaxis.set_minor_formatter(NullFormatter())
            axes.margins(y=0.12)
            axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"1e{math.log10(x):.0f}"))
            marks = []
            for counts, fill in ((True, "black"), (False, "white")):
                own = [point for point in panel.points if point.counts == counts]
                x, y = [point.flops for point in own], [point.value for point in own]
                marks += axes.plot(x, y, "o", color="black", mfc=fill, markersize=5)
            edges = [edge for edge in panel.claimed if edge < math.inf]
            axes.plot([left] * len(edges), edges, alpha=0)  # so that the limits take in the claim
            bottom, top = axes.set_ylim(axes.get_ylim())
            axes.axvspan(paper.LEAST_FLOPS, right, color=_RANGE, zorder=0)
            low, high = max(bottom, panel.claimed[0]), min(top, panel.claimed[1])
            axes.fill_between([paper.LEAST_FLOPS, right], low, high, color=CLAIMED, zorder=0.5)
            axes.grid(color="0.85", linewidth=0.5)
            axes.spines[["top", "right"]].set_visible(False)
        figure.legend(
            [*marks, Patch(color=_RANGE), Patch(color=CLAIMED)],
            ["of the paper's size", "smaller", "the paper's range", "what it reports"],
            loc="outside lower center",
            ncols=4,
            frameon=False,
        )
    return figure


def save_sizes(panels: list[Panel], folder: Path) -> Path:
    lines = [(panel.name, *point[:3]) for panel in panels for point in panel.points]
    return save_figure(
        draw_sizes(panels), NAME, ["panel", "matrix", "flops", "value"], lines, folder
    )
