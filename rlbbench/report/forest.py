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

from rlbbench.report.canvas import CLAIMED_COLOUR, Canvas, plain_numbers, save_figure, styled
from rlbbench.report.claims import Verdict
from rlbbench.report.intervals import Interval
from rlbbench.report.judging import FAILS, HOLDS
from rlbbench.report.look import DEFAULT_LOOK, Look
from rlbbench.report.paper import AT_PAPERS_SIZE, ON_SMALLER, SIZES

NAME = "claims"
WIDTH_EMS = 76
LEAST_WIDTH_EMS = 68  # for a claim, its line and its verdict side by side
_INK = {HOLDS: "#1B6B3A", FAILS: "#B3261E"}  # the colour of a verdict's text
_SIDE_BY_SIDE_EMS = 4.5  # the height of one claim's row
_STACKED_EMS = 3.8  # the same in a narrow figure, without the lines of text
_OUTCOME_CHARACTERS = 24  # in a line of the verdict's column
_FARTHEST_LIMIT = 8  # a factor; an interval's limit further from its estimate is cut off


class _Mark(NamedTuple):
    """How one kind of interval is drawn."""

    height: float  # within the claim's line
    colour: str
    fill: str
    width: float
    marker: str = "o"
    dashes: Any = "solid"

    def in_legend(self) -> Line2D:
        return Line2D(
            [],
            [],
            marker=self.marker,
            mfc=self.fill,
            color=self.colour,
            linewidth=self.width,
            linestyle=self.dashes,
        )


_LARGE_MARK = _Mark(height=0.74, colour="black", fill="black", width=2)
_PROJECTED_MARK = _Mark(
    height=0.48, colour="#0072B2", fill="white", width=1, marker="D", dashes="dotted"
)
_SMALL_MARK = _Mark(height=0.22, colour="0.45", fill="white", width=1)


def draw_forest(verdicts: list[Verdict], look: Look = DEFAULT_LOOK) -> Figure:
    """Draw each claim beside its line, or in a narrow figure above it."""
    with styled(look):
        canvas = Canvas(look, WIDTH_EMS)
        if canvas.width >= look.ems(LEAST_WIDTH_EMS):
            height_ems = _draw_side_by_side(canvas, verdicts)
        else:
            height_ems = _draw_stacked(canvas, verdicts)
        marks = [Patch(color=CLAIMED_COLOUR), _LARGE_MARK.in_legend(), _SMALL_MARK.in_legend()]
        names = ["the paper's range", f"95% interval {AT_PAPERS_SIZE}", ON_SMALLER]
        assumed = {verdict.projection.assumed for verdict in verdicts if verdict.projection}
        if assumed:
            marks.append(_PROJECTED_MARK.in_legend())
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
        _draw_claim(middle, verdict)
        right.set_axis_off()
        outcome = textwrap.fill(verdict.finding.outcome, _OUTCOME_CHARACTERS)
        _note(right, 0.62, outcome, size="small", weight="bold", color=_ink(verdict))
        _note(right, -0.05, verdict.scope, size="small", color="0.35")
    return _SIDE_BY_SIDE_EMS * len(verdicts)


def _note(axes: Axes, height: float, text: str, **font: Any) -> None:
    axes.text(0, height, text, transform=axes.transAxes, va="center", in_layout=False, **font)


def _draw_stacked(canvas: Canvas, verdicts: list[Verdict]) -> float:
    """Draw each claim above its line and the verdict below it, and return the height in ems."""
    line_inches = canvas.width - canvas.look.ems(1)
    rows = canvas.figure.subplots(len(verdicts), squeeze=False)[:, 0]
    lines_of_text = 0
    for axes, verdict in zip(rows, verdicts, strict=True):
        _draw_claim(axes, verdict)
        unbroken_outcome = verdict.finding.outcome.replace(" ", "\xa0")
        claim = canvas.wrapped(f"{verdict.claim.text}: {unbroken_outcome}", line_inches)
        axes.set_title(claim, loc="left", size="small", color=_ink(verdict), pad=2)
        quantity = ", ".join(filter(None, (verdict.claim.quantity, verdict.scope)))
        quantity = canvas.wrapped(quantity, 1.25 * line_inches)  # its font is smaller
        axes.set_xlabel(quantity, loc="left", size="x-small", color="0.35", labelpad=1)
        lines_of_text += len(claim.splitlines()) + len(quantity.splitlines())
    return _STACKED_EMS * len(verdicts) + lines_of_text


