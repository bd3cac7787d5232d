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


def together(*decorators: Decorator) -> Decorator:
    """Make one decorator of several options, which --help lists in this order."""

    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


class Finite(click.FloatRange):
    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number", param, ctx)
        return number


class Size(click.ParamType):
    name = "size"

    def convert(self, value: Any, param: Any, ctx: Any) -> int:
        found = re.fullmatch(r"(\d{1,18}(?:\.\d*)?) ?([kmgt]?)(i?b)?", str(value).strip().lower())
        size = int(float(found[1]) * 1024 ** " kmgt".index(found[2] or " ")) if found else 0
        if not size:
            self.fail(f"{value!r} is not a size such as 500M or 64G", param, ctx)
        return size


def method_names(_: Any, __: Any, names: tuple[str, ...]) -> tuple[str, ...]:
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
