"""Options that several commands share."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from rlbbench.errors import UsageError
from rlbbench.reorder import find_method
from rlbbench.system.files import cache_folder

Decorator = Callable[[Any], Any]

THREAD_COUNT = click.IntRange(1, 1024)
REPEAT_COUNT = click.IntRange(1, 1000)
_UNIT_BYTES = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}


def together(*decorators: Decorator) -> Decorator:
    """Make one decorator of several options, which --help lists in this order."""

    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def choice(*names: str) -> click.Choice[str]:
    """Return the type of an option that takes one of these names, in any letter case."""
    return click.Choice(names, case_sensitive=False)


class Finite(click.FloatRange):
    """A number in a range, which is neither infinite nor NaN."""

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number", param, ctx)
        return number


class Size(click.ParamType):
    """A positive number of bytes, such as 500M or 1.5 GiB. Units are powers of 1024."""

    name = "size"

    def convert(self, value: Any, param: Any, ctx: Any) -> int:
        match = re.fullmatch(r"(\d{1,18}(?:\.\d*)?) ?([kmgt]?)(i?b)?", str(value).strip().lower())
        size = int(float(match[1]) * _UNIT_BYTES[match[2]]) if match else 0
        if not size:
            self.fail(f"{value!r} is not a size such as 500M or 64G", param, ctx)
        return size


def method_names(_: Any, __: Any, names: tuple[str, ...]) -> tuple[str, ...]:
    """Return each method once, in its usual spelling. It is the callback of --method."""
    try:
        return tuple(dict.fromkeys(find_method(name).name for name in names))
    except UsageError as error:
        raise click.BadParameter(str(error)) from None


cache = click.option(
    "--cache",
    metavar="DIR",
    callback=lambda _, __, chosen: cache_folder(chosen),
    help="Downloads, parsed matrices and orderings [RLBBENCH_CACHE, or the user's cache folder].",
)
result_files = click.argument(
    "files", nargs=-1, required=True, metavar="CSV...", type=click.Path(path_type=Path)
)
where = click.option(
    "--where",
    multiple=True,
    metavar="CONDITION",
    help="Use only such rows, as in threads=48 or 'n>=500000'. May be repeated.",
)
