"""rlbbench run"""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from rlbbench.cli.advice import noise_advice
from rlbbench.cli.run_arguments import request_of, run_arguments
from rlbbench.text.wording import counted

log = logging.getLogger(__name__)


@click.command("run", context_settings={"show_default": True})
@run_arguments
def command(**arguments: Any) -> None:
    """Reorder, factor, check and time matrices, and write one CSV per method.

    A MATRIX is a file, a folder, a name in the collection or a generated problem such as
    poisson3d-40. With none, the fetched matrices of the suite 'paper' run, or else 'quick'.
    """
    from rlbbench.campaign.local import Campaign
    from rlbbench.campaign.selection import select_sources
    from rlbbench.cli.fetch import fetch_all
    from rlbbench.cli.progress import watching
    from rlbbench.cli.tables import print_table
    from rlbbench.report.table import rows_table

    request = request_of(arguments)
    cache = Path(request.settings.cache)
    sources, suite_threads = select_sources(request.matrices, request.suite, cache)
    settings = replace(request.settings, suite_threads=suite_threads)
    with watching() as watcher:
        if request.sbatch is None:
            run = Campaign(settings, request.out, watcher).run
        else:
            from rlbbench.campaign.slurm import SlurmCampaign

            run = SlurmCampaign(settings, request.out, request.sbatch, request.wait).run
        unfetched = [source for source in sources if source.needs_fetching]
        fetch_all([source.listing for source in unfetched if source.listing], cache)
        rows = run(sources)
    if rows:
        print_table(rows_table(rows, f"Results in {request.out}"))
    if advice := noise_advice(rows, settings):
        log.warning(advice)
    failed = [row for row in rows if row.failed]
    if failed:
        log.info(f"{len(failed)} of {counted(len(rows), 'row')} failed")
        raise SystemExit(1)
