"""Lay out a figure at any size, and write it as a file.

Sizes are given in ems, which are multiples of the font's size, so that they follow --font-size.
"""

import io
import logging
import math
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from rlbbench.errors import UsageError
from rlbbench.records.csv_format import csv_bytes
from rlbbench.report.look import DEFAULT_LOOK, Look
from rlbbench.system.files import write_file

log = logging.getLogger(__name__)
Content = TypeVar("Content")  # what one panel shows

CLAIMED_COLOUR = "#A5D3B4"  # of what the paper reports
SCREEN_DPI = 160
PRINT_DPI = 300  # where the user has named a size
SQUEEZE = 0.7  # the share of its natural width or height that a panel can do with
MOST_LEGEND_COLUMNS = 5
_TITLE_LINE_EMS = 1.3  # the height of one line of a title
_LEGEND_MARK_EMS = 5  # the width that a legend's entry needs beside its label
_TRUETYPE = 42  # as PDF and PostScript number their kinds of font; publishers refuse type 3
_METADATA_WITHOUT_DATE: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def styled(look: Look) -> AbstractContextManager[None]:
    """Set matplotlib's options. Whatever makes or writes a figure does so within this."""
    options: Any = {
        "text.parse_math": False,
        "text.usetex": False,
        "pdf.fonttype": _TRUETYPE,
        "pdf.use14corefonts": False,
        "ps.fonttype": _TRUETYPE,
        "ps.useafm": False,
        "savefig.bbox": "standard",  # a user's matplotlibrc must not change the size
        "font.size": look.points,
        "axes.titlesize": "medium",
        "figure.titlesize": "medium",
        "figure.labelsize": "medium",
        "lines.linewidth": 0.15 * look.points,
        "lines.markersize": 0.5 * look.points,
        "lines.markeredgewidth": 0.1 * look.points,
        "axes.spines.top": False,
        "axes.spines.right": False,
    }
    return matplotlib.rc_context(options)


class Canvas:
    """A figure in the making. Its height is set last, when its legend and title are known."""

    def __init__(self, look: Look, width_ems: float) -> None:
        self.look = look
        self.width = look.width or look.ems(width_ems)
        self.figure = Figure(figsize=(self.width, self.width), layout="constrained")
        self._margins = 0.0  # the inches of height that the legend and the title take

    def wrapped(self, text: str, inches: float) -> str:
        """Break a text into lines of about this length. Its own line ends are kept."""
        length = self.look.characters_in(inches)
        lines = (textwrap.fill(line, length, break_on_hyphens=False) for line in text.split("\n"))
        return "\n".join(lines)

    def title(self, text: str, **placement: Any) -> None:
        """Put a title over the whole figure, unless the user wants none."""
        if self.look.has_title:
            lines = self.wrapped(text, self.width - self.look.ems(1))
            self.figure.suptitle(lines, **placement)
            self._margins += self.look.ems(_TITLE_LINE_EMS * len(lines.splitlines()))

    def legend(self, marks: Sequence[Any], labels: Sequence[str]) -> None:
        """Put a legend below the figure, in as many columns as fit."""
        label_inches = self.width - self.look.ems(_LEGEND_MARK_EMS)
        for columns in range(min(len(marks), MOST_LEGEND_COLUMNS), 0, -1):
            legend = self.figure.legend(
                marks,
                ["curve"] * len(marks),
                loc="outside lower center",
                ncols=columns,
                frameon=False,
                handlelength=3.2,
                columnspacing=1.2,
                labelspacing=0.3,
            )
            for text, label in zip(legend.get_texts(), labels, strict=True):
                # Given directly, a label with a leading underscore would be hidden.
                text.set_text(self.wrapped(label, label_inches))
            with warnings.catch_warnings():
                _ignore_missing_glyphs()
                extent = legend.get_window_extent()
            fits = extent.width / self.figure.dpi <= self.width - self.look.ems(0.5)
            if fits or columns == 1:
                self._margins += extent.height / self.figure.dpi
                return
            legend.remove()

    def panels(
        self, lines: Sequence[Sequence[Content]], width_ems: float
    ) -> list[list[tuple[Axes, Content]]]:
        """Make axes for each content, row by row. A line that is too long is folded."""
        fitting = max(1, math.floor(self.width / self.look.ems(SQUEEZE * width_ems)))
        columns = min(fitting, max(map(len, lines)))
        rows = [line[k : k + columns] for line in lines for k in range(0, len(line), columns)]
        grid = self.figure.add_gridspec(len(rows), columns)
        return [
            [(self.figure.add_subplot(grid[i, j]), content) for j, content in enumerate(row)]
            for i, row in enumerate(rows)
        ]

    def finished(self, height_ems: float, least_ems: float | None = None) -> Figure:
        """Set the height, and return the figure.

        `height_ems` suits the panels, and below `least_ems` they could not be read. A figure gets
        at least that, even if the user has asked for less.
        """
        if self.look.height:
            least_ems = least_ems or SQUEEZE * height_ems
            height = max(self.look.height, self.look.ems(least_ems) + self._margins)
        else:
            height = self.look.ems(height_ems) + self._margins
        self.figure.set_figheight(height)
        return self.figure


def plain_numbers() -> FuncFormatter:
    """Return a formatter that labels ticks as 0.5 or 20, also on a logarithmic axis."""
    return FuncFormatter(lambda value, _: f"{value:g}")


def _ignore_missing_glyphs() -> None:
    warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks


def figure_bytes(figure: Figure, file_format: str, look: Look = DEFAULT_LOOK) -> bytes:
    """Return the figure as a file of one of the FORMATS."""
    stream = io.BytesIO()
    dpi = PRINT_DPI if look.width else SCREEN_DPI
    with styled(look), warnings.catch_warnings():
        _ignore_missing_glyphs()
        warnings.filterwarnings("error", "constrained_layout not applied")
        try:
            figure.savefig(
                stream,
                format=file_format,
                dpi=dpi,
                metadata=_METADATA_WITHOUT_DATE.get(file_format),
            )
        except UserWarning:
            raise UsageError(
                f"a figure's labels leave no room in {figure.get_figwidth():.3g} inches at "
                f"{look.points:g} points: raise --size, or lower --font-size"
            ) from None
    return stream.getvalue()


def write_figure(figure: Figure, path: Path, look: Look) -> None:
    """Write the figure in the format that the path's suffix names."""
    write_file(path, figure_bytes(figure, path.suffix.lower().removeprefix("."), look))
    if look.height and figure.get_figheight() > look.height:
        log.warning(
            f"{path.stem} is {figure.get_figheight():.1f} inches high, since it could not be read "
            f"in {look.height:g}"
        )


def save_figure(
    figure: Figure,
    name: str,
    columns: list[str],
    points: Iterable[Iterable[object]],
    folder: Path,
    look: Look,
) -> Path:
    """Write the figure in each format, and return the first one's path.

    Its coordinates go into a subfolder, out of the way of `results/*.csv`.
    """
    paths = [folder / f"{name}.{file_format}" for file_format in look.formats]
    for path in paths:
        write_figure(figure, path, look)
    write_file(folder / "curves" / f"{name}.csv", csv_bytes(columns, points))
    return paths[0]
