"""rlbbench doctor"""

import sys
from pathlib import Path

import click

from rlbbench.cli import options
from rlbbench.text.notices import say

_LABEL_WIDTH = 13  # characters


@click.command("doctor")
@click.option("--threads", type=options.THREAD_COUNT, help="[default: the physical cores]")
@options.cache
def command(threads: int | None, cache: Path) -> None:
    """Check that this machine can give trustworthy timings."""
    from rlbbench.campaign.health import examine

    for finding in examine(cache, threads):
        _say_labelled(f"{finding.subject}:", finding.fact)
        if finding.remedy:
            _say_labelled("  problem:", finding.remedy)


def _say_labelled(label: str, text: str) -> None:
    say(text, sys.stdout, label.ljust(_LABEL_WIDTH), " " * _LABEL_WIDTH)
