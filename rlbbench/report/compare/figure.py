"""A comparison as a figure: a line for each matrix and for the mean, with a mark for each case."""

from collections import defaultdict

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from rlbbench.errors import UsageError
from rlbbench.report.canvas import Canvas, plain_numbers, styled
from rlbbench.report.compare.comparison import ALL_CASES, Comparison, Line
from rlbbench.report.look import Look
from rlbbench.report.styles import METHOD_STYLES, Style
from rlbbench.text.notices import printable

WIDTH_EMS = 46
MOST_MARKS = 1000  # beyond which the figure would be metres high
MEAN = ""  # the matrix of a mean's line
_COLOURS = ("#117733", "#AA4499", "#6699CC", "#A6761D", "#332288", "#CC6677", "#44AA99")
_MARKERS = "os^DvPX*<>"
_ALL_CASES_STYLE = Style("0.3", "H", "-", fill="0.3")
_SPREAD = 0.8  # the share of a matrix's line over which its marks are spread


def draw_comparison(comparison: Comparison, look: Look) -> Figure:
    if len(comparison.lines) > MOST_MARKS:
        raise UsageError(f"a figure takes at most {MOST_MARKS} ratios: select with --where")
    series = _series(comparison)
    matrices = sorted({line.matrix for line in comparison.lines}, key=lambda m: (m == MEAN, m))
    with styled(look):
        canvas = Canvas(look, WIDTH_EMS)
        axes = canvas.figure.subplots()
        marks = []
        for k, (lines, style) in enumerate(zip(series.values(), _styles(series), strict=True)):
            offset = _SPREAD * ((k + 0.5) / len(series) - 0.5)
            places = [matrices.index(line.matrix) + offset for line in lines]
            marks.append(_draw_series(axes, lines, places, style))
        _label_matrices(canvas, axes, matrices)
        _scale_ratios(axes)

        sides = list(dict.fromkeys(line.side for line in comparison.lines))
        over = f"of {sides[0]} " if len(sides) == 1 else ""
        label = printable(f"{comparison.metric} {over}over that of {comparison.baseline}")
        if len(series) > 1:
            canvas.legend(marks, list(map(printable, series)))
        axes.set_xlabel(canvas.wrapped(label, canvas.width / 2))
        canvas.title(f"Ratios of {comparison.metric}, with 95% intervals")
        line_ems = max(1.6, 0.6 * len(series))
        return canvas.finished(6 + line_ems * len(matrices))


def _series(comparison: Comparison) -> dict[str, list[Line]]:
    """Group the lines by side and case, each under its label in the legend."""
    has_several_sides = len({line.side for line in comparison.lines}) > 1
    series = defaultdict(list)
    for line in comparison.lines:
        words = [line.side] if has_several_sides else []
        if line.case:
            words.append(line.case)
        series[", ".join(words)].append(line)
    return series


def _styles(series: dict[str, list[Line]]) -> list[Style]:
    """Return a style for each series.

    If the series are methods, they keep their usual looks. Otherwise each side gets a colour, and
    each series a marker of its own.
    """
    if series.keys() - {ALL_CASES} <= METHOD_STYLES.keys():
        return [METHOD_STYLES.get(label, _ALL_CASES_STYLE) for label in series]
    sides = list(dict.fromkeys(lines[0].side for lines in series.values()))
    styles = []
    for k, lines in enumerate(series.values()):
        colour_number = sides.index(lines[0].side) if len(sides) > 1 else k
        colour = _COLOURS[colour_number % len(_COLOURS)]
        # When the markers run out they come round again, filled and hollow in turn.
        turn, marker = divmod(k, len(_MARKERS))
        fill = colour if turn % 2 == 1 else "white"
        styles.append(Style(colour, _MARKERS[marker], "-", fill))
    return styles


def _draw_series(axes: Axes, lines: list[Line], places: list[float], style: Style) -> Line2D:
    """Draw a series' ratios and intervals at these heights, and return its mark for the legend."""
    for line, place in zip(lines, places, strict=True):
        if line.limits:
            axes.plot(line.limits, [place, place], color=style.colour, linewidth=1)
    [mark] = axes.plot(
        [line.ratio for line in lines],
        places,
        linestyle="",
        marker=style.marker,
        color=style.colour,
        mfc=style.fill,
    )
    return mark


def _label_matrices(canvas: Canvas, axes: Axes, matrices: list[str]) -> None:
    """Name the lines from the top down, with a rule between each two."""
    names = [canvas.wrapped(printable(name) or "mean", canvas.width / 2) for name in matrices]
    axes.set_yticks(range(len(matrices)), names)
    axes.set_ylim(len(matrices) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    for place in range(1, len(matrices)):
        axes.axhline(place - 0.5, color="0.5" if matrices[place] == MEAN else "0.9", lw=0.6)


def _scale_ratios(axes: Axes) -> None:
    """Make the axis logarithmic around 1, with ticks that suit its range."""
    axes.axvline(1, color="black", linewidth=0.8, zorder=1)
    axes.set_xscale("log")
    left, right = axes.get_xlim()
    left, right = axes.set_xlim(min(left, 0.99), max(right, 1.01))
    if right > 100 * left:
        axes.xaxis.set_major_locator(LogLocator(numticks=5))
    elif right > 6 * left:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(plain_numbers())
    axes.grid(axis="x", color="0.9")
    axes.set_axisbelow(True)
