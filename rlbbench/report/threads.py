"""Each ratio, and each engine's speed-up, against the number of threads."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from rlbbench.report.dataset import Dataset, Series, labels
from rlbbench.report.intervals import Interval, mean_of_logs
from rlbbench.report.paper import PR, SIZES, THEIR_TSP, TSP
from rlbbench.report.plots import STYLE, legend, save_figure
from rlbbench.report.ratios import log_ratios, log_ratios_at_cost
from rlbbench.report.styles import curve_styles
from rlbbench.report.table import Cell, Table, number

NAME = "threads"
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
            _curve(data, label, s.method, partial(log_ratios_at_cost, a=tsp, b=pr, payer=s))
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


def draw_threads(panels: list[Panel]) -> Figure:
    sizes = list(dict.fromkeys(panel.size for panel in panels))
    lines = [[panel for panel in panels if panel.size == size] for size in sizes]
    columns = max(map(len, lines))
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(3.4 * columns, 3.6 * len(lines)), layout="constrained")
        for row, line in enumerate(lines):
            for k, panel in enumerate(line):
                _draw(figure.add_subplot(len(lines), columns, row * columns + k + 1), panel)
    return figure


def _draw(axes: Axes, panel: Panel) -> None:
    marks, styles = [], curve_styles([curve.method for curve in panel.curves])
    for k, (curve, style) in enumerate(zip(panel.curves, styles, strict=True)):
        aside = 1.015 ** (k - (len(styles) - 1) / 2)  # so that intervals do not hide each other
        x, points = [aside * threads for threads in curve.points], curve.points.values()
        look = {"marker": style.marker, "mfc": style.fill, "linestyle": style.dashes}
        marks += axes.plot(x, [point.value for point in points], color=style.colour, **look)
        if curve.change.matrices > 1:
            limits = [point.low for point in points], [point.high for point in points]
            axes.vlines(x, *limits, color=style.colour, linewidth=1)
    counts = sorted({threads for curve in panel.curves for threads in curve.points})
    axes.axhline(1, color="0.6", linewidth=0.8, zorder=0)
    axes.set(xscale="log", xlabel="threads")
    axes.set_xticks(counts, list(map(str, counts)))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_title(f"{panel.title}\n{panel.size}", fontsize=10)
    axes.grid(color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
    names = [curve.label for curve in panel.curves]
    columns = 1 if max(map(len, names)) > 14 else 2
    legend(axes, marks, names, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=columns)


def save_threads(panels: list[Panel], folder: Path) -> Path:
    lines = [
        (panel.title, panel.size, curve.label, threads, *point)
        for panel in panels
        for curve in panel.curves
        for threads, point in curve.points.items()
    ]
    columns = ["panel", "size", "curve", "threads", *Interval._fields]
    return save_figure(draw_threads(panels), NAME, columns, lines, folder)
