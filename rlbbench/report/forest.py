"""The forest plot: a line for each claim, on a scale of its own."""

import math
import textwrap
from pathlib import Path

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
_UNRESOLVED, _SMALLER = "#00000030", "0.45"
_INK = {HOLDS: "#1B6B3A", FAILS: "#B3261E"}


def draw_forest(verdicts: list[Verdict]) -> Figure:
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(10.5, 0.5 + 0.62 * len(verdicts)))
        edges = {"left": 0.41, "right": 0.815, "top": 0.985, "bottom": 0.115, "hspace": 0.85}
        for axes, verdict in zip(
            figure.subplots(len(verdicts), gridspec_kw=edges), verdicts, strict=True
        ):
            _draw(axes, verdict)
            _label(axes, verdict)
        marks = [
            Patch(color=CLAIMED),
            Line2D([], [], color="black", marker="o"),
            Line2D([], [], color=_SMALLER, marker="o", mfc="white", linewidth=1),
            Patch(facecolor=_UNRESOLVED),
        ]
        names = ["the paper's range", f"95% interval {SIZES[0]}", SIZES[1], "the resolution"]
        figure.legend(marks, names, loc="lower center", ncols=4, frameon=False)
    return figure


def _draw(axes: Axes, verdict: Verdict) -> None:
    claim, large, small, _ = verdict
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
    for span in (large if large.interval else small).unresolved:
        axes.axvspan(*span, color=_UNRESOLVED, lw=0)
    for found, y, colour, fill, width in (
        (small.interval, 0.25, _SMALLER, "white", 1),
        (large.interval, 0.66, "black", "black", 2),
    ):
        if found:
            axes.hlines(y, max(left, found.low), min(right, found.high), colour, linewidth=width)
            axes.plot(found.value, y, "o", color=colour, mfc=fill, markersize=5, clip_on=False)
            if found.high > right and claim.scale == "ratio":
                axes.plot(right, y, ">", color=colour, markersize=5, clip_on=False)
    axes.spines[["top", "left", "right"]].set_visible(False)
    axes.spines["bottom"].set_color("0.6")
    axes.tick_params(labelsize=8, length=2, pad=1.5, color="0.6", labelcolor="0.3")


def _limits(verdict: Verdict) -> tuple[float, float]:
    """They take in 1, the claim, the estimates, and the intervals that are not vast."""
    claim, large, small, _ = verdict
    if claim.scale == "share":
        return 0, 1
    found = [each.interval for each in (large, small) if each.interval]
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
    ink, text = _INK.get(outcome, "0.25"), textwrap.fill(outcome, 22)
    axes.text(1.06, 0.5, text, transform=at, va="center", size=9, weight="bold", color=ink)


def save_forest(verdicts: list[Verdict], folder: Path) -> Path:
    lines = [
        (verdict.claim.text, size, found.outcome, *verdict.claim.claimed, *found.interval)
        for verdict in verdicts
        for size, found in zip(SIZES, (verdict.found, verdict.smaller), strict=True)
        if found.interval
    ]
    columns = ["claim", "size", "outcome", "claimed_low", "claimed_high", *Interval._fields]
    return save_figure(draw_forest(verdicts), NAME, columns, lines, folder)
