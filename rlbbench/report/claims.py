"""The paper's claims, and what the data says of each. docs/report.md states the rules."""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

from rlbbench.report import evidence, paper
from rlbbench.report.dataset import Dataset
from rlbbench.report.judging import FAILS, FEWEST_MATRICES, HOLDS, MAJORITY, UNKNOWN, Finding, Range
from rlbbench.report.paper import PR, THEIR_TSP, TSP
from rlbbench.report.projection import Projection, project
from rlbbench.text.wording import counted

MOST_TO_ASK = 100  # matrices; the report suggests no larger sample
TIMING_RUN = "rlbbench run --suite paper-size --lockstep"
COUNTING_RUN = "rlbbench run --suite paper-span --symbolic-only"


class Claim(NamedTuple):
    """A statement of the paper, and how it is tested."""

    text: str
    test: Callable[[Dataset], Finding]
    claimed: Range  # of the test's estimate
    scale: Literal["share", "ratio", "work"]  # of its axis in the forest plot
    quantity: str  # what the estimate is, in words
    run: str  # the command that gives the rows that it needs
    overhead_method: str = ""  # in a claim on overhead, the method whose cost stands for TSP's

    @property
    def is_timed(self) -> bool:
        return self.run.startswith(TIMING_RUN)


class Verdict(NamedTuple):
    """All that the data says of one claim."""

    claim: Claim
    finding: Finding  # on matrices of the paper's size, which alone decide
    smaller: Finding  # on the others
    deciding_run: str  # the run that would decide it, if the outcome is UNKNOWN
    threads: list[int]  # that a verdict on time was measured on
    on_other_threads: dict[int, Finding]  # on each other count of a sweep
    projection: Projection | None  # of a claim on overhead, on fewer threads than the paper's

    @property
    def scope(self) -> str:
        """Such as "on 2 threads". Empty where threads do not matter."""
        return f"on {threads_in_words(self.threads)}" if self.threads else ""


def threads_in_words(counts: list[int]) -> str:
    """Word ascending counts of threads, as in '2 or 4 threads'."""
    *fewer, most = counts
    return " or ".join([*map(str, fewer), counted(most, "thread")])


def _command(run: str, *methods: str) -> str:
    return run + "".join(f" --method {method}" for method in methods)


def _overhead(whose: str, method: str) -> Claim:
    return Claim(
        f"With overhead, PR wins clearly: {whose} TSP",
        partial(evidence.with_overhead, overhead_method=method),
        evidence.CLEARLY_SLOWER,
        "ratio",
        "time with overhead, TSP / PR",
        _command(TIMING_RUN, *dict.fromkeys((TSP, PR, method))),
        overhead_method=method,
    )


def _workspace(whose: str, method: str) -> Claim:
    return Claim(
        f"Workspace is larger by orders of magnitude: {whose} TSP",
        partial(evidence.workspace, method=method),
        evidence.FAR_LARGER,
        "ratio",
        "workspace, TSP / our PR as measured",
        _command(COUNTING_RUN, PR, method),
    )


def _workspace_as_counted(whose: str, method: str) -> Claim:
    return Claim(
        f"Workspace, with PR counted the paper's way: {whose} TSP",
        partial(evidence.workspace_as_counted, method=method),
        evidence.FAR_LARGER,
        "ratio",
        "workspace, TSP / (n + 7 N + 14 m') integers",
        _command(COUNTING_RUN, method) + " --force",
    )


CLAIMS = (
    Claim(
        "FARwts is the fastest TSP variant on most matrices",
        partial(evidence.fastest, method=TSP, rivals=paper.TSP_VARIANTS[:-1]),
        MAJORITY,
        "share",
        "share won; about 80% in the paper",
        TIMING_RUN,
    ),
    Claim(
        "ARBnone is the poorest TSP variant",
        partial(evidence.slowest, method="ARBnone", rivals=paper.TSP_VARIANTS[1:]),
        evidence.SLOWER,
        "ratio",
        "time, ARBnone / the next slowest",
        TIMING_RUN,
    ),
    Claim(
        "PR-work beats PR-ndesc on most matrices",
        partial(evidence.fastest, method=PR, rivals=("PR-ndesc",)),
        MAJORITY,
        "share",
        "share won; about 70% in the paper",
        TIMING_RUN,
    ),
    Claim(
        "TSP and PR factor about equally fast",
        evidence.equally_fast,
        evidence.EQUAL,
        "ratio",
        "time, TSP / PR",
        _command(TIMING_RUN, TSP, PR),
    ),
    _overhead("their", THEIR_TSP),
    _overhead("our", TSP),
    _workspace("their", THEIR_TSP),
    _workspace("our", TSP),
    _workspace_as_counted("their", THEIR_TSP),
    _workspace_as_counted("our", TSP),
    Claim(
        "Merging adds under 1% work on its own matrices",
        evidence.merging,
        evidence.LITTLE_WORK,
        "work",
        "work added: median and range",
        _command(COUNTING_RUN, PR),
    ),
    Claim(
        "RLB is not viable without reordering",
        evidence.without_reordering,
        evidence.NOT_VIABLE,
        "ratio",
        "median time, none / PR",
        _command(TIMING_RUN, PR, "none") + " --cutoff 3",
    ),
)


