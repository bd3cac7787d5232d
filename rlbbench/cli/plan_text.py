"""A plan as a table, and the remarks below it."""

import shutil
from collections import defaultdict
from pathlib import Path

from rlbbench.campaign.job import jobs_folder
from rlbbench.campaign.planning.planner import Outlook, Plan
from rlbbench.cli.run_arguments import Request
from rlbbench.records.row import SYMBOLIC
from rlbbench.report.findings import short_flops
from rlbbench.report.table import Cell, Table, number
from rlbbench.system.files import format_bytes
from rlbbench.text.wording import counted, duration, listed

ESTIMATED = "~"
UNKNOWN = Cell("?")


def plan_table(plan: Plan, request: Request) -> Table:
    lines = [_line(outlook) for outlook in plan.outlooks]
    if len(lines) > 1:
        lines.append(_total(plan.outlooks))
    headings = ["matrix", "done", "failed", "missing", "job", "n", "flops"]
    headings += ["whole", "window", "fits", "disk", "time"]
    if request.settings.engines == (SYMBOLIC,):
        headings[headings.index("whole")] = "memory"
    rows = [[line.get(name, Cell("")) for name in headings] for line in lines]
    note = "'done', 'failed' and 'missing' count rows. The time is an estimate for the latter two."
    if "whole" in headings:
        note += " 'whole' and 'window' are the least memory in each kind of storage."
    if any(outlook.sizes and not outlook.is_counted for outlook in plan.outlooks):
        note += f" {ESTIMATED} marks an estimate for a matrix that was not analyzed."
    return Table(f"Plan for {request.out}", headings, rows, note, minor=("n", "flops")).filled()


def _line(outlook: Outlook) -> dict[str, Cell]:
    progress, sizes, needs = outlook.progress, outlook.sizes, outlook.needs
    line = {
        "matrix": Cell(outlook.task.name),
        "done": number(len(progress.measured), "d"),
        "failed": number(len(progress.failures), "d"),
        "missing": number(progress.untried, "d"),
        "job": Cell("queued" if progress.is_queued else ""),
    }
    if not (sizes and needs):
        return line | {"fits": UNKNOWN, "time": UNKNOWN if progress.to_measure else Cell("")}
    mark = "" if outlook.is_counted else ESTIMATED
    is_order_known = outlook.is_counted or outlook.task.source.path
    return line | {
        "n": Cell(f"{'' if is_order_known else mark}{sizes.n:,}", sizes.n),
        "flops": Cell(mark + short_flops(sizes.flops), sizes.flops),
        "memory": _bytes(needs.whole, mark),
        "whole": _bytes(needs.whole, mark),
        "window": _bytes(needs.window, mark),
        "fits": UNKNOWN if needs.fits is None else Cell(mark + _fit(outlook)),
        "disk": _bytes(outlook.disk_bytes, mark),
        "time": _time(outlook.seconds, mark),
    }


def _fit(outlook: Outlook) -> str:
    assert outlook.needs
    return (outlook.needs.storage or "yes") if outlook.needs.fits else "no"


def _total(outlooks: list[Outlook]) -> dict[str, Cell]:
    """Add up the counts, the disk and the time. The memory is the largest need."""
    needs = [outlook.needs for outlook in outlooks if outlook.needs]
    is_estimated = any(outlook.sizes and not outlook.is_counted for outlook in outlooks)
    mark = ESTIMATED if is_estimated else ""
    whole = _bytes(max((each.whole for each in needs), default=None), mark)
    is_partial = any(outlook.seconds is None for outlook in outlooks)
    return {
        "matrix": Cell("in all"),
        "done": number(sum(len(outlook.progress.measured) for outlook in outlooks), "d"),
        "failed": number(sum(len(outlook.progress.failures) for outlook in outlooks), "d"),
        "missing": number(sum(outlook.progress.untried for outlook in outlooks), "d"),
        "memory": whole,
        "whole": whole,
        "window": _bytes(max((each.window or 0 for each in needs), default=None), mark),
        "disk": _bytes(sum(outlook.disk_bytes or 0 for outlook in outlooks), mark),
        "time": _time(_seconds(outlooks), ">" if is_partial else mark),
    }


def _seconds(outlooks: list[Outlook]) -> float:
    return sum(outlook.seconds or 0 for outlook in outlooks)


