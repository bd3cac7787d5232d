import pytest

from rlbbench.records.row import Row
from rlbbench.report.cautions import cautions
from rlbbench.report.claims import verdicts
from rlbbench.report.dataset import build_dataset
from rlbbench.report.judging import FAILS, HOLDS, UNKNOWN
from tests.report.rows import ITS_OWN, UNFACTORED, campaign, row, save
from tests.report.test_claims import ALIKE, COSTLY, NONE, THEIR_TIME
from tests.support import cli

LOCKSTEP = {"sequence": "lockstep", "batch": "h1", "baseline": "FARwts", "baseline_times_s": [1.0]}
INTERLEAVED = {"sequence": "interleaved", "batch": "h1"}
PEER = {"engine": "pardiso"}
BUSY = {"noise": "busy-during"}


def remedies(first, second):
    """The options that the warnings on two rows name."""
    data = build_dataset([row("a", "FARwts", **first), row("a", "PR-work", **second)])
    words = [text.rstrip(".").split() for text in cautions(data)]
    return [" ".join(word for word in own if word.startswith("--")) for own in words]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ({}, {}, ["--lockstep"]),
        ({}, PEER, ["--interleave"]),
        (PEER, PEER, ["--interleave"]),
        (LOCKSTEP, PEER, ["--interleave"]),
        ({}, {"blas": "openblas"}, [""]),
        (LOCKSTEP, LOCKSTEP, []),
        (LOCKSTEP, LOCKSTEP | {"batch": "h2"}, []),
        (LOCKSTEP, LOCKSTEP | {"batch": "h2", "baseline": "PR-work"}, ["--force"]),
        (INTERLEAVED, INTERLEAVED | PEER, []),
        (INTERLEAVED, INTERLEAVED | PEER | {"batch": "h2"}, ["--force"]),
        ({}, BUSY, ["--lockstep", "--lockstep"]),
        (LOCKSTEP, LOCKSTEP | {"noise": "wide-spread"}, []),
        (LOCKSTEP, LOCKSTEP | BUSY, ["--force"]),
        (INTERLEAVED, INTERLEAVED | BUSY, ["--lockstep"]),
        (INTERLEAVED, INTERLEAVED | PEER | BUSY, ["--force"]),
        ({}, UNFACTORED | BUSY, ["--force"]),
        (UNFACTORED, UNFACTORED, []),
        (UNFACTORED, UNFACTORED | BUSY, ["--force"]),
    ],
)
def test_a_warning_names_a_remedy_that_fits_and_was_not_used(first, second, expected):
    assert remedies(first, second) == expected


def test_a_row_that_is_compared_with_nothing_gets_no_warning():
    assert cautions(build_dataset([row("a", "FARwts", **BUSY), row("b", "PR-work")])) == []


def from_two_runs(first, second):
    """Two equal methods, of which one ran while the machine was 1.389 times as slow."""
    rows = campaign({"FARwts": 1.389, "PR-work": 1}, range(6), noise=0.002)
    return [each | (first if each.method == "FARwts" else second) for each in rows]


@pytest.mark.parametrize(
    ("first", "second", "outcome"),
    [
        (Row(calibration_s=0.01389), Row(calibration_s=0.01), UNKNOWN),
        (Row(**BUSY), Row(), UNKNOWN),
        (Row(calibration_s=0.01), Row(calibration_s=0.01), FAILS),
    ],
)
def test_a_ratio_that_drift_may_have_made_is_no_verdict(first, second, outcome):
    assert verdicts(build_dataset(from_two_runs(first, second)))[ALIKE].finding.outcome == outcome


def test_both_commands_warn_and_so_does_the_report_itself():
    save(from_two_runs(Row(calibration_s=0.01389, **BUSY), Row(calibration_s=0.01)))
    report = cli("report", "r.csv", "--format=markdown")
    profile = cli("profile", "r.csv", "--metric=factor_s")
    for text in (report.stderr, report.stdout, profile.stderr):
        assert "up to 39% slower for one row than for another (FARwts against PR-work" in text
        assert "6 rows marked noisy (busy-during): FARwts, on 6 matrices" in text
    assert "Beware: on 6" in profile.stdout


def outcome_of(claim, rows):
    return verdicts(build_dataset(rows))[claim].finding.outcome


@pytest.mark.parametrize(("on_the_sound_ones", "outcome"), [(1.0, UNKNOWN), (1.3, FAILS)])
def test_a_busy_minority_does_not_decide(on_the_sound_ones, outcome):
    rows = campaign({"FARwts": 1.389, "PR-work": 1}, ITS_OWN[:10], 0.002, FARwts=BUSY)
    rows += campaign({"FARwts": on_the_sound_ones, "PR-work": 1}, ITS_OWN[10:], 0.002)
    assert outcome_of(ALIKE, rows) == outcome


