"""The paper's claims, and what the data says of each. docs/report.md states the rules."""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

from rlbbench.report import evidence, paper
from rlbbench.report.dataset import Dataset
from rlbbench.report.judging import FEWEST_MATRICES, MAJORITY, UNKNOWN, Finding, Range
from rlbbench.report.paper import PR, THEIR_TSP, TSP
from rlbbench.text.wording import counted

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

    @property
    def is_timed(self) -> bool:
        return self.run.startswith(TIMING_RUN)


class Verdict(NamedTuple):
    claim: Claim
    found: Finding  # on matrices of the paper's size, which alone decide
    smaller: Finding  # on the others
    to_tell: str  # the run that would decide it


def _with(run: str, *methods: str) -> str:
    return run + "".join(f" --method {method}" for method in methods)


def _overhead(whose: str, method: str) -> Claim:
    return Claim(
        f"With overhead, PR wins clearly: {whose} TSP",
        partial(evidence.with_overhead, payer=method),
        evidence.CLEARLY_SLOWER,
        "ratio",
        "time with overhead, TSP / PR",
        _with(TIMING_RUN, *dict.fromkeys((TSP, PR, method))),
    )


def _workspace(whose: str, method: str) -> Claim:
    return Claim(
        f"Workspace is larger by orders of magnitude: {whose} TSP",
        partial(evidence.workspace, method=method),
        evidence.FAR_LARGER,
        "ratio",
        "workspace, TSP / PR",
        _with(COUNTING_RUN, PR, method),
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
    large, small = data.by_size
    results = []
    for claim in CLAIMS:
        found = _judged(claim, large)
        to_tell = _run_that_tells(claim, found, large) if found.outcome == UNKNOWN else ""
        results.append(Verdict(claim, found, _judged(claim, small), to_tell))
    return results


def _judged(claim: Claim, data: Dataset) -> Finding:
    """The evidence begins with the population."""
    if not data.matrices:
        return Finding(UNKNOWN)
    try:
        found = claim.test(data)
    except evidence.MissingError as reason:
        return Finding(UNKNOWN, str(reason))
    assert found.interval
    used, tried = found.interval.matrices, len((data.timed if claim.is_timed else data).matrices)
    population = f"{used} of " * (used < tried) + counted(tried, "matrix")
    return found._replace(evidence=f"on {population}, {found.evidence}")


def _run_that_tells(claim: Claim, found: Finding, data: Dataset) -> str:
    if found.needs <= FEWEST_MATRICES:  # rows are missing, rather than noisy
        return claim.run
    if claim.is_timed and not any(row.sequence == "lockstep" for row in data.rows.values()):
        return "the same run with --lockstep, which has less noise"
    if claim.scale == "share" and found.unresolved:
        return "more rounds (--repeats), to settle the ties, and more matrices"
    if found.needs > MOST_TO_ASK:
        return "no run of a practical size: the estimate lies too near the threshold"
    count = counted(math.ceil(found.needs), "matrix")
    return f"about {count} of this size, if the estimate stays: add --suite paper, or your own"
