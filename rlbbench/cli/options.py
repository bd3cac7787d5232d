"""Options that several commands share."""

import math
import re
from pathlib import Path
from typing import Any

import click

from rlbbench.errors import UsageError
from rlbbench.ordering import ORDERINGS
from rlbbench.reorder import find_method
from rlbbench.system.files import cache_folder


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
ordering = click.option(
    "--ordering",
    type=click.Choice(ORDERINGS, case_sensitive=False),
    default="metis",
    show_default=True,
    help="The fill-reducing ordering.",
)
merge = click.option(
    "--merge",
    type=Finite(min=0),
    default=12.5,
    show_default=True,
    metavar="PERCENT",
    help="How much merging supernodes may add to nnz(L); 0 turns it off.",
)
result_files = click.argument(
    "files", nargs=-1, required=True, metavar="CSV...", type=click.Path(path_type=Path)
)
where = click.option(
    "--where",
    multiple=True,
    metavar="CONDITION",
    help="Use only such rows, as in threads=48 or 'n>=500000'. Repeats.",
)
