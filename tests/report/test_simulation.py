"""How often the verdicts are right. docs/report.md has the rates from many more campaigns."""

import pytest

from rlbbench.report.judging import FAILS, HOLDS
from tests.report.simulation import DESIGNS, TESTED, WORLDS, outcomes

CAMPAIGNS = 8


def rates(world, design):
    """The shares of "holds" and of "does not hold", over all claims."""
    counts = outcomes(WORLDS[world], DESIGNS[design], CAMPAIGNS)
    verdicts = CAMPAIGNS * len(TESTED)
    return [sum(count[outcome] for count in counts) / verdicts for outcome in (HOLDS, FAILS)]


@pytest.mark.parametrize("design", DESIGNS)
def test_true_claims_are_recognized_and_false_ones_are_not(design):
    least = 0.75 if DESIGNS[design].matrices == 21 else 0.35
    holds, fails = rates("true", design)
    assert holds >= least and fails == 0
    holds, fails = rates("false", design)
    assert fails >= least and holds == 0


@pytest.mark.parametrize("design", DESIGNS)
def test_a_claim_on_its_threshold_is_seldom_decided(design):
    assert max(rates("on the edge", design)) <= 0.13
