import numpy as np
import pytest

from rlbbench.records.row import Row
from rlbbench.reorder import PAPER_METHODS
from rlbbench.report.claims import verdicts
from rlbbench.report.dataset import build_dataset
from rlbbench.report.findings import distance, in_short
from rlbbench.report.judging import AGREES, DIFFERS, FAILS, HOLDS, UNKNOWN, UNRESOLVED
from rlbbench.report.paper import paper_matrices
from rlbbench.report.ratios import ratio
from rlbbench.report.scaling import size_panels
from rlbbench.report.sections import claims_table, failures_table, summary_table
from tests.report.rows import campaign, row, save
from tests.support import cli, read_csv

FASTEST, POOREST, WORK, ALIKE, THEIR_TIME, OUR_TIME, THEIR_SPACE, OUR_SPACE, MERGING, NONE = range(
    10
)
EQUAL = dict.fromkeys((*PAPER_METHODS, "symPACK-TSP"), 1.0)
AS_IN_THE_PAPER = {"ARBnone": 1.1, "ARBwts": 1.05, "FARnone": 1.05, "PR-ndesc": 1.05, "none": 5}
COSTLY = {"overhead_s": 3.0, "workspace_bytes": 10**7}
UNFACTORED = {"engine": "symbolic", "blas": "", "threads": None, "factor_s": None, "values": ""}
ITS_OWN = sorted(paper_matrices())


def findings(rows):
    return [verdict.found for verdict in verdicts(build_dataset(rows))]


def judged(rows):
    return [found.outcome for found in findings(rows)]


def with_control(rows, difference):
    """In lockstep, where the baseline's copy is slower by that share."""
    copies = (Row(control_times_s=[t * (1 + difference) for t in r.factor_times_s]) for r in rows)
    return [
        each | Row(sequence="lockstep") | (copy if each.method == "FARwts" else Row())
        for each, copy in zip(rows, copies, strict=True)
    ]


@pytest.mark.parametrize("seed", range(10))
def test_identical_distributions_give_no_winner(seed):
    found = judged(campaign(EQUAL, noise=0.05, seed=seed))
    assert HOLDS not in (*found[:3], found[OUR_TIME]) and found[ALIKE] != FAILS


@pytest.mark.parametrize("seed", range(5))
def test_a_planted_five_percent_is_found_in_either_direction(seed):
    data = build_dataset(campaign(EQUAL | {"PR-ndesc": 1.05}, seed=seed))
    found = ratio(data, data.find("PR-ndesc"), data.find("PR-work"), "factor_s")
    assert 1.03 < found.low < 1.05 < found.high < 1.07
    assert verdicts(data)[WORK].found.outcome == HOLDS
    assert judged(campaign(EQUAL | {"PR-work": 1.06}, seed=seed))[WORK:THEIR_SPACE] == [FAILS] * 4


def test_data_like_the_papers_bears_out_every_claim():
    costly = dict.fromkeys(("FARwts", "symPACK-TSP"), COSTLY)
    assert judged(campaign(EQUAL | AS_IN_THE_PAPER, ITS_OWN, **costly)) == [HOLDS] * 10


def test_contrary_data_contradicts_every_claim():
    rows = campaign(EQUAL | {"FARwts": 1.2, "ARBnone": 0.8, "PR-work": 1.4, "none": 1.5}, ITS_OWN)
    assert judged([row | Row(merged_flops=1020 * 10**9) for row in rows]) == [FAILS] * 10


def test_too_few_matrices_cannot_tell():
    found = judged(campaign(EQUAL | AS_IN_THE_PAPER, matrices=range(4)))
    assert found == [UNKNOWN] * 8 + [AGREES, UNKNOWN]


def test_their_cost_goes_with_our_factorization_and_each_cost_is_judged_apart():
    rows = [row(str(k), "FARwts", [19], overhead_s=0.2) for k in range(6)]
    rows += [row(str(k), "PR-work", [20], overhead_s=0.0) for k in range(6)]
    rows += [row(str(k), "symPACK-TSP", **COSTLY, **UNFACTORED) for k in range(6)]
    found = findings(rows)[THEIR_TIME:MERGING]
    assert [each.outcome for each in found] == [HOLDS, FAILS, HOLDS, FAILS]
    assert [each.interval.value for each in found] == pytest.approx([1.1, 0.96, 10**7 / 4096, 1])
    assert "older than the paper's" in cli("profile", save(rows)).stdout


