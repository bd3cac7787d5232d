"""The forest plot: a line for each claim, on a scale of its own."""

import math
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from rlbbench.report.claims import Verdict
from rlbbench.report.intervals import Interval
from rlbbench.report.judging import FAILS, HOLDS
from rlbbench.report.paper import SIZES
from rlbbench.report.plots import CLAIMED, STYLE, save_figure

NAME = "claims"
_INK = {HOLDS: "#1B6B3A", FAILS: "#B3261E"}


class _Look(NamedTuple):
    height: float  # within the claim's line
    colour: str
    fill: str
    width: float
    marker: str = "o"
    dashes: Any = "solid"

    def in_legend(self) -> Line2D:
        line: Any = {"color": self.colour, "linewidth": self.width, "linestyle": self.dashes}
        return Line2D([], [], marker=self.marker, mfc=self.fill, markersize=5, **line)


_AT_ITS_SIZE = _Look(0.74, "black", "black", 2)
_AS_PROJECTED = _Look(0.48, "#0072B2", "white", 1, "D", "dotted")
_ON_SMALLER = _Look(0.22, "0.45", "white", 1)


def draw_forest(verdicts: list[Verdict]) -> Figure:
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(10.5, 0.5 + 0.62 * len(verdicts)))
        edges = {"left": 0.41, "right": 0.815, "top": 0.98, "bottom": 0.09, "hspace": 0.85}
        for axes, verdict in zip(
            figure.subplots(len(verdicts), gridspec_kw=edges), verdicts, strict=True
        ):
            _draw(axes, verdict)
            _label(axes, verdict)
        marks = [Patch(color=CLAIMED), _AT_ITS_SIZE.in_legend(), _ON_SMALLER.in_legend()]
        names = ["the paper's range", f"95% interval {SIZES[0]}", SIZES[1]]
        assumed = {verdict.projection.assumed for verdict in verdicts if verdict.projection}
        if assumed:
            marks.append(_AS_PROJECTED.in_legend())
            speed_ups = " or ".join(map(str, sorted(assumed)))
            names.append(f"projection: factoring {speed_ups} times as fast")
        figure.legend(marks, names, loc="lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def _draw(axes: Axes, verdict: Verdict) -> None:
    claim = verdict.claim
    left, right = _limits(verdict)
    if claim.scale == "ratio":
        axes.set_xscale("log")
        subs = (1.0,) if right > 100 * left else (1.0, 2.0, 5.0)
        even = MaxNLocator(6, steps=[1, 2, 5, 10])
        axes.xaxis.set_major_locator(LogLocator(subs=subs) if right > 8 * left else even)
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{100 * x:g}%"))
    axes.set(xlim=(left, right), ylim=(0, 1), yticks=[])
    axes.axvspan(max(left, claim.claimed[0]), min(right, claim.claimed[1]), color=CLAIMED, lw=0)
    for found, look in _intervals(verdict):
        ends = max(left, found.low), min(right, found.high)
        axes.hlines(look.height, *ends, look.colour, look.dashes, linewidth=look.width)
        mark: Any = {"color": look.colour, "markersize": 5, "clip_on": False}
        axes.plot(found.value, look.height, look.marker, mfc=look.fill, **mark)
        if found.high > right and claim.scale == "ratio":
            axes.plot(right, look.height, ">", **mark)
    axes.spines[["top", "left", "right"]].set_visible(False)
    axes.spines["bottom"].set_color("0.6")
    axes.tick_params(labelsize=8, length=2, pad=1.5, color="0.6", labelcolor="0.3")


def _intervals(verdict: Verdict) -> list[tuple[Interval, _Look]]:
    found = [(verdict.smaller.interval, _ON_SMALLER), (verdict.found.interval, _AT_ITS_SIZE)]
    if verdict.projection:
        projected = verdict.projection.findings[verdict.projection.assumed]
        found.insert(0, (projected.interval, _AS_PROJECTED))
    return [(interval, look) for interval, look in found if interval]


def _limits(verdict: Verdict) -> tuple[float, float]:
    """Return the axis's limits: around 1, the claim, the estimates and all but vast intervals."""
    claim = verdict.claim
    if claim.scale == "share":
        return 0, 1
    found = [interval for interval, _ in _intervals(verdict)]
    if claim.scale == "work":
        return 0, 1.1 * max([2 * claim.claimed[1], *(each.high for each in found)])
    marks = [1.0, *(edge for edge in claim.claimed if edge < math.inf)]
    marks += [x for each in found for x in each[:3] if each.value / 8 < x < each.value * 8]
    room = max(1.02, (max(marks) / min(marks)) ** 0.1)
    return min(marks) / room, max(marks) * room


def _label(axes: Axes, verdict: Verdict) -> None:
    at, outcome = axes.transAxes, verdict.found.outcome
    axes.text(-0.99, 0.72, verdict.claim.text, transform=at, va="center", fontsize=9.5)
    axes.text(-0.99, 0.1, verdict.claim.quantity, transform=at, va="center", size=8, color="0.35")
    ink = _INK.get(outcome, "0.25")
    text = textwrap.fill(outcome, 24)
    axes.text(1.04, 0.4, text, transform=at, va="bottom", size=8.5, weight="bold", color=ink)
    axes.text(1.04, 0.1, verdict.scope, transform=at, va="center", size=8, color="0.35")


def save_forest(verdicts: list[Verdict], folder: Path) -> Path:
    lines = [
        (verdict.claim.text, size, found.outcome, *verdict.claim.claimed, *found.interval)
        for verdict in verdicts
        for size, found in zip(SIZES, (verdict.found, verdict.smaller), strict=True)
        if found.interval
    ]
    columns = ["claim", "size", "outcome", "claimed_low", "claimed_high", *Interval._fields]
    return save_figure(draw_forest(verdicts), NAME, columns, lines, folder)
