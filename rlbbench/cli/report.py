"""rlbbench report"""

import logging
from pathlib import Path

import click

from rlbbench.cli import options
from rlbbench.system.files import write_file

log = logging.getLogger(__name__)
_FORMAT_BY_SUFFIX = {".md": "markdown", ".tex": "latex"}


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
    "report_format",
    type=options.choice("html", "markdown", "latex"),
    help="[default: by the extension of --out, or html]",
)
@options.where
def command(
    files: tuple[Path, ...], out: Path | None, report_format: str | None, where: tuple[str, ...]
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
    report_format = report_format or _format_of(out)
    text = render(data, report_format)
    if out is None and report_format != "html":
        click.echo(text, nl=False)
    else:
        out = out or Path("report.html")
        write_file(out, text.encode())
        log.info(f"wrote {out}")


def _format_of(out: Path | None) -> str:
    if out is None:
        return "html"
    return _FORMAT_BY_SUFFIX.get(out.suffix.lower(), "html")