def test_a_matrix_that_nobody_could_factor_is_no_loss():
    rows = campaign(EQUAL | {"FARwts": 0.9}, ITS_OWN[:8])
    failed = Row(status="no-memory")
    found = findings(rows + [each | failed for each in campaign(EQUAL, ITS_OWN[8:])])[FASTEST]
    assert found.outcome == HOLDS and found.evidence.startswith("on 8 of 21 matrices, wins 8,")


def test_a_rival_that_never_ran_is_not_beaten():
    rows = campaign({"PR-work": 1}) + campaign({"PR-ndesc": 2}, range(3))
    found = findings(rows)[WORK]
    assert (found.outcome, found.interval.matrices) == (UNKNOWN, 3)


@pytest.mark.parametrize("difference", [0.0001, 0.002, -0.002, -0.007])
def test_a_difference_within_the_controls_is_none(difference):
    slowness = EQUAL | dict.fromkeys(("PR-work", "FARwts", "ARBnone"), 1 + difference)
    found = judged(with_control(campaign(slowness, noise=0), 0.008))
    assert found[:ALIKE] == [UNRESOLVED] * 3 and found[ALIKE] == HOLDS


def test_the_margin_follows_the_control():
    rows = campaign(EQUAL | {"PR-work": 1.02}, noise=0)
    assert [judged(with_control(rows, d))[WORK] for d in (0.008, 0.025)] == [FAILS, UNRESOLVED]


def test_losing_on_19_of_21_is_a_loss_whatever_the_other_two_do():
    rows = [row(str(k), "PR-work", [1.03 if k > 1 else 0.5]) for k in range(21)]
    assert judged(rows + [row(str(k), "PR-ndesc") for k in range(21)])[WORK] == FAILS


@pytest.mark.parametrize(("wins", "outcome"), [(6, HOLDS), (5, UNKNOWN), (1, UNKNOWN), (0, FAILS)])
def test_a_share_is_judged_by_its_interval_in_both_directions(wins, outcome):
    rows = [row(str(k), "PR-work", [0.9 if k < wins else 1.1]) for k in range(6)]
    assert judged(rows + [row(str(k), "PR-ndesc") for k in range(6)])[WORK] == outcome


@pytest.mark.parametrize(
    ("matrices", "over", "outcome"),
    [
        (ITS_OWN, None, HOLDS),
        ([*ITS_OWN, "other"], "other", HOLDS),
        (ITS_OWN[:9], None, AGREES),
        (ITS_OWN[:2], ITS_OWN[0], FAILS),
        ([*ITS_OWN[:9], "other"], "other", DIFFERS),
        (list("abcdef"), "a", DIFFERS),
    ],
)
def test_only_its_own_matrices_can_refute_the_paper_on_merging(matrices, over, outcome):
    work = {name: 10**9 * (1020 if name == over else 1005) for name in matrices}
    rows = [row(name, "PR-work", merged_flops=work[name], **UNFACTORED) for name in matrices]
    assert judged(rows)[MERGING] == outcome


@pytest.mark.parametrize(("bound", "outcome"), [(3.0, HOLDS), (2.1, UNKNOWN)])
def test_a_stopped_run_counts_with_its_bound_and_never_refutes(bound, outcome):
    stopped = {"status": "stopped", "factor_s": None, "baseline": "FARwts", "ratio_at_least": bound}
    rows = campaign({"FARwts": 1, "PR-work": 1.2}, range(6), noise=0)
    rows += [row(str(k), "none", **stopped) for k in range(6)]
    found, data = findings(rows)[NONE], build_dataset(rows)
    assert (found.outcome, found.interval.high) == (outcome, np.inf)
    assert found.interval.low == pytest.approx(bound / 1.2) and "6 stopped" in found.evidence
    assert summary_table(data).rows[-1][-1].text == f"> {bound}" and not failures_table(data).rows