def verdicts(data: Dataset) -> list[Verdict]:
    """Judge each of the paper's claims."""
    return [_verdict(claim, data) for claim in CLAIMS]


def _verdict(claim: Claim, data: Dataset) -> Verdict:
    large, small = data.by_size
    finding = judge(claim, large)
    threads = large.threads(finding.matrices) if claim.is_timed else []
    # A run on as many threads as the paper's has measured what others must project.
    has_fewer_threads = bool(threads) and min(threads) < paper.CORES
    is_projected = bool(claim.overhead_method) and has_fewer_threads and not finding.is_withheld
    return Verdict(
        claim,
        finding,
        smaller=judge(claim, small),
        deciding_run=_deciding_run(claim, finding, large) if finding.outcome == UNKNOWN else "",
        threads=threads,
        on_other_threads=_on_other_threads(claim, large, threads) if threads else {},
        projection=project(large, claim.overhead_method) if is_projected else None,
    )


def judge(claim: Claim, data: Dataset) -> Finding:
    """Test one claim on these matrices. The evidence begins with the population."""
    if not data.matrices:
        return Finding(UNKNOWN)
    try:
        finding = claim.test(data)
    except evidence.MissingError as reason:
        return Finding(UNKNOWN, str(reason))
    if _rests_on_doubtful_rows(claim, finding, data):
        text = f"{finding.evidence}; unpaired rows from a busy machine on {len(finding.doubtful)}"
        finding = finding._replace(outcome=UNKNOWN, evidence=text, is_withheld=True)
    population = _population_in_words(claim, finding, data)
    return finding._replace(evidence=f"on {population}, {finding.evidence}")


def _population_in_words(claim: Claim, finding: Finding, data: Dataset) -> str:
    """Say which matrices a finding rests on, as in '8 of 21 matrices'."""
    if finding.is_census:
        available = len(paper.paper_matrices())
        words = f"the paper's {available} matrices"
    else:
        available = len(data.timed.matrices if claim.is_timed else data.matrices)
        words = counted(available, "matrix")
    used = len(finding.matrices)
    return f"{used} of {words}" if used < available else words


def _rests_on_doubtful_rows(claim: Claim, finding: Finding, data: Dataset) -> bool:
    """Tell whether most of the matrices are doubtful, or the others point the other way."""
    if 2 * len(finding.doubtful) > len(finding.matrices):
        return True
    if not finding.doubtful or finding.outcome not in (HOLDS, FAILS):
        return False
    sound_matrices = set(finding.matrices) - set(finding.doubtful)
    sound = claim.test(data.only(sound_matrices)).interval
    assert sound
    least, most = claim.claimed
    is_in_range = least < sound.value <= most
    return not is_in_range if finding.outcome == HOLDS else is_in_range


def _on_other_threads(claim: Claim, data: Dataset, usual: list[int]) -> dict[int, Finding]:
    """Judge the claim on each further count of threads that has rows for it."""
    others = {count: part for count, part in data.by_threads.items() if count not in usual}
    findings = {count: judge(claim, part) for count, part in others.items()}
    return {count: finding for count, finding in findings.items() if finding.interval}


def _deciding_run(claim: Claim, finding: Finding, data: Dataset) -> str:
    """Say what to run, to decide a claim that is undecided."""
    are_rows_missing = finding.matrices_needed <= FEWEST_MATRICES and not finding.is_withheld
    if are_rows_missing:
        return claim.run
    if claim.is_timed and not any(row.sequence == "lockstep" for row in data.rows.values()):
        return "the same run with --lockstep, which has less noise"
    if finding.is_withheld:
        return "all its methods in one run, with --force, on an idle machine"
    if finding.is_census:
        return "more rounds (--repeats): these are all of its matrices, so only noise is left"
    if finding.matrices_needed > MOST_TO_ASK:
        return "no sample of a practical size: the estimate lies too near the threshold"
    count = counted(math.ceil(finding.matrices_needed), "matrix")
    return f"about {count} of this size, if the estimate stays: add --suite paper, or your own"