def _ink(verdict: Verdict) -> str:
    return _INK.get(verdict.finding.outcome, "0.2")


def _draw_claim(axes: Axes, verdict: Verdict) -> None:
    """Draw one claim's line: the paper's range, and our intervals over it."""
    is_ratio = verdict.claim.scale == "ratio"
    left, right = _limits(verdict)
    if is_ratio:
        _scale_as_ratios(axes, left, right)
    else:
        axes.xaxis.set_major_locator(_even_ticks())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{100 * x:g}%"))
    axes.set(xlim=(left, right), ylim=(0, 1), yticks=[])

    least, most = verdict.claim.claimed
    axes.axvspan(max(left, least), min(right, most), color=CLAIMED_COLOUR, lw=0)
    for interval, mark in _intervals(verdict):
        low = max(left, interval.low)
        high = min(right, interval.high)
        axes.hlines(mark.height, low, high, mark.colour, mark.dashes, linewidth=mark.width)
        axes.plot(
            interval.value,
            mark.height,
            mark.marker,
            mfc=mark.fill,
            color=mark.colour,
            clip_on=False,
        )
        if is_ratio and interval.high > right:  # an arrow shows that it goes on
            axes.plot(right, mark.height, ">", color=mark.colour, clip_on=False)

    axes.spines["left"].set_visible(False)
    axes.spines["bottom"].set_color("0.6")
    axes.tick_params(labelsize="small", length=2, pad=1.5, color="0.6", labelcolor="0.3")


def _scale_as_ratios(axes: Axes, left: float, right: float) -> None:
    """Make the axis logarithmic, with ticks that suit its range."""
    axes.set_xscale("log")
    if right > 100 * left:
        axes.xaxis.set_major_locator(LogLocator(subs=(1.0,)))
    elif right > 8 * left:
        axes.xaxis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0)))
    else:
        axes.xaxis.set_major_locator(_even_ticks())
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(plain_numbers())


def _even_ticks() -> MaxNLocator:
    return MaxNLocator(6, steps=[1, 2, 5, 10])


def _intervals(verdict: Verdict) -> list[tuple[Interval, _Mark]]:
    """Return a verdict's intervals with their marks, in the order in which they are drawn."""
    marked = [(verdict.smaller.interval, _SMALL_MARK), (verdict.finding.interval, _LARGE_MARK)]
    if verdict.projection:
        projected = verdict.projection.findings[verdict.projection.assumed]
        marked.insert(0, (projected.interval, _PROJECTED_MARK))
    return [(interval, mark) for interval, mark in marked if interval]


def _limits(verdict: Verdict) -> tuple[float, float]:
    """Return the axis's limits: around 1, the claim, the estimates and all but vast intervals."""
    claim = verdict.claim
    if claim.scale == "share":
        return 0, 1
    intervals = [interval for interval, _ in _intervals(verdict)]
    if claim.scale == "work":
        _, most_work = claim.claimed
        return 0, 1.1 * max([2 * most_work, *(interval.high for interval in intervals)])
    shown = [1.0, *(edge for edge in claim.claimed if edge < math.inf)]
    for value, low, high, _ in intervals:
        shown += [
            x for x in (value, low, high) if value / _FARTHEST_LIMIT < x < value * _FARTHEST_LIMIT
        ]
    # On either side a tenth of the range, in logarithms, and at least 2%.
    margin = max(1.02, (max(shown) / min(shown)) ** 0.1)
    return min(shown) / margin, max(shown) * margin


def save_forest(verdicts: list[Verdict], folder: Path, look: Look = DEFAULT_LOOK) -> Path:
    lines = [
        (verdict.claim.text, size, finding.outcome, *verdict.claim.claimed, *finding.interval)
        for verdict in verdicts
        for size, finding in zip(SIZES, (verdict.finding, verdict.smaller), strict=True)
        if finding.interval
    ]
    columns = ["claim", "size", "outcome", "claimed_low", "claimed_high", *Interval._fields]
    return save_figure(draw_forest(verdicts, look), NAME, columns, lines, folder, look)
