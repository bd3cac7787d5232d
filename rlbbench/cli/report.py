"""rlbbench report"""

import logging
from pathlib import Path

import click

from rlbbench.cli import options
from rlbbench.system.files import write_file

log = logging.getLogger(__name__)
_BY_SUFFIX = {".md": "markdown", ".tex": "latex"}


@click.command("report")
@options.result_files
@click.option(
    "--out",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE",
    help="[default: report.html for a page, standard output for tables]",
)
@click.option(
    "--format",
    "kind",
    type=click.Choice(["html", "markdown", "latex"], case_sensitive=False),
    help="[default: by the extension of --out, or html]",
)
@options.where
def command(
    files: tuple[Path, ...], out: Path | None, kind: str | None, where: tuple[str, ...]
) -> None:
    """Write one self-contained page on the paper's claims, or its tables for a paper."""
    from rlbbench.report.cautions import cautions
    from rlbbench.report.dataset import load_dataset
    from rlbbench.report.document import render

    if out and out.suffix.lower() == ".csv":
        raise click.BadParameter(f"{out} looks like results, not a report", param_hint="--out")
    data = load_dataset(files, where)
    for note in (*data.notes, *cautions(data)):
        log.warning(note)
    kind = kind or _BY_SUFFIX.get(out.suffix.lower() if out else "", "html")
    text = render(data, kind)
    if out is None and kind != "html":
        click.echo(text, nl=False)
    else:
        write_file(out := out or Path("report.html"), text.encode())
        log.info(f"wrote {out}")
