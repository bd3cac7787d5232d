"""The options --size, --font-size and --no-title, for the commands that draw."""

import functools
import re
from collections.abc import Callable
from typing import Any

import click

from rlbbench.cli import options
from rlbbench.report.look import Look

SHORTEST_SIDE = 1.5  # inches
LONGEST_SIDE = 30.0
LEAST_WIDTH_EMS = 20  # in a narrower figure, the labels leave no room for the curves
_INCHES = r"(\d+\.?\d*|\.\d+) ?(?:in)?"


class FigureSize(click.ParamType):
    """A width, or a width and a height, in inches."""

    name = "size"

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[float, float | None]:
        match = re.fullmatch(rf"{_INCHES}(?: ?x ?{_INCHES})?", value.strip().lower())
        if not match:
            self.fail(f"{value!r} is not a size in inches such as 3.4x2.6, or 3.4", param, ctx)
        sides = [float(side) for side in match.groups() if side]
        if min(sides) < SHORTEST_SIDE or max(sides) > LONGEST_SIDE:
            self.fail(f"a side must have {SHORTEST_SIDE:g} to {LONGEST_SIDE:g} inches", param, ctx)
        height = sides[1] if len(sides) == 2 else None
        return sides[0], height


_OPTIONS = options.together(
    click.option(
        "--size",
        type=FigureSize(),
        metavar="WIDTH[xHEIGHT]",
        help="Of a figure, in inches, as in 3.4x2.6.",
    ),
    click.option(
        "--font-size",
        type=options.Finite(4, 24),
        metavar="POINTS",
        help="[default: 10, or 8 in a figure narrower than 5 inches]",
    ),
    click.option("--no-title", is_flag=True, help="Leave the title to your caption."),
)


def look_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the three options to a command, which gets them as one argument, `look`."""

    @functools.wraps(command)
    def with_look(
        size: tuple[float, float | None] | None,
        font_size: float | None,
        no_title: bool,
        **others: Any,
    ) -> None:
        width, height = size or (None, None)
        look = Look(width, height, font_size, has_title=not no_title)
        least_width = look.ems(LEAST_WIDTH_EMS)
        if width and width < round(least_width, 1):
            raise click.UsageError(
                f"text of {look.points:g} points needs a width of {least_width:.1f} "
                "inches or more: raise --size, or lower --font-size"
            )
        command(look=look, **others)

    return _OPTIONS(with_look)
