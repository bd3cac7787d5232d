"""The ratios behind the paper's claims against the size of the problem, a point for each matrix."""

import math
from itertools import cycle
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from rlbbench.report import evidence, paper
from rlbbench.report.bands import bands, time_logs
from rlbbench.report.canvas import CLAIMED_COLOUR, Canvas, save_figure, styled
from rlbbench.report.dataset import Dataset
from rlbbench.report.look import DEFAULT_LOOK, Look
from rlbbench.report.paper import PR, THEIR_TSP, TSP
from rlbbench.report.ratios import log_ratios

NAME = "size"
PANEL_EMS = (25, 20)  # width and height
_RANGE = "#EFEFEF"
_MEAN = "#D55E00"
_AS_COUNTED: dict[str, Any] = {"color": "#0072B2", "marker": "x", "linestyle": ""}
_MARKERS = "s^Dvp"  # by CPU, where there are several
_MOST_FOR_THIRDS = 100  # a range of values that has ticks between the powers of ten
_OVERHANG = 1.4  # of a band's mean beyond its matrices, as a factor of flops
_MOST_TO_SHARE = 1.3  # a ratio of times


class Point(NamedTuple):
    matrix: str
    flops: int
    value: float
    counts: bool  # whether it is of the paper's size
    cpu: str


class Panel(NamedTuple):
    name: str
    title: str
    points: list[Point]
    claimed: tuple[float, float]
    logarithmic: bool = False
    bands: tuple[list[str], ...] = ()  # in a panel of time, the matrices of each band of flops
    as_counted: tuple[Point, ...] = ()  # in a panel of workspace, with PR counted the paper's way


def size_panels(data: Dataset) -> list[Panel]:
    """Those that have points, the panels of time first."""
    large = data.by_size[0].matrices
    in_bands = tuple(band.data.matrices for band in bands(data))

    def points(values: dict[str, float]) -> list[Point]:
        sizes = {matrix: data.row_with_counts(matrix).flops for matrix in values}
        return [
            Point(matrix, flops, values[matrix], matrix in large, data.row_with_counts(matrix).cpu)
            for matrix, flops in sizes.items()
            if flops
        ]

    def ratios(logs: dict[str, float]) -> list[Point]:
        return points({matrix: math.exp(log) for matrix, log in logs.items()})

    panels = [
        Panel(
            name,
            f"{title}\n{TSP} / {PR}",
            ratios(time_logs(data, overhead_method)),
            claim,
            bands=in_bands,
        )
        for name, title, overhead_method, claim in (
            ("time", "Factorization time", "", evidence.EQUAL),
            ("overhead", "With our TSP's overhead", TSP, evidence.CLEARLY_SLOWER),
            ("their_overhead", "With their TSP's overhead", THEIR_TSP, evidence.CLEARLY_SLOWER),
        )
    ]
    added = points({matrix: 100 * part for matrix, part in evidence.merged_work(data).items()})
    panels.append(Panel("merging", "Work added by merging, %", added, (0, 100 * paper.MERGED_WORK)))
    for name, method in (("workspace", TSP), ("their_workspace", THEIR_TSP)):
        if (series := data.find(method)) and (pr := data.find(PR)):
            space = ratios(log_ratios(data, series, pr, "workspace_bytes"))
            title = f"Workspace\n{method} / {PR}"
            counted = tuple(ratios(evidence.logs_as_counted(data, series)))
            panel = Panel(name, title, space, evidence.FAR_LARGER, logarithmic=True)
            panels.append(panel._replace(as_counted=counted))
    return [panel for panel in panels if panel.points]


