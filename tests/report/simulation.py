"""Campaigns on a simulated machine, in worlds where the truth of each claim on time is known.

`python -m tests.report.simulation` prints the rates that docs/report.md gives.
"""

from collections import Counter
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from rlbbench.report import paper
from rlbbench.report.claims import CLAIMS, judge
from rlbbench.report.dataset import build_dataset
from rlbbench.report.judging import FAILS, HOLDS
from tests.report.rows import row

# As in the reference run at the paper's size: one round's ratio scatters by 2% between two methods,
# and by 1.2% between the two copies of the baseline. Bursts give the noise heavy tails.
METHOD_NOISE = 0.018
COPY_NOISE = 0.012 / np.sqrt(2)
DRIFT = 0.15  # between batches
OVERHEAD_NOISE = 0.1
# Assumed for consecutive runs on a machine of one's own: each run's jitter, and a step of drift.
RUN_NOISE = 0.01
RUN_DRIFT = 0.002
VARIETY = 0.02  # of a true ratio, among matrices
TESTED = [claim for claim in CLAIMS if claim.is_timed and claim.overhead_method != paper.THEIR_TSP]


class World(NamedTuple):
    farthest_share: float  # of matrices that FARwts wins
    work_share: float  # that PR-work wins
    wins_by: tuple[float, float]  # the range of a true lead, where the favourite wins
    loses_by: tuple[float, float]
    poorest: float  # ARBnone over the next slowest
    factoring: float  # TSP over PR
    with_overhead: float
    none: float


CLEAR = (0.01, 0.05)
SLIGHT = (0.0, 0.01)
WORLDS = {
    "true": World(0.8, 0.7, CLEAR, SLIGHT, 1.02, 1.005, 1.08, 4.0),
    "false": World(0.2, 0.3, SLIGHT, CLEAR, 0.98, 0.94, 0.99, 1.5),
    "on the edge": World(0.5, 0.5, CLEAR, CLEAR, 1.0, 1 / 1.03, 1.03, 2.0),
    "false, lopsided": World(1 / 3, 1 / 3, CLEAR, SLIGHT, 0.98, 0.94, 0.99, 1.5),
    "on the edge, lopsided": World(0.5, 0.5, CLEAR, SLIGHT, 1.0, 1 / 1.03, 1.03, 2.0),
}


class Design(NamedTuple):
    matrices: int
    is_census: bool
    is_consecutive: bool = False  # seven runs of each method, or else one round of lockstep


DESIGNS = {
    "sample of 6": Design(6, False),
    "sample of 21": Design(21, False),
    "census of 6": Design(6, True),
    "census of 21": Design(21, True),
    "census of 21, consecutive": Design(21, True, is_consecutive=True),
}


def true_times(world, design, rng):
    """Each method's time on each matrix. A sample is drawn from the world, and a census has
    exactly the world's shares and means."""
    count = design.matrices

    def leads(share):
        wins = rng.random(count) < share
        if design.is_census:
            wins = rng.permutation(count) < round(share * count - 0.01)  # half of 21 is 10
        ahead = rng.uniform(*world.wins_by, count)
        return np.exp(np.where(wins, ahead, -rng.uniform(*world.loses_by, count)))

    def around(ratio, variety=VARIETY, middle=np.mean):
        logs = rng.normal(0, variety, count)
        return ratio * np.exp(logs - middle(logs) if design.is_census else logs)

    times = {"FARwts": np.ones(count), "ARBwts": leads(world.farthest_share)}
    times["FARnone"] = np.maximum(1, times["ARBwts"]) * 1.06
    times["ARBnone"] = times["FARnone"] * around(world.poorest, VARIETY / 2)
    times["PR-work"] = 1 / around(world.factoring)
    times["PR-ndesc"] = times["PR-work"] * leads(world.work_share)
    times["none"] = times["PR-work"] * around(world.none, 0.2, np.median)
    return times


def heavy_tailed(rng, deviation, count):
    return np.exp(deviation * rng.standard_t(4, count) / np.sqrt(2))


def in_lockstep(name, times, overhead, in_two_batches, rng):
    """One round. Where memory makes two batches, the second is compared through the baseline."""
    speeds = rng.lognormal(0, DRIFT, 2)
    first_copy, control, later_copy = speeds[[0, 0, 1]] * heavy_tailed(rng, COPY_NOISE, 3)
    baselines = [float(np.sqrt(first_copy * control)), float(later_copy)]
    for method, truth in times.items():
        batch = 1 if in_two_batches and method in ("ARBnone", "PR-work", "none") else 0
        cells = {"sequence": "lockstep", "batch": f"{name}-{batch}", "baseline": "FARwts"}
        cells |= {"baseline_times_s": [baselines[batch]], "overhead_s": 0.0}
        measured = truth * speeds[batch] * heavy_tailed(rng, METHOD_NOISE, 1)
        if method == "FARwts":
            measured = [first_copy]
            cells |= {"control_times_s": [float(control)], "overhead_s": overhead * speeds[0]}
        yield row(name, method, measured, **cells)


def one_after_another(name, times, overhead, rng):
    runs = 7 * len(times)
    slowness = np.exp(rng.normal(0, RUN_DRIFT, runs).cumsum()) * heavy_tailed(rng, RUN_NOISE, runs)
    for (method, truth), own in zip(times.items(), slowness.reshape(-1, 7), strict=True):
        yield row(name, method, truth * own, overhead_s=overhead if method == "FARwts" else 0.0)


def campaign_in(world, design, names, rng):
    times = true_times(world, design, rng)
    rows = []
    for k, name in enumerate(names):
        own = {method: truths[k] for method, truths in times.items()}
        overhead = (world.with_overhead / world.factoring - 1) * rng.lognormal(0, OVERHEAD_NOISE)
        if design.is_consecutive:
            rows += one_after_another(name, own, overhead, rng)
        else:
            rows += in_lockstep(name, own, overhead, k % 2 == 1, rng)
    return rows


def outcomes(world, design, campaigns, seed=0):
    """For each tested claim, how often it got each outcome."""
    rng = np.random.default_rng(seed)
    names = [f"m{k}" for k in range(design.matrices)]
    its_own = set(names) if design.is_census else paper.paper_matrices()
    counts = [Counter() for _ in TESTED]
    with patch.object(paper, "paper_matrices", lambda: its_own):
        for _ in range(campaigns):
            data = build_dataset(campaign_in(world, design, names, rng))
            for claim, count in zip(TESTED, counts, strict=True):
                count[judge(claim, data).outcome] += 1
    return counts


def main(campaigns=200):
    for world_name, world in WORLDS.items():
        print(f"\n{world_name}: % 'holds' / % 'does not hold', on {', '.join(DESIGNS)}")
        columns = [outcomes(world, design, campaigns) for design in DESIGNS.values()]
        for claim, counts in zip(TESTED, zip(*columns, strict=True), strict=True):
            rates = [[100 * count[word] / campaigns for word in (HOLDS, FAILS)] for count in counts]
            cells = [f"{holds:.0f} / {fails:.0f}" for holds, fails in rates]
            print(f"| {claim.text} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
