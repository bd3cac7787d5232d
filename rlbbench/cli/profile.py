"""rlbbench profile"""

import logging
import sys
from pathlib import Path

import click

from rlbbench.cli import options
from rlbbench.text.notices import say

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
    help="Draw one profile of these methods. Repeats.",
)
@options.where
def command(
    files: tuple[Path, ...],
    out: Path | None,
    metric: str | None,
    methods: tuple[str, ...],
    where: dict[str, str],
) -> None:
    """Draw performance profiles as PNG and PDF, and judge the paper's claims."""
    from rlbbench.cli.tables import print_table
    from rlbbench.report.claims import verdicts
    from rlbbench.report.dataset import load_dataset
    from rlbbench.report.findings import in_short, opening
    from rlbbench.report.forest import save_forest
    from rlbbench.report.plots import save_profile
    from rlbbench.report.profiles import custom_profile, standard_profiles
    from rlbbench.report.scaling import save_sizes, size_panels
    from rlbbench.report.sections import claims_table, summary_tables, telling_table
    from rlbbench.report.table import rows_table
    from rlbbench.report.threads import save_threads, thread_panels, threads_table

    data = load_dataset(files, where)
    if metric or methods:
        profiles, needs = [custom_profile(data, metric, methods)], list[str]()
    else:
        profiles, needs = standard_profiles(data)
    for note in (*data.notes, *needs):
        log.warning(note)
    for paragraph in opening(data):
        say(paragraph, sys.stdout)
        click.echo()
    if len(data.series) == 1:
        print_table(rows_table(list(data.rows.values())))
    else:
        for table in summary_tables(data):
            print_table(table)
    judged, sweep = verdicts(data), thread_panels(data)
    for table in (threads_table(sweep), claims_table(judged), telling_table(judged)):
        if table.rows:
            print_table(table)
    folder = out or (files[0] if files[0].is_dir() else files[0].parent) / "figures"
    drawn = [save_profile(profile, folder).name for profile in profiles]
    if not (metric or methods):
        drawn += [save_sizes(panels, folder).name] if (panels := size_panels(data)) else []
        drawn += [save_threads(sweep, folder).name] if sweep else []
        drawn.append(save_forest(judged, folder).name)
    if drawn:
        log.info(f"wrote {', '.join(drawn)}, and each as a PDF, in {folder}")
    click.secho("\nIn short", bold=True)
    for point in in_short(data, judged):
        say(point, sys.stdout, "- ", "  ")