def _bytes(count: int | None, mark: str) -> Cell:
    return Cell(mark + format_bytes(count), count) if count else Cell("")


def _time(seconds: float | None, mark: str) -> Cell:
    return Cell(mark + duration(seconds), seconds) if seconds else Cell("")


def remarks(plan: Plan, request: Request) -> list[str]:
    """Say what the table rests on, and what needs the user's attention."""
    found = [
        *_on_progress(plan, request),
        *_on_failures(plan.outlooks),
        *_on_sources(plan.outlooks, request),
        *_on_memory(plan),
        *_on_disk(plan.outlooks, Path(request.settings.cache)),
    ]
    if plan.evidence:
        found.append(f"The speed of factoring is taken from {listed(plan.evidence)}.")
    if request.sbatch is not None and _seconds(plan.outlooks):
        found.append(_on_longest_job(plan.outlooks))
    return found


def _on_progress(plan: Plan, request: Request) -> list[str]:
    found = []
    if plan.is_running:
        found.append(f"A run is at work on {request.out}. Its current rows count as missing.")
    if not any(outlook.progress.to_measure for outlook in plan.outlooks):
        found.append("Everything is measured.")
    elif plan.other_rows and not request.settings.force:
        remark = (
            f"The folder has {counted(plan.other_rows, 'further row')} of these matrices and "
            "methods, with other settings or from another machine."
        )
        if request.sbatch is None and jobs_folder(request.out).exists():
            remark += " For Slurm's jobs, give the options that they were submitted with."
        found.append(remark)
    return found


def _on_failures(outlooks: list[Outlook]) -> list[str]:
    """Give each matrix's failed methods, by their cause."""
    methods = defaultdict(list)
    for outlook in outlooks:
        for row in outlook.progress.failures:
            cause = row.message.removeprefix(f"{outlook.task.source}: ")
            methods[outlook.task.name, row.status, cause].append(row.method)
    return [
        f"On {name}, {listed(list(dict.fromkeys(names)))} failed ({status}): {cause}"
        for (name, status, cause), names in methods.items()
    ]


def _on_sources(outlooks: list[Outlook], request: Request) -> list[str]:
    found = []
    unfetched = {outlook.task.source for outlook in outlooks if outlook.task.source.needs_fetching}
    if unfetched:
        suite = f" --suite {request.suite}" if request.suite else ""
        remedy = f"'rlbbench fetch{suite}' gets a suite's" if suite or not request.matrices else ""
        found.append(
            f"Not fetched yet: {counted(len(unfetched), 'matrix')}, whose download is not in the "
            f"time. {remedy or 'run fetches those that are named'}."
        )
    if unknown := [o.task.name for o in outlooks if not o.sizes and not o.problem]:
        found.append(f"Nothing is known of {listed(unknown)} until plan analyzes the file.")
    return found


def _on_memory(plan: Plan) -> list[str]:
    if plan.room is None:
        return ["Give the memory of a node as --max-memory, to see what fits."]
    remark = f"A worker may take {format_bytes(plan.room)} of memory."
    waiting = [outlook for outlook in plan.outlooks if outlook.progress.to_measure]
    if too_large := [outlook for outlook in waiting if outlook.needs and not outlook.needs.fits]:
        remark += (
            f" That is too little for {listed([outlook.task.name for outlook in too_large])}. "
            "A run here would record failures, in place of "
            f"{duration(_seconds(too_large))} of work."
        )
    return [remark]


def _on_disk(outlooks: list[Outlook], cache: Path) -> list[str]:
    needed = sum(outlook.new_disk_bytes for outlook in outlooks)
    if not needed:
        return []
    existing = next(folder for folder in (cache, *cache.parents) if folder.exists())
    free = shutil.disk_usage(existing).free
    verdict = "which is too little" if free < needed else "which is enough"
    return [
        f"The cache {cache} will grow by {format_bytes(needed)}. Its disk has "
        f"{format_bytes(free)} free, {verdict}."
    ]


def _on_longest_job(outlooks: list[Outlook]) -> str:
    by_source = defaultdict(list)
    for outlook in outlooks:
        by_source[outlook.task.source].append(outlook)
    source, of_job = max(by_source.items(), key=lambda item: _seconds(item[1]))
    return (
        f"The time is that of the nodes together. The longest job is {source.name}'s, with about "
        f"{duration(_seconds(of_job))}; give --time a wide margin over that."
    )
