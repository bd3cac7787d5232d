"""rlbbench profile"""

import logging
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rlbbench.cli import options
from rlbbench.cli.look_options import look_options
from rlbbench.report.look import FORMATS, Look
from rlbbench.text.notices import say

if TYPE_CHECKING:
    from rlbbench.report.dataset import Dataset
    from rlbbench.report.table import Table

log = logging.getLogger(__name__)


@click.command("profile")
@options.result_files
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="[default: figures/ beside the first CSV]",
)
@click.option("--metric", metavar="COLUMN", help="Draw one profile of this column.")
@click.option(
    "--method",
    "methods",
    multiple=True,
    metavar="NAME",
    help="Draw one profile of these methods. May be repeated.",
)
@options.where
@click.option(
    "--format",
    "formats",
    type=options.choice(*FORMATS),
    multiple=True,
    help="May be repeated. [default: png, pdf]",
)
@look_options
def command(
    files: tuple[Path, ...],
    out: Path | None,
    metric: str | None,
    methods: tuple[str, ...],
    where: tuple[str, ...],
    formats: tuple[str, ...],
    look: Look,
) -> None:
    """Draw performance profiles, and judge the paper's claims."""
    from rlbbench.cli.tables import print_table
    from rlbbench.report import sections
    from rlbbench.report.bands import bands_table
    from rlbbench.report.cautions import cautions
    from rlbbench.report.claims import verdicts
    from rlbbench.report.dataset import load_dataset
    from rlbbench.report.figures import save_findings
    from rlbbench.report.findings import in_short, opening
    from rlbbench.report.plots import save_profile
    from rlbbench.report.prediction import predictions, predictions_table
    from rlbbench.report.profiles import custom_profiles, standard_profiles
    from rlbbench.report.threads import thread_panels, threads_table

    data = load_dataset(files, where)
    is_custom = bool(metric or methods)
    if is_custom:
        profiles = custom_profiles(data, metric, methods)
        needs: list[str] = []
    else:
        profiles, needs = standard_profiles(data)
    for note in (*data.notes, *needs):
        log.warning(note)

    judged = verdicts(data)
    predicted = predictions(data)
    tables = [
        *_summary_tables(data),
        predictions_table(predicted),
        threads_table(thread_panels(data)),
        bands_table(data),
        sections.claims_table(judged),
        sections.projection_table(judged),
        sections.deciding_runs_table(judged),
    ]
    for paragraph in (*opening(data), *predicted.sentences):
        say(paragraph, sys.stdout)
        click.echo()
    for table in tables:
        if table.rows:
            print_table(table)

    folder = out or _figures_folder(files[0])
    if formats:
        look = replace(look, formats=tuple(dict.fromkeys(formats)))
    drawn = [save_profile(profile, folder, look) for profile in profiles]
    if not is_custom:
        drawn += save_findings(data, judged, predicted, folder, look)
    if drawn:
        further = "".join(f", and each as .{suffix}" for suffix in look.formats[1:])
        log.info(f"wrote {', '.join(path.name for path in drawn)}{further} in {folder}")

    # The warnings come last, beside the findings that they qualify.
    for caution in cautions(data):
        log.warning(caution)
    click.secho("\nIn short", bold=True)
    for point in in_short(data, judged):
        say(point, sys.stdout, "- ", "  ")


def _summary_tables(data: "Dataset") -> list["Table"]:
    """Compare the series. A single one has nothing to be compared with, so list its rows."""
    from rlbbench.report import sections
    from rlbbench.report.table import rows_table

    if len(data.series) == 1:
        return [rows_table(list(data.rows.values()))]
    return sections.for_each_size(sections.summary_table, data)


def _figures_folder(results: Path) -> Path:
    """Return figures/ within a folder of results, or beside a file of them."""
    folder = results if results.is_dir() else results.parent
    return folder / "figures"
