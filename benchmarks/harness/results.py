"""Stored rows, as a benchmark's tables read them: one machine's, problem by problem."""

from collections.abc import Iterable, Iterator, Mapping
from statistics import median
from typing import Any

from benchmarks.harness.records import PROBLEM, Machine, Measurement, Record


class Measured:
    """One problem's measurements. Where `settings` is left out, any match."""

    def __init__(self, name: str, problem: Any, measurements: Iterable[Measurement]) -> None:
        self.name = name
        self.problem = problem  # as the benchmark declares it
        self.measurements = list(measurements)

    def rounds(self, contestant: str, measure: str, settings: str | None = None) -> list[float]:
        """Return a value for each round: the median, where a turn had several calls."""
        return [
            median(row.values)
            for row in sorted(self.measurements, key=lambda row: row.round)
            if (row.contestant, row.measure) == (contestant, measure)
            and settings in (None, row.settings)
        ]

    def median(self, contestant: str, measure: str, settings: str | None = None) -> float:
        return median(self.rounds(contestant, measure, settings))

    def least(self, contestant: str, measure: str, settings: str | None = None) -> float:
        return min(self.rounds(contestant, measure, settings))

    def ratios(
        self, above: str, below: str, measure: str, settings: str | None = None
    ) -> list[float]:
        """Return one contestant's value over another's, round by round."""
        numerators = self.rounds(above, measure, settings)
        denominators = self.rounds(below, measure, settings)
        return [top / bottom for top, bottom in zip(numerators, denominators, strict=True)]

    def fact(self, measure: str, contestant: str = PROBLEM) -> float:
        (value,) = self.rounds(contestant, measure)
        return value

    def contestants(self, measure: str) -> list[str]:
        names = (row.contestant for row in self.measurements if row.measure == measure)
        return list(dict.fromkeys(names))

    def settings(self, contestant: str, measure: str) -> list[str]:
        wanted = (contestant, measure)
        rows = (row for row in self.measurements if (row.contestant, row.measure) == wanted)
        return list(dict.fromkeys(row.settings for row in rows))


class Results:
    """What one kind of machine has measured of the declared problems, in their order.

    Tables see nothing else, so no ratio or mean can mix machines.
    """

    def __init__(
        self, records: Iterable[Record], machine: Machine, problems: Mapping[str, Any]
    ) -> None:
        self.machine = machine
        by_problem: dict[str, list[Measurement]] = {name: [] for name in problems}
        dates = set()
        for record in records:
            if record.origin.machine == machine and record.problem in problems:
                by_problem[record.problem].append(record.measurement)
                dates.add(record.origin.measured_at)
        self.latest = max(dates, default="")
        self.missing = [name for name, rows in by_problem.items() if not rows]
        self._measured = [
            Measured(name, problems[name], rows) for name, rows in by_problem.items() if rows
        ]

    def __iter__(self) -> Iterator[Measured]:
        return iter(self._measured)

    def __len__(self) -> int:
        return len(self._measured)


def most_complete(records: list[Record], problems: Mapping[str, Any]) -> Results | None:
    """Return the results of the machine that has the most problems, or of the latest such."""
    machines = dict.fromkeys(record.origin.machine for record in records)
    candidates = (Results(records, machine, problems) for machine in machines)
    return max(candidates, key=lambda results: (len(results), results.latest), default=None)
