"""rlbbench doctor"""

import sys
from pathlib import Path

import click

from rlbbench.cli import options
from rlbbench.text.notices import say


@click.command("doctor")
@click.option("--threads", type=click.IntRange(1, 1024), help="[default: the physical cores]")
@options.cache
def command(threads: int | None, cache: Path) -> None:
    """Check that this machine can give trustworthy timings."""
    from rlbbench.campaign.health import examine

    for finding in examine(cache, threads):
        say(finding.fact, sys.stdout, f"{finding.subject + ':':<13}", " " * 13)
        if finding.remedy:
            say(finding.remedy, sys.stdout, f"{'  problem:':<13}", " " * 13)
