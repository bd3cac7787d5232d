"""rlbbench demo"""

import logging
import shlex
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rlbbench.cli import options
from rlbbench.cli.advice import noise_advice
from rlbbench.measure.settings import Settings
from rlbbench.system.files import write_file
from rlbbench.system.names import usual_path
from rlbbench.text.notices import printable, say
from rlbbench.text.wording import counted

if TYPE_CHECKING:
    from rlbbench.report.dataset import Dataset

log = logging.getLogger(__name__)
SUITE = "quick"
TAKEN_CORE = 0.5  # others' use of the cores, from which one of them counts as taken
NEXT_PROBLEM = "poisson3d-28"  # which the last screen suggests for `explain`


@click.command("demo")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="results/demo",
    show_default=True,
    metavar="DIR",
    help="For the CSVs, the figures and the report.",
)
@options.cache
def command(out: Path, cache: Path) -> None:
    """Time the paper's six methods on six small problems, and say what came out."""
    from rlbbench.campaign.local import Campaign
    from rlbbench.campaign.selection import select_sources
    from rlbbench.cli.progress import watching
    from rlbbench.report.dataset import build_dataset

    settings = Settings(str(cache), lockstep=True, threads=_threads())
    sources, _ = select_sources((), SUITE, cache)
    with watching() as watcher:
        rows = Campaign(settings, out, watcher).run(sources)

    data = build_dataset(rows)
    report = _write_report(data, out)
    if advice := noise_advice(rows, settings):
        log.warning(advice)
    _show_last_screen(data, report, settings.threads)
    failed = [row for row in rows if row.failed]
    if failed:
        log.error(f"{len(failed)} of {counted(len(rows), 'row')} failed; the report has the causes")
        raise SystemExit(1)


def _threads() -> int | None:
    """Return 1 if another process holds a core, and else None, for all the cores."""
    from rlbbench.measure.noise import busy_cores_now
    from rlbbench.system.machine import usable_cores

    if usable_cores() == 1:
        return None
    busy = min(busy_cores_now(), busy_cores_now())  # a short burst is no reason
    if busy < TAKEN_CORE:
        return None
    log.warning(
        f"other processes keep {busy:.1f} cores busy, so the demo uses one "
        "thread. With more, every BLAS call would wait for the thread that shares its core"
    )
    return 1


def _write_report(data: "Dataset", out: Path) -> Path:
    """Write the profiles and the report, and return the report's path."""
    from rlbbench.report.document import render
    from rlbbench.report.plots import save_profile
    from rlbbench.report.profiles import standard_profiles

    log.info("drawing the profiles and writing the report")
    profiles, _ = standard_profiles(data)
    for profile in profiles:
        save_profile(profile, out / "figures")
    report = out / "report.html"
    write_file(report, render(data, "html").encode())
    return report


def _show_last_screen(data: "Dataset", report: Path, threads: int | None) -> None:
    """Print the findings, a short table, and what to do next."""
    from rlbbench.cli.tables import print_table
    from rlbbench.report.summary import short_findings, short_table

    click.echo()
    for finding in short_findings(data):
        say(finding, sys.stdout, "- ", "  ")
    click.echo()
    print_table(short_table(data))
    click.echo(f"The report:     {printable(str(report))}")
    arguments = f"{NEXT_PROBLEM} --threads {threads}" if threads else NEXT_PROBLEM
    click.echo(f"Next, see why:  {printable(_program())} explain {arguments}")


def _program() -> str:
    """Spell this program so that the user's shell finds it, even outside its environment."""
    beside_python = Path(sys.executable).with_name("rlbbench")
    if shutil.which("rlbbench") or not beside_python.exists():
        return "rlbbench"
    return shlex.quote(usual_path(str(beside_python)))
