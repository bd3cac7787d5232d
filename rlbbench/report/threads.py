"""Each ratio, and each engine's speed-up, against the number of threads."""

import math
from collections.abc import Callable
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from rlbbench.report.canvas import Canvas, save_figure, styled
from rlbbench.report.dataset import Dataset, Series, labels
from rlbbench.report.intervals import Interval, mean_of_logs
from rlbbench.report.look import DEFAULT_LOOK, Look
from rlbbench.report.paper import PR, SIZES, THEIR_TSP, TSP
from rlbbench.report.ratios import log_ratios, log_ratios_at_cost
from rlbbench.report.styles import Style, curve_styles
from rlbbench.report.table import Cell, Table, number

NAME = "threads"
PANEL_EMS = (25, 20)  # width and height
_STAGGER = 1.015  # a factor of threads between neighbouring curves, so that no interval is hidden
Logs = Callable[[Dataset], dict[str, float]]  # gives the logarithm of a quantity, by matrix


class Curve(NamedTuple):
    label: str
    method: str  # for its look
    points: dict[int, Interval]  # by threads, all on the same matrices
    change: Interval  # from the fewest threads to the most, matrix by matrix


class Panel(NamedTuple):
    title: str
    size: str
    curves: list[Curve]


def thread_panels(data: Dataset) -> list[Panel]:
    """Return the panels that have a curve of two points or more."""
    panels = []
    for part, size in zip(data.by_size, SIZES, strict=True):
        baseline = part.find(TSP) or part.main_series[0]
        panels += [
            Panel(f"Time over {baseline.method}'s", size, _time_curves(part, baseline)),
            Panel(f"With overhead, {TSP} / {PR}", size, _overhead_curves(part)),
            Panel("Speed-up", size, _speed_up_curves(part)),
        ]
    return [panel for panel in panels if panel.curves]


def _time_curves(data: Dataset, baseline: Series) -> list[Curve]:
    curves = []
    for series in data.main_series:
        if series != baseline:
            logs = partial(log_ratios, a=series, b=baseline, metric="factor_s")
            curves.append(_curve(data, series.method, series.method, logs))
    return [curve for curve in curves if curve]


def _overhead_curves(data: Dataset) -> list[Curve]:
    tsp = data.find(TSP)
    pr = data.find(PR)
    curves = []
    for label, method in (("our TSP", TSP), ("their TSP", THEIR_TSP)):
        series = data.find(method)
        if tsp and pr and series:
            logs = partial(log_ratios_at_cost, a=tsp, b=pr, overhead_series=series)
            curves.append(_curve(data, label, method, logs))
    return [curve for curve in curves if curve]


def _speed_up_curves(data: Dataset) -> list[Curve]:
    curves = []
    for label, series in zip(labels(data.series), data.series, strict=True):
        logs = partial(_log_speeds, series=series, metric=data.time_metric)
        curves.append(_curve(data, label, series.method, logs, relative=True))
    return [curve for curve in curves if curve]


def _log_speeds(data: Dataset, series: Series, metric: str) -> dict[str, float]:
    """Return log(1 / time), by matrix."""
    times = {matrix: data.value(matrix, series, metric) for matrix in data.matrices}
    return {matrix: -math.log(time) for matrix, time in times.items() if time}


def _curve(
    data: Dataset, label: str, method: str, logs_of: Logs, relative: bool = False
) -> Curve | None:
    """Return a quantity's geometric mean on each count of threads, over the matrices that all have.

    A relative curve is over its value on the fewest threads. With under two points there is none.
    """
    logs_by_threads = {threads: logs_of(part) for threads, part in data.by_threads.items()}
    counts = sorted(threads for threads, logs in logs_by_threads.items() if logs)
    common = [
        matrix
        for matrix in data.matrices
        if all(matrix in logs_by_threads[threads] for threads in counts)
    ]
    if len(counts) < 2 or not common:
        return None

    def mean(threads: int, over_fewest: bool) -> Interval:
        logs = logs_by_threads[threads]
        if over_fewest:
            on_fewest = logs_by_threads[counts[0]]
            logs = {matrix: logs[matrix] - on_fewest[matrix] for matrix in common}
        result = mean_of_logs([logs[matrix] for matrix in common])
        assert result
        return result

    points = {threads: mean(threads, over_fewest=relative) for threads in counts}
    return Curve(label, method, points, change=mean(counts[-1], over_fewest=True))