@pytest.mark.parametrize("size", [Row(n=499_999), Row(flops=399 * 10**9)])
def test_smaller_problems_get_words_of_their_own_and_no_verdict(size):
    small = [each | size for each in campaign(EQUAL | {"PR-work": 1.2}, range(30, 50))]
    assert judged(small) == [UNKNOWN] * 10
    found = verdicts(build_dataset(small))
    words = claims_table(found).rows[ALIKE][-1].text
    assert words.startswith("differs: on 20 matrices, time FARwts/PR-work = 0.8")
    run = "rlbbench run --suite paper-size --lockstep --method FARwts --method PR-work"
    assert found[ALIKE].to_tell == run
    both = build_dataset(small + campaign(EQUAL, range(6), noise=0.002))
    assert verdicts(both)[ALIKE].found.outcome == HOLDS
    assert verdicts(both)[ALIKE].smaller == found[ALIKE].smaller
    assert "Of 26 matrices here, 6 are" in distance(both) and "2 threads" in distance(both)
    assert in_short(both, verdicts(both))[0].startswith("On 6 matrices of the paper's size")


def test_the_papers_own_matrices_count_by_name_unless_they_are_something_else():
    rows = [row("CurlCurl_2", "none", flops=10**11), row("Serena", "none", n=100)]
    rows.append(row("Queen_4147", "none", status="no-memory", n=None, flops=None))
    assert build_dataset(rows).by_size[0].matrices == ["CurlCurl_2", "Queen_4147"]


def test_an_undecided_claim_names_the_run_that_would_decide_it():
    ratios = [1.03, 0.97, 1.02, 1.04, 1.05]  # 80% won: 1.96^2 / 4 / 0.3^2 = 10.7 matrices
    rows = [row(str(k), "PR-ndesc", [value]) for k, value in enumerate(ratios)]
    rows += [row(str(k), "PR-work") for k in range(5)]
    assert "with --lockstep" in verdicts(build_dataset(rows))[WORK].to_tell
    assert "--suite paper-size" in verdicts(build_dataset(rows[2:]))[WORK].to_tell
    found = verdicts(build_dataset([each | Row(sequence="lockstep") for each in rows]))
    assert found[WORK].to_tell.startswith("about 11 matrices")
    tied = [
        each | Row(sequence="lockstep")
        for each in (*rows, row("t", "PR-work"), row("t", "PR-ndesc"))
    ]
    assert "settle the ties" in verdicts(build_dataset(tied))[WORK].to_tell
    assert found[NONE].to_tell.endswith("--method none --cutoff 3")


def test_the_forest_has_a_line_for_each_claim():
    cli("profile", save(campaign(EQUAL | AS_IN_THE_PAPER | {"FARwts": 0.9}, noise=0)))
    lines = read_csv("figures/curves/claims.csv")
    assert len(lines) == 10 and lines[ALIKE]["outcome"] == FAILS
    drawn = [float(lines[ALIKE][name]) for name in ("claimed_low", "claimed_high", "value")]
    assert drawn == pytest.approx([1 / 1.03, 1.03, 0.9])


def test_the_size_figure_has_a_point_for_each_matrix_in_each_panel():
    rows = [
        row("a", "FARwts", [2], overhead_s=4, workspace_bytes=8192),
        row("a", "PR-work", [4], overhead_s=0.0),
    ]
    rows += [
        row("b", method, flops=10**6, merged_flops=1_100_000) for method in ("FARwts", "PR-work")
    ]
    found = {panel.name: panel.points for panel in size_panels(build_dataset(rows))}
    values = {name: [round(point.value, 9) for point in points] for name, points in found.items()}
    assert values == {
        "time": [0.5, 1],
        "overhead": [1.5, 1],
        "workspace": [2, 1],
        "merging": [0.5, 10],
    }
    assert [(p.flops, p.counts) for p in found["time"]] == [(10**12, True), (10**6, False)]
