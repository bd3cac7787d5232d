import numpy as np
import pytest
from scipy import stats

from rlbbench.records.tally import BINS, DGEMM, DPOTRF, DSYRK, Comparison, Tally, Timed
from rlbbench.report.canvas import figure_bytes
from rlbbench.report.explain.figure import draw_parts
from rlbbench.report.explain.parts import Attribution
from rlbbench.report.explain.sentence import sentence
from rlbbench.report.explain.table import parts_table

CDIV = (DPOTRF, 2, 2, 4)
SMALL = (DGEMM, 0, 0, 1)  # 1-7 by 1-7, from sources of 8-31 columns
LARGE = (DSYRK, 2, 2, 1)  # 64+ by 64+, from the same
WIDE = (DGEMM, 2, 1, 4)  # 8-63 by 64+, from sources of 512+ columns

# Calls, Gflop and seconds. A second in small calls does 1 Gflop, and one in large calls 10.
FEW = {CDIV: (5, 40, 4), SMALL: (100, 1, 1), LARGE: (10, 10, 1), WIDE: (4, 40, 4)}
MANY = FEW | {SMALL: (210, 2, 2), LARGE: (10, 9, 0.9)}


def timed(method, bins, rounds=5, noise=0.001, seed=0, between_s=0.0):
    calls, flops, seconds = np.zeros((3, *BINS))
    for place, (count, gflop, time) in bins.items():
        calls[place] = count
        flops[place] = 1e9 * gflop
        seconds[place] = time
    random = np.random.default_rng(seed)
    times = (seconds * random.normal(1, noise, BINS) for _ in range(rounds))
    return Timed(method, [Tally(calls, flops, 3 * calls, t, between_s, 0.01) for t in times])


def comparison(first, second, between_s=0.0, seed=0, **options):
    few = timed("few", first, seed=2 * seed, **options)
    many = timed("many", second, seed=2 * seed + 1, between_s=between_s, **options)
    return Comparison("m", "mkl", 2, few, many, is_busy=False)


def excesses(parts):
    return {part.name: round(part.excess.mean, 9) for part in parts}


def test_flops_that_only_moved_are_no_excess():
    breakdowns = Attribution(comparison(FEW, MANY, noise=0)).breakdowns()
    assert list(map(excesses, breakdowns.values())) == [
        {"DPOTRF": 0, "DSYRK": 0, "DGEMM": 0.9, "between calls": 0},
        {"8-31": 0.9, "512+": 0},
        {"1-7 by 1-7": 0.9, "8-63 by 64+": 0, "64+ by 64+": 0},
    ]


def test_every_breakdown_adds_up_and_the_interval_is_that_of_a_paired_test():
    compared = comparison(FEW, MANY, between_s=0.2, noise=0.05)
    attribution = Attribution(compared)
    whole = attribution.whole()
    first, second = ([t.total_s for t in each.rounds] for each in (compared.first, compared.second))
    assert whole.first.seconds == pytest.approx(np.mean(first))
    assert whole.second.seconds == pytest.approx(np.mean(second))
    mean, error = whole.excess
    assert (mean - error, mean + error) == pytest.approx(
        stats.ttest_rel(second, first).confidence_interval()
    )

    def totals(parts):
        return np.sum([(p.excess.mean, *p.first, *p.second) for p in parts], axis=0)

    kinds, widths, shapes = attribution.breakdowns().values()
    updates = [part for part in kinds if part.name in ("DSYRK", "DGEMM")]
    assert totals(kinds) == pytest.approx(totals([whole]))
    assert totals(widths) == pytest.approx(totals(updates))
    assert totals(shapes) == pytest.approx(totals(updates))


def test_the_sentence_names_the_slower_method_and_the_place_whichever_comes_first():
    compared = comparison(FEW, MANY, between_s=0.25, noise=0)
    expected = (
        "On m (mkl, 2 threads), RLB takes 11.5% longer after many than after few (95% interval "
        "11.5% to 11.5%, 5 rounds). Updates from supernodes of 8-31 columns account for about 80% "
        "of the difference: there many does the same flops in 2.00 times as many BLAS calls, which "
        "pack 2.00 times as many entries. Over all widths, blocks of 1-7 by 1-7 lose the most: "
        "about 80% of the difference."
    )
    assert sentence(compared) == expected
    assert sentence(compared._replace(first=compared.second, second=compared.first)) == expected
    assert "2 threads, a busy machine" in sentence(compared._replace(is_busy=True))


@pytest.mark.parametrize(
    ("compared", "words"),
    [
        (comparison(FEW, MANY, noise=0.4), "within the noise of the rounds"),
        (comparison(FEW, MANY, rounds=1), "a single round"),
        (comparison(FEW, FEW | {SMALL: (101, 1, 1.03)}, noise=0), "places in memory"),
        (comparison(FEW, FEW | {WIDE: (4, 40, 5)}), "places in memory"),
        (comparison(FEW, MANY | {CDIV: (5, 40, 6)}), "do not trace most of that"),
    ],
)
def test_no_cause_is_claimed_that_the_rounds_do_not_bear_out(compared, words):
    assert words in sentence(compared)
    assert "account for about" not in sentence(compared)
    assert "calls" not in sentence(compared)


def test_noise_alone_is_given_a_cause_at_most_once_in_twenty():
    equally_fast = FEW | {SMALL: (200, 1, 1)}
    sentences = [sentence(comparison(FEW, equally_fast, noise=0.03, seed=k)) for k in range(200)]
    assert sum("no cause is claimed" not in each for each in sentences) <= 16  # 10 +- 3


def test_a_difference_that_is_spread_out_is_not_put_on_one_width():
    spread = MANY | {WIDE: (8, 40, 4.9)}
    assert "supernodes of 8+ columns account for" in sentence(comparison(FEW, spread))


def test_the_table_and_the_figure_show_the_excess_and_keep_names_as_text():
    compared = comparison(FEW, MANY, noise=0)
    compared = compared._replace(first=compared.first._replace(method=r"_$\bad$:f"))
    attribution = Attribution(compared)
    lines = [[cell.text for cell in row] for row in parts_table(attribution).rows]
    expected = ["1-7 by 1-7", "1000", "2000", "+900", "0", "100", "2.10", "2.10", " 1.0,  1.0"]
    assert ["block's shape", *expected] in lines
    figure = draw_parts(attribution, sentence(compared))
    assert [bar.get_width() for bar in figure.axes[0].patches] == pytest.approx([0, 0, 9, 0])
    assert figure_bytes(figure, "png").startswith(b"\x89PNG")
