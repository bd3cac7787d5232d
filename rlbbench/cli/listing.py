"""rlbbench list"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from rlbbench.cli import options

if TYPE_CHECKING:
    from rlbbench.campaign.sources import Source
    from rlbbench.campaign.suites import Entry, Suite
    from rlbbench.report.table import Cell, Table


@click.command("list")
@click.option(
    "--suite", metavar="NAME|FILE", default="paper", show_default=True, help="The suite to list."
)
@options.cache
def command(suite: str, cache: Path) -> None:
    """Show a suite's matrices, the generated problems and the methods."""
    from rlbbench.campaign.suites import load_suite
    from rlbbench.cli.tables import print_table
    from rlbbench.reorder import NAMED_METHODS
    from rlbbench.report.table import Cell, Table
    from rlbbench.sources.problems import FAMILIES

    print_table(_suite_table(load_suite(suite), cache))
    families = [[Cell(f"{name}-SIDE"), Cell(family.summary)] for name, family in FAMILIES.items()]
    print_table(Table("Generated problems (SIDE is 40, or 80x20x20)", ["name", "what"], families))
    methods = [[Cell(method.name), Cell(method.summary)] for method in NAMED_METHODS]
    print_table(Table("Methods (the first six are the paper's)", ["name", "what"], methods))


def _suite_table(suite: "Suite", cache: Path) -> "Table":
    from rlbbench.campaign.sources import resolve
    from rlbbench.campaign.suites import suite_names
    from rlbbench.report.table import Table

    rows = []
    for entry in suite.matrices:
        for source in resolve([entry], cache, suite.folder):  # a folder gives several
            rows.append(_matrix_row(entry, source))
    title = f"Suite {suite.name} (built in: {', '.join(suite_names())})"
    headings = ["matrix", "n", "entries", "state", "on disk"]
    return Table(title, headings, rows, minor=("entries", "on disk")).filled()


def _matrix_row(entry: "Entry", source: "Source") -> list["Cell"]:
    from rlbbench.report.table import Cell, number, size
    from rlbbench.sources.problems import find_problem

    n = number(entry.n, ",")
    disk_bytes = None
    if source.problem:  # why it cannot be had
        state = source.problem
    elif source.needs_fetching:
        state = "not fetched"
    elif source.path:
        state = "fetched" if source.listing else "file"
        disk_bytes = Path(source.path).stat().st_size
    else:
        generated = find_problem(source.name)
        assert generated, "a source without a file is a generated problem"
        state = "generated"
        n = Cell(f"about {generated.approximate_order:,}", generated.approximate_order)
    name = Cell(str(source.listing or source.name))
    return [name, n, number(entry.entries, ","), Cell(state), size(disk_bytes)]
