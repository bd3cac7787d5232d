"""The ratios behind the paper's claims against the size of the problem, a point for each matrix."""

import math
from itertools import chain, cycle
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from rlbbench.report import evidence, paper
from rlbbench.report.bands import bands, time_logs
from rlbbench.report.canvas import CLAIMED_COLOUR, Canvas, plain_numbers, save_figure, styled
from rlbbench.report.dataset import Dataset
from rlbbench.report.look import DEFAULT_LOOK, Look
from rlbbench.report.paper import PR, THEIR_TSP, TSP
from rlbbench.report.ratios import log_ratios

NAME = "size"
PANEL_EMS = (25, 20)  # width and height
_RANGE_COLOUR = "#EFEFEF"
_MEAN_COLOUR = "#D55E00"
_AS_COUNTED: dict[str, Any] = {"color": "#0072B2", "marker": "x", "linestyle": ""}
_MARKERS = "s^Dvp"  # by CPU, where there are several
_MOST_FOR_THIRDS = 100  # a range of values that has ticks between the powers of ten
_OVERHANG = 1.4  # of a band's mean beyond its matrices, as a factor of flops
_MOST_TO_SHARE = 1.3  # a ratio of times; with any larger one, each panel of time has its own scale


class Point(NamedTuple):
    matrix: str
    flops: int
    value: float
    is_of_the_papers_size: bool
    cpu: str


class Panel(NamedTuple):
    name: str
    title: str
    points: list[Point]
    claimed: tuple[float, float]  # the range of values that the paper reports
    logarithmic: bool = False
    bands: tuple[list[str], ...] = ()  # in a panel of time, the matrices of each band of flops
    as_counted: tuple[Point, ...] = ()  # in a panel of workspace, with PR counted the paper's way


def size_panels(data: Dataset) -> list[Panel]:
    """Return the panels that have points, those of time first."""
    panels = [*_time_panels(data), _merging_panel(data), *_workspace_panels(data)]
    return [panel for panel in panels if panel.points]


def _time_panels(data: Dataset) -> list[Panel]:
    in_bands = tuple(band.data.matrices for band in bands(data))
    panels = []
    for name, title, overhead_method, claimed in (
        ("time", "Factorization time", "", evidence.EQUAL),
        ("overhead", "With our TSP's overhead", TSP, evidence.CLEARLY_SLOWER),
        ("their_overhead", "With their TSP's overhead", THEIR_TSP, evidence.CLEARLY_SLOWER),
    ):
        points = _ratio_points(data, time_logs(data, overhead_method))
        panels.append(Panel(name, f"{title}\n{TSP} / {PR}", points, claimed, bands=in_bands))
    return panels


def _merging_panel(data: Dataset) -> Panel:
    percent = {matrix: 100 * share for matrix, share in evidence.merged_work(data).items()}
    claimed = (0, 100 * paper.MERGED_WORK)
    return Panel("merging", "Work added by merging, %", _points(data, percent), claimed)


def _workspace_panels(data: Dataset) -> list[Panel]:
    pr = data.find(PR)
    panels = []
    for name, method in (("workspace", TSP), ("their_workspace", THEIR_TSP)):
        tsp = data.find(method)
        if tsp and pr:
            panel = Panel(
                name,
                title=f"Workspace\n{method} / {PR}",
                points=_ratio_points(data, log_ratios(data, tsp, pr, "workspace_bytes")),
                claimed=evidence.FAR_LARGER,
                logarithmic=True,
                as_counted=tuple(_ratio_points(data, evidence.logs_as_counted(data, tsp))),
            )
            panels.append(panel)
    return panels


def _points(data: Dataset, values: dict[str, float]) -> list[Point]:
    """Make a point of each matrix's value, if its flops are known."""
    points = []
    for matrix, value in values.items():
        row = data.row_with_counts(matrix)
        if row.flops:
            points.append(
                Point(matrix, row.flops, value, data.is_of_the_papers_size(matrix), row.cpu)
            )
    return points


def _ratio_points(data: Dataset, logs: dict[str, float]) -> list[Point]:
    return _points(data, {matrix: math.exp(log) for matrix, log in logs.items()})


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
        for axes, panel in chain.from_iterable(rows):
            span = _flops_span(of_time if panel.bands else others)
            on_its_scale = of_time if panel.bands and is_shared else [panel]
            _set_up_axes(axes, panel, span)
            _draw_as_counted(axes, panel)
            _draw_band_means(axes, panel)
            _fix_value_limits(axes, span, on_its_scale)
            _shade_the_papers_range(axes, panel, span)
            _draw_points(axes, panel, markers)
        marks = _legend_marks(panels, markers)
        canvas.legend(list(marks.values()), list(marks))
        return canvas.finished(panel_height * len(rows))


