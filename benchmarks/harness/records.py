"""Raw measurements, and the CSV file that keeps one benchmark's."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rlbbench.campaign.backends import this_machine
from rlbbench.errors import UsageError
from rlbbench.records.csv_format import LARGEST_FILE, cell, csv_bytes
from rlbbench.system.files import write_file
from rlbbench.system.machine import usable_cores
from rlbbench.text.encoding import decode

SIGNIFICANT_DIGITS = 6  # that are stored of a number that is not whole
TINY = "tiny problems"  # among the versions of rows that only tried a benchmark out
PROBLEM = ""  # the contestant of a fact about the problem itself, such as its order


class Measurement(NamedTuple):
    """What one contestant did in one round."""

    contestant: str
    settings: str
    measure: str
    round: int  # from 1; 0 for what is not from a round, such as a count
    values: Sequence[float]  # several if a short call was repeated within its turn
    unit: str


class Machine(NamedTuple):
    """A kind of machine. Times from two kinds are never compared."""

    cpu: str
    cores: int
    usable_cores: int
    numa_nodes: int


class Origin(NamedTuple):
    """Where, when and with what a problem was measured."""

    machine: Machine
    memory_gib: int
    versions: str
    measured_at: str  # in UTC


class Record(NamedTuple):
    """One row of the file."""

    problem: str
    measurement: Measurement
    origin: Origin


# The last column counts the rows of that problem and machine, so that a lost one is noticed.
COLUMNS = ("problem", *Measurement._fields, *Machine._fields, *Origin._fields[1:], "rows")


def fact(measure: str, value: float, unit: str = "", contestant: str = PROBLEM) -> Measurement:
    """Return a measurement that is taken once, outside the rounds."""
    return Measurement(contestant, "", measure, 0, [value], unit)


def by_round(
    contestant: str, measure: str, values: Iterable[float], unit: str = "s", settings: str = ""
) -> Iterator[Measurement]:
    """Yield a measurement for each value, in rounds from 1."""
    for number, value in enumerate(values, 1):
        yield Measurement(contestant, settings, measure, number, [value], unit)


def describe_machine() -> tuple[Machine, int]:
    """Return this machine's kind, and its memory in GiB."""
    row = this_machine()
    assert row.cores and row.numa_nodes and row.memory_gib is not None
    return Machine(row.cpu, row.cores, usable_cores(), row.numa_nodes), row.memory_gib


def write_records(path: Path, records: Sequence[Record]) -> None:
    """Replace the file, whole or not at all."""
    counts = _count_rows(records)
    lines = []
    for problem, measurement, (machine, *rest_of_origin) in records:
        rounded = measurement._replace(values=[_rounded(value) for value in measurement.values])
        lines.append([problem, *rounded, *machine, *rest_of_origin, counts[problem, machine]])
    write_file(path, csv_bytes(COLUMNS, lines))


def _count_rows(records: Iterable[Record]) -> Counter[tuple[str, Machine]]:
    return Counter((record.problem, record.origin.machine) for record in records)


def _rounded(value: float) -> float:
    if float(value).is_integer():
        return int(value)
    return float(f"{value:.{SIGNIFICANT_DIGITS}g}")


def read_records(path: Path) -> list[Record]:
    """Return the file's rows, or none if it is absent or empty. Refuse a damaged one."""
    try:
        text = decode(path.read_bytes())
    except FileNotFoundError:
        return []
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    if not text.strip():
        return []

    csv.field_size_limit(LARGEST_FILE)  # a turn can have thousands of values
    lines = csv.reader(io.StringIO(text, newline=""))
    try:
        if next(lines) != list(COLUMNS):
            raise ValueError("not the header of a benchmark's results")
        parsed = [(_record(cells), int(cells[-1])) for cells in lines if cells]
    except (ValueError, csv.Error) as error:
        raise UsageError(f"{path}: line {max(lines.line_num, 1)}: {error}") from None

    records = [record for record, _ in parsed]
    counts = _count_rows(records)
    for record, expected in parsed:
        count = counts[record.problem, record.origin.machine]
        if count != expected:
            raise UsageError(
                f"{path}: the problem {record.problem!r} has {count} rows, and not the {expected} "
                "that were written: delete its rows to measure it again"
            )
    return records


def _record(cells: list[str]) -> Record:
    if len(cells) != len(COLUMNS):
        raise ValueError(f"{len(cells)} fields, but the header has {len(COLUMNS)}")
    row = dict(zip(COLUMNS, map(_unescaped, cells), strict=True))
    values = [float(word) for word in row["values"].split()]
    if not values:
        raise ValueError("values is empty")
    measurement = Measurement(
        row["contestant"], row["settings"], row["measure"], int(row["round"]), values, row["unit"]
    )
    machine = Machine(
        row["cpu"], int(row["cores"]), int(row["usable_cores"]), int(row["numa_nodes"])
    )
    origin = Origin(machine, int(row["memory_gib"]), row["versions"], row["measured_at"])
    return Record(row["problem"], measurement, origin)


def _unescaped(text: str) -> str:
    """Undo `cell`, which puts a quote before what a spreadsheet would take for a formula."""
    return text[1:] if cell(text[1:]) == text else text
