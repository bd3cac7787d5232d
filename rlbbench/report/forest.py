"""The forest plot: a line for each claim, on a scale of its own."""

import math
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from rlbbench.report.canvas import CLAIMED_COLOUR, Canvas, save_figure, styled
from rlbbench.report.claims import Verdict
from rlbbench.report.intervals import Interval
from rlbbench.report.judging import FAILS, HOLDS
from rlbbench.report.look import DEFAULT_LOOK, Look
from rlbbench.report.paper import SIZES

NAME = "claims"
WIDTH_EMS = 76
LEAST_WIDTH_EMS = 68  # for a claim, its line and its verdict side by side
_INK = {HOLDS: "#1B6B3A", FAILS: "#B3261E"}


class _Mark(NamedTuple):
    height: float  # within the claim's line
    colour: str
    fill: str
    width: float
    marker: str = "o"
    dashes: Any = "solid"

    def in_legend(self) -> Line2D:
        line: Any = {"color": self.colour, "linewidth": self.width, "linestyle": self.dashes}
        return Line2D([], [], marker=self.marker, mfc=self.fill, **line)


_AT_ITS_SIZE = _Mark(0.74, "black", "black", 2)
_AS_PROJECTED = _Mark(0.48, "#0072B2", "white", 1, "D", "dotted")
_ON_SMALLER = _Mark(0.22, "0.45", "white", 1)


def draw_forest(verdicts: list[Verdict], look: Look = DEFAULT_LOOK) -> Figure:
    """Draw each claim beside its line, or in a narrow figure above it."""
    with styled(look):
        canvas = Canvas(look, WIDTH_EMS)
        if canvas.width >= look.ems(LEAST_WIDTH_EMS):
            height_ems = _draw_side_by_side(canvas, verdicts)
        else:
            height_ems = _draw_stacked(canvas, verdicts)
        marks = [Patch(color=CLAIMED_COLOUR), _AT_ITS_SIZE.in_legend(), _ON_SMALLER.in_legend()]
        names = ["the paper's range", f"95% interval {SIZES[0]}", SIZES[1]]
        assumed = {verdict.projection.assumed for verdict in verdicts if verdict.projection}
        if assumed:
            marks.append(_AS_PROJECTED.in_legend())
            speed_ups = " or ".join(map(str, sorted(assumed)))
            names.append(f"projection: factoring {speed_ups} times as fast")
        canvas.legend(marks, names)
        return canvas.finished(height_ems, least_ems=0.9 * height_ems)


def _draw_side_by_side(canvas: Canvas, verdicts: list[Verdict]) -> float:
    """Draw a row of claim, line and verdict for each, and return the height in ems."""
    rows = canvas.figure.subplots(len(verdicts), 3, squeeze=False, width_ratios=(2.1, 2.1, 1.1))
    for (left, middle, right), verdict in zip(rows, verdicts, strict=True):
        left.set_axis_off()
        _note(left, 0.72, verdict.claim.text, size=0.95 * canvas.look.points)
        _note(left, 0.05, verdict.claim.quantity, size="small", color="0.35")
        _draw(middle, verdict)
        right.set_axis_off()
        outcome = textwrap.fill(verdict.finding.outcome, 24)
        _note(right, 0.62, outcome, size="small", weight="bold", color=_ink(verdict))
        _note(right, -0.05, verdict.scope, size="small", color="0.35")
    return 4.5 * len(verdicts)


def _note(axes: Axes, height: float, text: str, **font: Any) -> None:
    axes.text(0, height, text, transform=axes.transAxes, va="center", in_layout=False, **font)


def _draw_stacked(canvas: Canvas, verdicts: list[Verdict]) -> float:
    """Draw each claim above its line and the verdict below it, and return the height in ems."""
    room = canvas.width - canvas.look.ems(1)
    rows = canvas.figure.subplots(len(verdicts), squeeze=False)[:, 0]
    lines_of_text = 0
    for axes, verdict in zip(rows, verdicts, strict=True):
        _draw(axes, verdict)
        unbroken_outcome = verdict.finding.outcome.replace(" ", "\xa0")
        claim = canvas.wrapped(f"{verdict.claim.text}: {unbroken_outcome}", room)
        axes.set_title(claim, loc="left", size="small", color=_ink(verdict), pad=2)
        quantity = ", ".join(filter(None, (verdict.claim.quantity, verdict.scope)))
        quantity = canvas.wrapped(quantity, 1.25 * room)
        axes.set_xlabel(quantity, loc="left", size="x-small", color="0.35", labelpad=1)
        lines_of_text += len(claim.splitlines()) + len(quantity.splitlines())
    return 3.8 * len(verdicts) + lines_of_text


def _ink(verdict: Verdict) -> str:
    return _INK.get(verdict.finding.outcome, "0.2")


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
    axes.axvspan(
        max(left, claim.claimed[0]), min(right, claim.claimed[1]), color=CLAIMED_COLOUR, lw=0
    )
    for found, mark in _intervals(verdict):
        ends = max(left, found.low), min(right, found.high)
        axes.hlines(mark.height, *ends, mark.colour, mark.dashes, linewidth=mark.width)
        point: Any = {"color": mark.colour, "clip_on": False}
        axes.plot(found.value, mark.height, mark.marker, mfc=mark.fill, **point)
        if found.high > right and claim.scale == "ratio":
            axes.plot(right, mark.height, ">", **point)
    axes.spines["left"].set_visible(False)
    axes.spines["bottom"].set_color("0.6")
    axes.tick_params(labelsize="small", length=2, pad=1.5, color="0.6", labelcolor="0.3")


def _intervals(verdict: Verdict) -> list[tuple[Interval, _Mark]]:
    found = [(verdict.smaller.interval, _ON_SMALLER), (verdict.finding.interval, _AT_ITS_SIZE)]
    if verdict.projection:
        projected = verdict.projection.findings[verdict.projection.assumed]
        found.insert(0, (projected.interval, _AS_PROJECTED))
    return [(interval, mark) for interval, mark in found if interval]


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


def save_forest(verdicts: list[Verdict], folder: Path, look: Look = DEFAULT_LOOK) -> Path:
    lines = [
        (verdict.claim.text, size, found.outcome, *verdict.claim.claimed, *found.interval)
        for verdict in verdicts
        for size, found in zip(SIZES, (verdict.finding, verdict.smaller), strict=True)
        if found.interval
    ]
    columns = ["claim", "size", "outcome", "claimed_low", "claimed_high", *Interval._fields]
    return save_figure(draw_forest(verdicts, look), NAME, columns, lines, folder, look)
