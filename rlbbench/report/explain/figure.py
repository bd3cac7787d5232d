"""The parts of a difference as a figure: a row of panels for each breakdown."""

import logging
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from rlbbench.report.canvas import Canvas, styled
from rlbbench.report.explain.parts import Attribution, Part, Work
from rlbbench.report.look import DEFAULT_LOOK, Look
from rlbbench.report.styles import style_of
from rlbbench.text.notices import printable
from rlbbench.text.wording import listed

log = logging.getLogger(__name__)
BAR_HEIGHT = 0.38  # the height of one method's bar, where a part has 1
WIDTH_EMS = 79
HEIGHT_EMS = 44
EXCESS_EMS = 30  # the least width of the first column of panels, with its labels
QUANTITY_EMS = 9  # and of each further one
BEYOND_NOISE_COLOUR = "#D55E00"
WITHIN_NOISE_COLOUR = "0.8"


class _Quantity(NamedTuple):
    """What one column of panels shows of each method's work."""

    label: str
    of: Callable[[Work], float]
    is_count: bool = False


QUANTITIES = (
    _Quantity("seconds", lambda work: work.seconds),
    _Quantity("calls", lambda work: work.calls, is_count=True),
    _Quantity("packed entries", lambda work: work.packed_entries, is_count=True),
    _Quantity("Gflop/s", lambda work: 0.0 if work.gflops is None else work.gflops),
)


def draw_parts(attribution: Attribution, caption: str, look: Look = DEFAULT_LOOK) -> Figure:
    """Draw the excess of each part, and as far as there is room what the methods do there."""
    comparison = attribution.comparison
    methods = [comparison.first.method, comparison.second.method]
    breakdowns = {name: parts for name, parts in attribution.breakdowns().items() if parts}
    # The second is hollow, since two users' methods can have one colour.
    bar_styles = [
        {"color": style_of(methods[0]).colour},
        {"edgecolor": style_of(methods[1]).colour, "facecolor": "white", "hatch": "/////"},
    ]
    with styled(look):
        canvas = Canvas(look, WIDTH_EMS)
        figure = canvas.figure
        quantities = _quantities_that_fit(canvas)
        panels = figure.subplots(
            len(breakdowns),
            1 + len(quantities),
            sharex="col",
            sharey="row",
            squeeze=False,
            width_ratios=[2] + [1] * len(quantities),
            height_ratios=[len(parts) + 1 for parts in breakdowns.values()],
        )
        bars = []  # of any panel, for the legend
        for row, (name, parts) in zip(panels, breakdowns.items(), strict=True):
            _draw_excess(row[0], parts, attribution.whole().first.seconds)
            row[0].set_ylabel(name)
            for axes, quantity in zip(row[1:], quantities, strict=True):
                bars = _draw_pairs(axes, parts, quantity, bar_styles)

        panels[-1, 0].set_xlabel("B's excess, in % of A's time,\nwith its 95% interval")
        for axes, quantity in zip(panels[-1, 1:], quantities, strict=True):
            axes.set_xlabel(quantity.label)
        for axes in panels.flat:
            axes.grid(axis="x", color="0.9")
            axes.set_axisbelow(True)
        figure.align_ylabels(panels[:, 0])
        if bars:
            canvas.legend(bars, [f"A: {methods[0]}", f"B: {methods[1]}"])
        else:
            names = f"A: {methods[0]}, B: {methods[1]}"
            figure.supxlabel(canvas.wrapped(names, canvas.width - look.ems(2)))
        canvas.title(printable(caption), x=0.01, horizontalalignment="left")
        return canvas.finished(HEIGHT_EMS)


def _quantities_that_fit(canvas: Canvas) -> tuple[_Quantity, ...]:
    """Return the quantities that have room beside the excess, and warn of the others."""
    spare_ems = max(0, canvas.width / canvas.look.ems(1) - EXCESS_EMS)
    count = math.floor(spare_ems / QUANTITY_EMS)
    left_out = [quantity.label for quantity in QUANTITIES[count:]]
    if left_out:
        log.warning(f"at this width the figure leaves out the panels of {listed(left_out)}")
    return QUANTITIES[:count]


def _draw_excess(axes: Axes, parts: list[Part], whole_s: float) -> None:
    """Draw each part's excess, in percent of `whole_s`. One whose interval includes 0 is grey."""
    for place, part in enumerate(parts):
        percent = 100 * part.excess.mean / whole_s
        error = None if math.isinf(part.excess.error) else 100 * part.excess.error / whole_s
        colour = BEYOND_NOISE_COLOUR if part.excess.excludes_zero else WITHIN_NOISE_COLOUR
        axes.barh(place, percent, 2 * BAR_HEIGHT, xerr=error, color=colour)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(parts)), [part.name for part in parts])
    axes.set_ylim(len(parts) - 0.4, -0.6)


def _draw_pairs(
    axes: Axes, parts: list[Part], quantity: _Quantity, bar_styles: list[dict[str, Any]]
) -> list[BarContainer]:
    """Draw a bar for each method in each part, and return the two sets of bars."""
    places = np.arange(len(parts))
    first_values = [quantity.of(part.first) for part in parts]
    second_values = [quantity.of(part.second) for part in parts]
    first = axes.barh(places - BAR_HEIGHT / 2, first_values, BAR_HEIGHT, **bar_styles[0])
    second = axes.barh(places + BAR_HEIGHT / 2, second_values, BAR_HEIGHT, **bar_styles[1])
    axes.xaxis.set_major_locator(MaxNLocator(3))
    if quantity.is_count:
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.tick_params(left=False)
    return [first, second]
