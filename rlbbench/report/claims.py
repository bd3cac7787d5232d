"""The paper's claims, and what the data says of each. docs/report.md states the rules."""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

from rlbbench.text.wording import counted

from rlbbench.report import evidence, paper
from rlbbench.report.dataset import Dataset
from rlbbench.report.judging import FAILS, FEWEST_MATRICES, HOLDS, MAJORITY, UNKNOWN, Finding, Range
from rlbbench.report.paper import PR, THEIR_TSP, TSP
from rlbbench.report.projection import Projection, project

MOST_TO_ASK = 100  # matrices
TIMING_RUN = "rlbbench run --suite paper-size --lockstep"
COUNTING_RUN = "rlbbench run --suite paper-span --symbolic-only"


class Claim(NamedTuple):
    text: str
    test: Callable[[Dataset], Finding]
    claimed: Range
    scale: Literal["share", "ratio", "work"]
    quantity: str
    run: str  # that gives the rows that it needs
    overhead_method: str = ""  # in a claim on overhead, the method whose cost stands for TSP's

    @property
    def is_timed(self) -> bool:
        return self.run.startswith(TIMING_RUN)


class Verdict(NamedTuple):
    claim: Claim
    finding: Finding  # on matrices of the paper's size, which alone decide
    smaller: Finding  # on the others
    deciding_run: str  # the run that would decide it
    threads: list[int]  # that a verdict on time was measured on
    on_other_threads: dict[int, Finding]  # on each other count of a sweep
    projection: Projection | None  # of a claim on overhead, on fewer threads than the paper's

    @property
    def scope(self) -> str:
        """Such as "on 2 threads". Empty where threads do not matter."""
        return f"on {threads_in_words(self.threads)}" if self.threads else ""


def threads_in_words(counts: list[int]) -> str:
    *fewer, most = counts
    return " or ".join([*map(str, fewer), counted(most, "thread")])


def _with(run: str, *methods: str) -> str:
    return run + "".join(f" --method {method}" for method in methods)


def _overhead(whose: str, method: str) -> Claim:
    return Claim(
        f"With overhead, PR wins clearly: {whose} TSP",
        partial(evidence.with_overhead, overhead_method=method),
        evidence.CLEARLY_SLOWER,
        "ratio",
        "time with overhead, TSP / PR",
        _with(TIMING_RUN, *dict.fromkeys((TSP, PR, method))),
        overhead_method=method,
    )


def _workspace(whose: str, method: str) -> Claim:
    return Claim(
        f"Workspace is larger by orders of magnitude: {whose} TSP",
        partial(evidence.workspace, method=method),
        evidence.FAR_LARGER,
        "ratio",
        "workspace, TSP / our PR as measured",
        _with(COUNTING_RUN, PR, method),
    )


def _workspace_as_counted(whose: str, method: str) -> Claim:
    return Claim(
        f"Workspace, with PR counted the paper's way: {whose} TSP",
        partial(evidence.workspace_as_counted, method=method),
        evidence.FAR_LARGER,
        "ratio",
        "workspace, TSP / (n + 7 N + 14 m') integers",
        _with(COUNTING_RUN, method) + " --force",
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
        _with(TIMING_RUN, TSP, PR),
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
        _with(COUNTING_RUN, PR),
    ),
    Claim(
        "RLB is not viable without reordering",
        evidence.without_reordering,
        evidence.NOT_VIABLE,
        "ratio",
        "median time, none / PR",
        _with(TIMING_RUN, PR, "none") + " --cutoff 3",
    ),
)


def verdicts(data: Dataset) -> list[Verdict]:
    return [_verdict(claim, *data.by_size) for claim in CLAIMS]


def _verdict(claim: Claim, large: Dataset, small: Dataset) -> Verdict:
    found = judge(claim, large)
    threads = large.threads(found.matrices) if claim.is_timed else []
    # A run on as many threads as the paper's has measured what others must project.
    has_fewer_threads = bool(threads) and min(threads) < paper.CORES
    is_projected = bool(claim.overhead_method) and has_fewer_threads and not found.is_withheld
    return Verdict(
        claim,
        found,
        smaller=judge(claim, small),
        deciding_run=_run_that_tells(claim, found, large) if found.outcome == UNKNOWN else "",
        threads=threads,
        on_other_threads=_on_other_threads(claim, large, threads) if threads else {},
        projection=project(large, claim.overhead_method) if is_projected else None,
    )


def judge(claim: Claim, data: Dataset) -> Finding:
    """Test one claim on these matrices. The evidence begins with the population."""
    if not data.matrices:
        return Finding(UNKNOWN)
    try:
        found = claim.test(data)
    except evidence.MissingError as reason:
        return Finding(UNKNOWN, str(reason))
    if _rests_on_doubtful_rows(claim, found, data):
        text = f"{found.evidence}; unpaired rows from a busy machine on {len(found.doubtful)}"
        found = found._replace(outcome=UNKNOWN, evidence=text, is_withheld=True)
    used = len(found.matrices)
    if found.is_census:
        whole = len(paper.paper_matrices())
        population = f"the paper's {whole} matrices"
    else:
        whole = len((data.timed if claim.is_timed else data).matrices)
        population = counted(whole, "matrix")
    if used < whole:
        population = f"{used} of {population}"
    return found._replace(evidence=f"on {population}, {found.evidence}")


def _rests_on_doubtful_rows(claim: Claim, found: Finding, data: Dataset) -> bool:
    """Whether most of the matrices are doubtful, or the others point the other way."""
    if 2 * len(found.doubtful) > len(found.matrices):
        return True
    if not found.doubtful or found.outcome not in (HOLDS, FAILS):
        return False
    sound = claim.test(data.only(set(found.matrices) - set(found.doubtful))).interval
    assert sound
    least, most = claim.claimed
    is_in_range = least < sound.value <= most
    return not is_in_range if found.outcome == HOLDS else is_in_range


def _on_other_threads(claim: Claim, data: Dataset, usual: list[int]) -> dict[int, Finding]:
    others = {count: part for count, part in data.by_threads.items() if count not in usual}
    findings = {count: judge(claim, part) for count, part in others.items()}
    return {count: found for count, found in findings.items() if found.interval}


def _run_that_tells(claim: Claim, found: Finding, data: Dataset) -> str:
    if found.needs <= FEWEST_MATRICES and not found.is_withheld:  # rows are missing, not noisy
        return claim.run
    if claim.is_timed and not any(row.sequence == "lockstep" for row in data.rows.values()):
        return "the same run with --lockstep, which has less noise"
    if found.is_withheld:
        return "all its methods in one run, with --force, on an idle machine"
    if found.is_census:
        return "more rounds (--repeats): these are all of its matrices, so only noise is left"
    if found.needs > MOST_TO_ASK:
        return "no sample of a practical size: the estimate lies too near the threshold"
    count = counted(math.ceil(found.needs), "matrix")
    return f"about {count} of this size, if the estimate stays: add --suite paper, or your own"