def threads_table(panels: list[Panel]) -> Table:
    curves = [(panel, curve) for panel in panels for curve in panel.curves]
    counts = sorted({threads for _, curve in curves for threads in curve.points})

    def cell(interval: Interval | None) -> Cell:
        if interval is None:
            return Cell("")
        return Cell("1" if interval.low == interval.high == 1 else str(interval), interval.value)

    rows = [
        [
            Cell(f"{panel.title}, {panel.size}"),
            Cell(curve.label),
            number(curve.change.matrices, "d"),
            *(cell(curve.points.get(threads)) for threads in counts),
            cell(curve.change),
        ]
        for panel, curve in curves
    ]
    headings = ["quantity", "of", "matrices", *(f"threads = {t}" for t in counts), "last / first"]
    note = "Counts of threads run one after the other, so a speed-up has the machine's drift in it."
    return Table("Threads", headings, rows, note, minor=("matrices", "last / first"), grouped=True)


def draw_threads(panels: list[Panel], look: Look = DEFAULT_LOOK) -> Figure:
    """Draw a line of panels for each size, with one legend for all."""
    sizes = list(dict.fromkeys(panel.size for panel in panels))
    lines = [[panel for panel in panels if panel.size == size] for size in sizes]
    methods = {curve.label: curve.method for panel in panels for curve in panel.curves}
    styles = dict(zip(methods, curve_styles(list(methods.values())), strict=True))
    panel_width, panel_height = PANEL_EMS
    with styled(look):
        canvas = Canvas(look, panel_width * max(map(len, lines)))
        rows = canvas.panels(lines, panel_width)
        marks: dict[str, Line2D] = {}
        for axes, panel in chain.from_iterable(rows):
            marks |= _draw(axes, panel, styles)
        canvas.legend(list(marks.values()), list(marks))
        return canvas.finished(panel_height * len(rows))


def _draw(axes: Axes, panel: Panel, styles: dict[str, Style]) -> dict[str, Line2D]:
    """Draw the panel's curves, and return them by their labels."""
    marks = {}
    for k, curve in enumerate(panel.curves):
        style = styles[curve.label]
        shift = _STAGGER ** (k - (len(panel.curves) - 1) / 2)
        x = [shift * threads for threads in curve.points]
        points = curve.points.values()
        [marks[curve.label]] = axes.plot(
            x,
            [point.value for point in points],
            color=style.colour,
            marker=style.marker,
            mfc=style.fill,
            linestyle=style.dashes,
        )
        if curve.change.matrices > 1:
            lows = [point.low for point in points]
            highs = [point.high for point in points]
            axes.vlines(x, lows, highs, color=style.colour, linewidth=1)
    counts = sorted({threads for curve in panel.curves for threads in curve.points})
    axes.axhline(1, color="0.6", linewidth=0.8, zorder=0)
    axes.set(xscale="log", xlabel="threads")
    axes.set_xticks(counts, list(map(str, counts)))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_title(f"{panel.title}\n{panel.size}")
    axes.grid(color="0.9")
    return marks


def save_threads(panels: list[Panel], folder: Path, look: Look = DEFAULT_LOOK) -> Path:
    lines = [
        (panel.title, panel.size, curve.label, threads, *point)
        for panel in panels
        for curve in panel.curves
        for threads, point in curve.points.items()
    ]
    columns = ["panel", "size", "curve", "threads", *Interval._fields]
    return save_figure(draw_threads(panels, look), NAME, columns, lines, folder, look)
