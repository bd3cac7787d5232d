"""Each ratio, and each engine's speed-up, against the number of threads."""

import math
from collections.abc import Callable
from functools import partial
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
Logs = Callable[[Dataset], dict[str, float]]  # by matrix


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
    """Those that have a curve of two points or more."""
    panels = [
        Panel(title, size, list(filter(None, curves)))
        for part, size in zip(data.by_size, SIZES, strict=True)
        for title, curves in _curves(part).items()
    ]
    return [panel for panel in panels if panel.curves]


def _curves(data: Dataset) -> dict[str, list[Curve | None]]:
    base, tsp, pr = data.find(TSP) or data.main_series[0], data.find(TSP), data.find(PR)
    others = [series for series in data.main_series if series != base]
    payers = {"our TSP": tsp, "their TSP": data.find(THEIR_TSP)}
    return {
        f"Time over {base.method}'s": [
            _curve(data, s.method, s.method, partial(log_ratios, a=s, b=base, metric="factor_s"))
            for s in others
        ],
        f"With overhead, {TSP} / {PR}": [
            _curve(
                data, label, s.method, partial(log_ratios_at_cost, a=tsp, b=pr, overhead_method=s)
            )
            for label, s in payers.items()
            if tsp and pr and s
        ],
        "Speed-up": [
            _curve(data, label, s.method, partial(_log_speeds, s, data.time_metric), relative=True)
            for label, s in zip(labels(data.series), data.series, strict=True)
        ],
    }


def _log_speeds(series: Series, metric: str, data: Dataset) -> dict[str, float]:
    return {m: -math.log(time) for m in data.matrices if (time := data.value(m, series, metric))}


def _curve(
    data: Dataset, label: str, method: str, logs: Logs, relative: bool = False
) -> Curve | None:
    """A relative one is over its value on the fewest threads."""
    found = {threads: own for threads, part in data.by_threads.items() if (own := logs(part))}
    common = [m for m in data.matrices if all(m in own for own in found.values())]
    if len(found) < 2 or not common:
        return None

    def mean(threads: int, over_fewest: bool) -> Interval:
        own, fewest = found[threads], found[min(found)]
        result = mean_of_logs([own[m] - over_fewest * fewest[m] for m in common])
        assert result
        return result

    points = {threads: mean(threads, relative) for threads in sorted(found)}
    return Curve(label, method, points, mean(max(found), True))


def threads_table(panels: list[Panel]) -> Table:
    curves = [(panel, curve) for panel in panels for curve in panel.curves]
    counts = sorted({threads for _, curve in curves for threads in curve.points})

    def cell(found: Interval | None) -> Cell:
        if found is None:
            return Cell("")
        return Cell("1" if found.low == found.high == 1 else str(found), found.value)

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
        for axes, panel in (pane for row in rows for pane in row):
            marks |= _draw(axes, panel, styles)
        canvas.legend(list(marks.values()), list(marks))
        return canvas.finished(panel_height * len(rows))


def _draw(axes: Axes, panel: Panel, styles: dict[str, Style]) -> dict[str, Line2D]:
    """Draw the panel's curves, and return them by their labels."""
    marks = {}
    for k, curve in enumerate(panel.curves):
        style = styles[curve.label]
        aside = 1.015 ** (k - (len(panel.curves) - 1) / 2)  # so that no interval hides another
        x = [aside * threads for threads in curve.points]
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
            limits = [point.low for point in points], [point.high for point in points]
            axes.vlines(x, *limits, color=style.colour, linewidth=1)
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
