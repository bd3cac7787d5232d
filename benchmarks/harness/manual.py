"""Rewrite the manual's tables from the stored results.

A generated table stands between two markers, of which the first names a benchmark and one of its
tables. If it names several tables, their rows are joined under the first one's headings.

    <!-- table: library/summary -->
    <!-- end of table -->
"""

import re
from functools import cache
from pathlib import Path

from benchmarks.catalog import BENCHMARKS, load_benchmark
from benchmarks.harness.benchmark import notice
from benchmarks.harness.records import TINY, read_records
from benchmarks.harness.results import Results, most_complete
from benchmarks.harness.tables import Table
from rlbbench.errors import UsageError
from rlbbench.system.files import write_file
from rlbbench.text.wording import counted, listed

START = "<!-- table: "
END = "<!-- end of table -->"
MARKED = re.compile(rf"{START}(?P<names>[^\n]*?) -->\n(?P<body>(?:(?!{START}).)*?){END}", re.DOTALL)


def pages(checkout: Path) -> list[Path]:
    return [checkout / "README.md", *sorted(checkout.glob("docs/*.md"))]


def provenance(benchmark: str, results: Results) -> str:
    """Say where and when the results were measured, and what they lack."""
    machine = results.machine
    day = results.latest.partition("T")[0]
    cores = counted(machine.usable_cores, "core")
    text = f"From `make bench-{benchmark}` on {cores} of {machine.cpu}, {day}."
    if results.missing:
        text += f" Not measured: {listed(results.missing)}."
    return text


def rewrite(checkout: Path, folder: Path) -> None:
    """Bring the marked tables up to date with the CSV files in the folder."""
    changes = outdated_pages(checkout, folder)
    for page, text in changes.items():
        write_file(page, text.encode())
        notice(f"rewrote {page.relative_to(checkout)}")
    if not changes:
        notice("no table has changed")


def outdated_pages(checkout: Path, folder: Path) -> dict[Path, str]:
    """Return the new text of each page whose tables differ from the stored results.

    A table that has no stored rows is left as it is.
    """

    @cache
    def stored(benchmark: str) -> Results | None:
        if benchmark not in BENCHMARKS:
            raise UsageError(f"a marker names {benchmark!r}, which is no benchmark")
        path = folder / f"{benchmark}.csv"
        records = read_records(path)
        if any(TINY in record.origin.versions for record in records):
            raise UsageError(f"{path} has rows from --tiny, which are not for the manual")
        if not records:
            return None
        results = most_complete(records, load_benchmark(benchmark).problems)
        if results and results.missing:
            notice(f"{benchmark} lacks {listed(results.missing)}")
        return results

    def regenerated(marked: re.Match[str]) -> str:
        tables = []
        origins = []
        for name in marked["names"].split():
            benchmark, _, key = name.partition("/")
            results = stored(benchmark)
            if not results:
                return marked[0]
            table = _table(benchmark, key, results)
            if not table.rows:
                return marked[0]
            tables.append(table)
            origins.append(provenance(benchmark, results))
        joined = tables[0]._replace(rows=[row for table in tables for row in table.rows])
        origin = "\n".join(origins)
        return f"{START}{marked['names']} -->\n{joined.markdown()}\n\n{origin}\n{END}"

    changes = {}
    for page in pages(checkout):
        text = page.read_text(encoding="utf-8")
        if not text.count(START) == text.count(END) == len(MARKED.findall(text)):
            raise UsageError(f"{page}: the markers of its tables are not in pairs")
        new_text = MARKED.sub(regenerated, text)
        if new_text != text:
            changes[page] = new_text
    return changes


def _table(benchmark: str, key: str, results: Results) -> Table:
    tables = load_benchmark(benchmark).tables(results)
    if key not in tables:
        raise UsageError(f"a marker names {benchmark}/{key}, but there is only {', '.join(tables)}")
    return tables[key]
