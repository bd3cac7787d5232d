"""rlbbench list"""

from pathlib import Path

import click

from rlbbench.cli import options


@click.command("list")
@click.option(
    "--suite", metavar="NAME|FILE", default="paper", show_default=True, help="The suite to list."
)
@options.cache
def command(suite: str, cache: Path) -> None:
    """Show a suite's matrices, the generated problems and the methods."""
    from rlbbench.campaign.sources import resolve
    from rlbbench.campaign.suites import load_suite, suite_names
    from rlbbench.cli.tables import print_table
    from rlbbench.reorder import NAMED_METHODS
    from rlbbench.report.table import Cell, Table, number, size
    from rlbbench.sources.problems import FAMILIES, find_problem

    chosen, rows = load_suite(suite), []
    for entry in chosen.matrices:
        for source in resolve([entry], cache, chosen.folder):
            n, stored = number(entry.n, ","), None
            if source.problem or source.needs_fetching:
                state = source.problem or "not fetched"
            elif source.path:
                state = "fetched" if source.listing else "file"
                stored = Path(source.path).stat().st_size
            elif problem := find_problem(source.name):
                order = problem.approximate_order
                state, n = "generated", Cell(f"about {order:,}", order)
            name = Cell(str(source.listing or source.name))
            rows.append([name, n, number(entry.entries, ","), Cell(state), size(stored)])
    headings = ["matrix", "n", "entries", "state", "on disk"]
    print_table(
        Table(
            f"Suite {chosen.name} (built in: {', '.join(suite_names())})",
            headings,
            rows,
            minor=("entries", "on disk"),
        ).filled()
    )
    families = [[Cell(f"{name}-SIDE"), Cell(each.summary)] for name, each in FAMILIES.items()]
    print_table(Table("Generated problems (SIDE is 40, or 80x20x20)", ["name", "what"], families))
    methods = [[Cell(method.name), Cell(method.summary)] for method in NAMED_METHODS]
    print_table(Table("Methods (the first six are the paper's)", ["name", "what"], methods))
