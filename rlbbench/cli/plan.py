"""rlbbench plan"""

import logging
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from rlbbench.cli.run_arguments import request_of, run_arguments
from rlbbench.text.notices import say

log = logging.getLogger(__name__)


@click.command("plan", context_settings={"show_default": True})
@run_arguments
@click.option(
    "--analyze/--no-analyze",
    "analyzes",
    default=None,
    help="Order each matrix that is at hand, for exact sizes. [default: unless --slurm is given "
    "or a run is at work]",
)
def command(analyzes: bool | None, **arguments: Any) -> None:
    """Show what a run has measured, and the memory, disk and time that the rest will take.

    It takes the arguments of run, factors nothing, fetches nothing, and changes no results.
    """
    from rlbbench.campaign.planning.planner import Planner
    from rlbbench.campaign.progress import Watcher
    from rlbbench.campaign.selection import select_sources
    from rlbbench.cli.plan_text import plan_table, remarks
    from rlbbench.cli.progress import watching
    from rlbbench.cli.tables import print_table

    request = request_of(arguments)
    cache = Path(request.settings.cache)
    sources, suite_threads = select_sources(
        request.matrices, request.suite, cache, with_unfetched=True
    )
    settings = replace(request.settings, suite_threads=suite_threads)
    with watching(otherwise=Watcher) as watcher:
        planner = Planner(settings, request.out, request.sbatch, analyzes, watcher)
        plan = planner.plan(sources, request.suite)

    print_table(plan_table(plan, request))
    for remark in remarks(plan, request):
        say(remark, sys.stdout, "- ", "  ")
    problems = [planned.problem for planned in plan.task_plans if planned.problem]
    for problem in problems:
        log.error(problem)
    if problems:
        raise SystemExit(1)
