"""The options --ordering, --seed and --merge."""

import os
from itertools import product
from typing import Any

import click

from rlbbench.cli import options
from rlbbench.errors import suggestion
from rlbbench.ordering import ORDERINGS
from rlbbench.records.analysis import (
    FILE_PREFIX,
    MATRIX_PLACEHOLDER,
    METIS,
    USUAL_SEED,
    SymbolicOptions,
    analysis_of,
)
from rlbbench.system.names import usual_path

# METIS hands its seed to the C library's generator, for which 0 is the same as 1.
_SEEDS = click.IntRange(1, 2**31 - 1)


class Ordering(click.ParamType):
    """The name of an ordering, or the path of a file, which becomes `file:PATH`."""

    name = "name|file"

    def convert(self, value: Any, param: Any, ctx: Any) -> str:
        if value.lower() in ORDERINGS:
            return value.lower()
        path = usual_path(value.removeprefix(FILE_PREFIX))
        if MATRIX_PLACEHOLDER in path or os.path.isfile(path):
            return FILE_PREFIX + path
        if os.path.exists(path):
            self.fail(f"{value!r} is not a regular file", param, ctx)
        hint = suggestion(value, ORDERINGS) or f"; use {', '.join(ORDERINGS)} or a file"
        self.fail(f"{value!r}: no such ordering or file{hint}", param, ctx)


def analysis_options(can_sweep: bool) -> options.Decorator:
    """Return the three options. If they can sweep, each may be repeated and gives a tuple."""
    repeats = " May be repeated, for a sweep." if can_sweep else ""
    usual = SymbolicOptions()
    return options.together(
        click.option(
            "--ordering",
            type=Ordering(),
            multiple=can_sweep,
            default=[usual.ordering] if can_sweep else usual.ordering,
            show_default=True,
            help=f"{', '.join(ORDERINGS)}, or a file of the rows in their new order.{repeats}",
        ),
        click.option(
            "--seed",
            type=_SEEDS,
            multiple=can_sweep,
            metavar="N",
            help=f"For METIS's random choices.{repeats} [default: {USUAL_SEED}]",
        ),
        click.option(
            "--merge",
            type=options.Finite(min=0),
            multiple=can_sweep,
            default=[usual.merge] if can_sweep else usual.merge,
            show_default=True,
            metavar="PERCENT",
            help=f"How much merging supernodes may add to nnz(L); 0 turns it off.{repeats}",
        ),
    )


def all_analyses(
    orderings: tuple[str, ...], seeds: tuple[int, ...], merges: tuple[float, ...]
) -> tuple[SymbolicOptions, ...]:
    """Return each combination once. Only METIS is repeated for each seed."""
    if seeds and METIS not in orderings:
        raise click.UsageError("--seed is for --ordering metis; no other ordering takes one")
    combinations = product(orderings, seeds or (None,), merges)
    analyses = [analysis_of(ordering, seed, merge) for ordering, seed, merge in combinations]
    return tuple(dict.fromkeys(analyses))


def one_analysis(ordering: str, seed: int | None, merge: float) -> SymbolicOptions:
    """Check the three options of a command that cannot sweep, and return their analysis."""
    seeds = () if seed is None else (seed,)
    return all_analyses((ordering,), seeds, (merge,))[0]
