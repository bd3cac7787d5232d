"""rlbbench compare"""

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rlbbench.cli import options
from rlbbench.cli.look_options import look_options
from rlbbench.cli.one_matrix import image_path
from rlbbench.errors import UsageError
from rlbbench.report.look import Look
from rlbbench.system.files import write_file
from rlbbench.text.notices import say

if TYPE_CHECKING:
    from rlbbench.report.compare.comparison import Comparison
    from rlbbench.report.compare.sides import Side

log = logging.getLogger(__name__)
_FORMAT_BY_SUFFIX = {".csv": "csv", ".md": "markdown", ".tex": "latex"}


@click.command("compare")
@click.argument(
    "paths", nargs=-1, required=True, metavar="RESULTS...", type=click.Path(path_type=Path)
)
@click.option("--by", metavar="SETTING", help="Compare its values, as in merge, seed or blas.")
@click.option(
    "--baseline",
    metavar="VALUE",
    help="With --by: the value to compare with. [default: run's default, else the least or oldest]",
)
@click.option(
    "--metric", metavar="COLUMN", help="[default: the time, or without one weighted_blocks]"
)
@options.where
@click.option(
    "--format",
    "table_format",
    type=options.choice(*_FORMAT_BY_SUFFIX.values()),
    help="Write this in place of the plain table. [default: by the extension of --out]",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE",
    help="For the table: .csv, .md or .tex",
)
@click.option(
    "--figure",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Draw the ratios: .png, .pdf, .svg or .eps",
)
@look_options
def command(
    paths: tuple[Path, ...],
    by: str | None,
    baseline: str | None,
    metric: str | None,
    where: tuple[str, ...],
    table_format: str | None,
    out: Path | None,
    figure: Path | None,
    look: Look,
) -> None:
    """Compare two runs, or the values of one setting, as ratios with intervals.

    \b
    rlbbench compare BEFORE AFTER          two folders or CSV files
    rlbbench compare RESULTS --by merge    within one
    """
    from rlbbench.report.compare.comparison import compare

    if by is None and len(paths) != 2:
        raise click.UsageError("name two folders or files, BEFORE and AFTER, or give --by SETTING")
    if by is None and baseline is not None:
        raise click.UsageError("--baseline needs --by")
    if figure is None and look != Look():
        raise click.UsageError("--size, --font-size and --no-title need --figure")
    if out:
        table_format = table_format or _format_of(out)
        _protect_results(out, paths)
    if figure:
        figure = image_path(figure, "comparison.png", "figure")

    notes: list[str] = []
    try:
        sides, by = _read_sides(paths, where, by, baseline, notes)
        comparison = compare(sides, metric, by, notes)
    finally:  # the notes may explain an error
        for note in notes:
            log.warning(note)
    _show(comparison, table_format, out)
    for warning in comparison.warnings:
        log.warning(warning)
    if figure:
        _draw(comparison, figure, look)


def _format_of(out: Path) -> str:
    if out.suffix.lower() not in _FORMAT_BY_SUFFIX:
        raise UsageError(f"{out}: the table must be .csv, .md or .tex, or give --format")
    return _FORMAT_BY_SUFFIX[out.suffix.lower()]


def _protect_results(out: Path, paths: tuple[Path, ...]) -> None:
    """Refuse to write over what may be results, or to put a CSV where it would be read as such."""
    from rlbbench.report.compare.output import is_comparison_csv

    is_csv = out.suffix.lower() == ".csv"
    inputs = {path.resolve() for path in paths}
    is_input = out.resolve() in inputs
    if is_input or (is_csv and out.is_file() and not is_comparison_csv(out)):
        raise UsageError(f"{out}: it may hold results, which --out would overwrite")
    folder = out.resolve().parent
    is_results_folder = folder in inputs or (folder / ".lock").exists()
    if is_csv and is_results_folder:
        raise UsageError(f"{out}: every CSV in that folder is read as results; choose another")


def _read_sides(
    paths: tuple[Path, ...],
    where: tuple[str, ...],
    by: str | None,
    baseline: str | None,
    notes: list[str],
) -> tuple[list["Side"], str | None]:
    """Return the sides, the baseline's first, and the usual spelling of `by`."""
    from rlbbench.report.compare.sides import Side, check_setting, sides_by, sides_of_files
    from rlbbench.report.selection import selected_rows

    if by is None:
        before, after = (Side(str(path), selected_rows([path], where)) for path in paths)
        return sides_of_files(before, after, notes), None
    rows = selected_rows(paths, where)
    column = check_setting(by, rows)
    return sides_by(column, rows, baseline, notes), column


def _show(comparison: "Comparison", table_format: str | None, out: Path | None) -> None:
    """Print the plain table, unless another format takes its place on standard output."""
    from rlbbench.cli.tables import print_table
    from rlbbench.report.compare.output import comparison_table

    if table_format and not out:
        click.echo(_formatted(comparison, table_format), nl=False)
        for sentence in comparison.differences:
            log.info(sentence)
        return
    print_table(comparison_table(comparison))
    for sentence in comparison.differences:
        say(sentence, sys.stdout)
    if table_format and out:
        write_file(out, _formatted(comparison, table_format))
        log.info(f"wrote {out}")


def _formatted(comparison: "Comparison", table_format: str) -> bytes:
    from rlbbench.report.compare.output import comparison_csv, comparison_table

    if table_format == "csv":
        return comparison_csv(comparison)
    from rlbbench.report.document import as_text

    paragraphs = [*comparison.differences, *(f"Warning: {text}" for text in comparison.warnings)]
    return as_text(paragraphs, [comparison_table(comparison)], table_format).encode(
        errors="replace"
    )


def _draw(comparison: "Comparison", path: Path, look: Look) -> None:
    from rlbbench.report.canvas import write_figure
    from rlbbench.report.compare.figure import draw_comparison

    write_figure(draw_comparison(comparison, look), path, look)
    log.info(f"wrote {path}")