def test_a_small_drift_that_all_matrices_share_does_not_average_out():
    calibrations = {"FARwts": {"calibration_s": 0.0104}, "PR-work": {"calibration_s": 0.01}}
    rows = campaign({"FARwts": 1.04, "PR-work": 1}, ITS_OWN, 0.002, **calibrations)
    assert outcome_of(ALIKE, rows) == UNKNOWN


def test_calibrations_on_other_threads_show_no_drift():
    tasks = row("a", "FARwts", engine="rlb-tasks", blas_threads=1, calibration_s=0.02)
    [warning] = cautions(
        build_dataset([tasks, row("a", "FARwts", blas_threads=2, calibration_s=0.01)])
    )
    assert "no common calibration" in warning


@pytest.mark.parametrize(("marks", "outcome"), [({}, HOLDS), (BUSY, UNKNOWN)])
def test_an_overhead_from_a_busy_run_of_its_own_decides_nothing(marks, outcome):
    rows = [row(str(k), method, [20]) for k in range(6) for method in ("FARwts", "PR-work")]
    rows += [row(str(k), "symPACK-TSP", **COSTLY, **UNFACTORED, **marks) for k in range(6)]
    assert outcome_of(THEIR_TIME, rows) == outcome


def test_the_runs_that_escaped_a_cutoff_decide_nothing():
    rows = campaign({"FARwts": 1, "PR-work": 1}, range(6), noise=0)
    assert outcome_of(ALIKE, rows) == HOLDS
    stopped = {"status": "stopped", "factor_s": None, "baseline": "FARwts", "ratio_at_least": 1.2}
    rows += [row("slow", "FARwts"), row("slow", "PR-work", **stopped)]
    assert outcome_of(ALIKE, rows) == UNKNOWN


def test_storage_must_agree_only_among_the_methods_of_rlb_on_one_count_of_threads():
    rows = [row("a", method, storage="window") for method in ("FARwts", "PR-work")]
    rows += [row("a", method, threads=1) for method in ("FARwts", "PR-work")]
    rows += [row("a", "FARwts", engine=engine) for engine in ("pardiso", "cholmod", "rlb-tasks")]
    assert not build_dataset(rows).notes
    [note] = build_dataset([*rows, row("a", "ARBnone")]).notes
    assert "ARBnone that have another kind of storage" in note


def test_a_bound_is_as_doubtful_as_its_link_to_the_other_method():
    stopped = {"status": "stopped", "factor_s": None, "baseline": "FARwts", "ratio_at_least": 3.0}
    rows = campaign({"FARwts": 1, "PR-work": 1}, range(6), 0, **{"PR-work": BUSY})
    assert outcome_of(NONE, rows + [row(str(k), "none", **stopped) for k in range(6)]) == UNKNOWN


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"status": "bad-residual"}, "1 factor failed the check: FARwts, on a"),
        ({"ordering": "natural", "merge": 0.0}, "The rows have --ordering natural --merge 0,"),
    ],
)
def test_wrong_factors_and_another_analysis_are_warned_of(cells, words):
    [warning] = cautions(build_dataset([row("a", "FARwts", **cells)]))
    assert words in warning


def test_one_note_names_all_the_matrices_with_the_same_disagreement():
    rows = campaign({"FARwts": 1, "ARBnone": 1, "PR-work": 1}, "ab", ARBnone={"storage": "window"})
    [note] = build_dataset(rows).notes
    assert note.startswith("a, b: left out rows of ARBnone")


def test_rows_of_another_storage_are_named_unless_they_were_measured_again():
    later = {"measured_at": "2026-02-01T00:00:00Z"}
    old = [row("a", method, storage="window") for method in ("FARwts", "PR-work", "ARBnone")]
    again = [row("a", each.method, storage="whole", **later) for each in old]
    assert build_dataset(old + again).notes == []
    [note] = build_dataset(old + again[:2]).notes
    assert "FARwts, PR-work" in note and "--where storage=whole selects them" in note


def test_calibrations_of_some_rows_do_not_vouch_for_the_others():
    rows = [row("a", method, calibration_s=0.01) for method in ("PR-work", "ARBnone")]
    [warning] = cautions(build_dataset([*rows, row("a", "FARwts", [1.389])]))
    assert "2 of the 3 pairs of rows have no common calibration" in warning


@pytest.mark.parametrize("limit", [{"blas_threads": 2}, {"cores": 2}])
def test_threads_that_were_not_at_work_are_warned_of(limit):
    [warning] = cautions(build_dataset([row("a", "FARwts", threads=48, **limit)]))
    assert "2 of 48" in warning