def draw_sizes(panels: list[Panel], look: Look = DEFAULT_LOOK) -> Figure:
    """Draw the panels of time first, on one scale unless that would flatten one."""
    of_time = [panel for panel in panels if panel.bands]
    others = [panel for panel in panels if not panel.bands]
    lines = [line for line in (of_time, others) if line]
    is_shared = all(point.value < _MOST_TO_SHARE for panel in of_time for point in panel.points)
    cpus = sorted({point.cpu for panel in panels for point in panel.points})
    markers = dict(zip(cpus, cycle(_MARKERS if len(cpus) > 1 else "o")))
    panel_width, panel_height = PANEL_EMS
    with styled(look):
        canvas = Canvas(look, panel_width * max(2, *map(len, lines)))
        rows = canvas.panels(lines, panel_width)
        for axes, panel in (pane for row in rows for pane in row):
            span = _span(of_time if panel.bands else others)
            _draw(axes, panel, span, of_time if panel.bands and is_shared else [panel])
            _draw_points(axes, panel, markers)
        marks = {
            "of the paper's size": Line2D([], [], color="black", marker="o", linestyle=""),
            "smaller": Line2D([], [], color="black", marker="o", mfc="white", linestyle=""),
            "the paper's sizes": Patch(color=_RANGE),
            "what it reports": Patch(color=CLAIMED_COLOUR),
        }
        if len(cpus) > 1:
            for cpu, marker in markers.items():
                marks[cpu] = Line2D([], [], color="0.5", marker=marker, linestyle="")
        if of_time:
            marks["mean of a band"] = Line2D([], [], color=_MEAN, linewidth=2)
        if any(panel.as_counted for panel in panels):
            marks["PR's workspace by the paper's count"] = Line2D([], [], **_AS_COUNTED)
        canvas.legend(list(marks.values()), list(marks))
        return canvas.finished(panel_height * len(rows))


def _span(panels: list[Panel]) -> tuple[float, float]:
    """Return limits that take in all these panels' flops, and the start of the paper's range."""
    flops = [point.flops for panel in panels for point in panel.points]
    return min(*flops, paper.LEAST_FLOPS) / 2, 2 * max(*flops, 3 * paper.LEAST_FLOPS)


def _draw_points(axes: Axes, panel: Panel, markers: dict[str, str]) -> None:
    """Mark each matrix in its CPU's shape, filled if it is of the paper's size."""
    for point in panel.points:
        fill = "black" if point.counts else "white"
        axes.plot(point.flops, point.value, markers[point.cpu], color="black", mfc=fill)


def _draw(axes: Axes, panel: Panel, span: tuple[float, float], on_its_scale: list[Panel]) -> None:
    axes.set(xlabel="flops", xscale="log", xlim=span)
    axes.set_title(panel.title)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"1e{math.log10(x):.0f}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    if panel.logarithmic:
        axes.set_yscale("log")
        values = [point.value for point in (*panel.points, *panel.as_counted)]
        is_wide = max(values, default=1) > _MOST_FOR_THIRDS * min(values, default=1)
        axes.yaxis.set_major_locator(LogLocator(subs=(1.0,) if is_wide else (1.0, 3.0), numticks=9))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())

    x = [point.flops for point in panel.as_counted]
    axes.plot(x, [point.value for point in panel.as_counted], **_AS_COUNTED)
    for matrices in panel.bands:
        own = [point for point in panel.points if point.matrix in matrices]
        if len(own) > 1:
            x = [point.flops for point in own]
            mean = geometric_mean(point.value for point in own)
            axes.hlines(mean, min(x) / _OVERHANG, max(x) * _OVERHANG, _MEAN, linewidth=2, zorder=3)
    if panel.bands:
        axes.axhline(1, color="0.4", linewidth=0.8, zorder=1)

    # The limits take in the claim, and the panels that share the scale.
    values = [point.value for each in on_its_scale for point in each.points]
    values += [edge for each in on_its_scale for edge in each.claimed if edge < math.inf]
    axes.update_datalim([(span[0], value) for value in values])
    axes.margins(y=0.1)
    axes.autoscale_view(scalex=False)
    bottom, top = axes.set_ylim(axes.get_ylim())
    its_range = paper.LEAST_FLOPS, span[1]
    axes.axvspan(*its_range, color=_RANGE, zorder=0)
    claimed = max(bottom, panel.claimed[0]), min(top, panel.claimed[1])
    axes.fill_between(its_range, *claimed, color=CLAIMED_COLOUR, zorder=0.5)
    axes.grid(color="0.85", linewidth=0.5)


def save_sizes(panels: list[Panel], folder: Path, look: Look = DEFAULT_LOOK) -> Path:
    lines = [(panel.name, *point[:3]) for panel in panels for point in panel.points]
    for panel in panels:
        lines += [(f"{panel.name}_as_counted", *point[:3]) for point in panel.as_counted]
    columns = ["panel", "matrix", "flops", "value"]
    return save_figure(draw_sizes(panels, look), NAME, columns, lines, folder, look)