def _legend_marks(panels: list[Panel], markers: dict[str, str]) -> dict[str, Artist]:
    marks = {
        "of the paper's size": Line2D([], [], color="black", marker="o", linestyle=""),
        "smaller": Line2D([], [], color="black", marker="o", mfc="white", linestyle=""),
        "the paper's sizes": Patch(color=_RANGE_COLOUR),
        "what it reports": Patch(color=CLAIMED_COLOUR),
    }
    if len(markers) > 1:
        for cpu, marker in markers.items():
            marks[cpu] = Line2D([], [], color="0.5", marker=marker, linestyle="")
    if any(panel.bands for panel in panels):
        marks["mean of a band"] = Line2D([], [], color=_MEAN_COLOUR, linewidth=2)
    if any(panel.as_counted for panel in panels):
        marks["PR's workspace by the paper's count"] = Line2D([], [], **_AS_COUNTED)
    return marks


def _flops_span(panels: list[Panel]) -> tuple[float, float]:
    """Return limits that take in all these panels' flops, and the start of the paper's range."""
    flops = [point.flops for panel in panels for point in panel.points]
    return min(*flops, paper.LEAST_FLOPS) / 2, 2 * max(*flops, 3 * paper.LEAST_FLOPS)


def _draw_points(axes: Axes, panel: Panel, markers: dict[str, str]) -> None:
    """Mark each matrix in its CPU's shape, filled if it is of the paper's size."""
    for point in panel.points:
        fill = "black" if point.is_of_the_papers_size else "white"
        axes.plot(point.flops, point.value, markers[point.cpu], color="black", mfc=fill)


def _set_up_axes(axes: Axes, panel: Panel, span: tuple[float, float]) -> None:
    axes.set(xlabel="flops", xscale="log", xlim=span)
    axes.set_title(panel.title)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"1e{math.log10(x):.0f}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    if panel.logarithmic:
        axes.set_yscale("log")
        values = [point.value for point in (*panel.points, *panel.as_counted)]
        is_wide = max(values, default=1) > _MOST_FOR_THIRDS * min(values, default=1)
        axes.yaxis.set_major_locator(LogLocator(subs=(1.0,) if is_wide else (1.0, 3.0), numticks=9))
        axes.yaxis.set_major_formatter(plain_numbers())
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="0.85", linewidth=0.5)


def _draw_as_counted(axes: Axes, panel: Panel) -> None:
    flops = [point.flops for point in panel.as_counted]
    values = [point.value for point in panel.as_counted]
    axes.plot(flops, values, **_AS_COUNTED)


def _draw_band_means(axes: Axes, panel: Panel) -> None:
    """In a panel of time, draw each band's geometric mean, and a line at the ratio 1."""
    if not panel.bands:
        return
    for matrices in panel.bands:
        in_band = [point for point in panel.points if point.matrix in matrices]
        if len(in_band) > 1:
            left = min(point.flops for point in in_band) / _OVERHANG
            right = max(point.flops for point in in_band) * _OVERHANG
            mean = geometric_mean(point.value for point in in_band)
            axes.hlines(mean, left, right, _MEAN_COLOUR, linewidth=2, zorder=3)
    axes.axhline(1, color="0.4", linewidth=0.8, zorder=1)


def _fix_value_limits(axes: Axes, span: tuple[float, float], on_its_scale: list[Panel]) -> None:
    """Make the vertical axis take in these panels' points and claims, and keep it so."""
    values = [point.value for panel in on_its_scale for point in panel.points]
    values += [edge for panel in on_its_scale for edge in panel.claimed if edge < math.inf]
    left, _ = span
    axes.update_datalim([(left, value) for value in values])
    axes.margins(y=0.1)
    axes.autoscale_view(scalex=False)
    axes.set_ylim(axes.get_ylim())  # which turns autoscaling off


def _shade_the_papers_range(axes: Axes, panel: Panel, span: tuple[float, float]) -> None:
    """Shade the flops of the paper's matrices, and within those the values that it reports."""
    _, right = span
    bottom, top = axes.get_ylim()
    least, most = panel.claimed
    axes.axvspan(paper.LEAST_FLOPS, right, color=_RANGE_COLOUR, zorder=0)
    axes.fill_between(
        (paper.LEAST_FLOPS, right),
        max(bottom, least),
        min(top, most),
        color=CLAIMED_COLOUR,
        zorder=0.5,
    )


def save_sizes(panels: list[Panel], folder: Path, look: Look = DEFAULT_LOOK) -> Path:
    named = [(panel.name, point) for panel in panels for point in panel.points]
    for panel in panels:
        named += [(f"{panel.name}_as_counted", point) for point in panel.as_counted]
    lines = [(name, point.matrix, point.flops, point.value) for name, point in named]
    columns = ["panel", "matrix", "flops", "value"]
    return save_figure(draw_sizes(panels, look), NAME, columns, lines, folder, look)
