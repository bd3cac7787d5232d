import re
from pathlib import Path

import pytest

from rlbbench.errors import UsageError
from rlbbench.report.dataset import load_dataset
from rlbbench.report.selection import parse_condition, select, selected_rows
from tests.report.rows import row, save
from tests.support import cli

ROWS = [
    row("small", "FARwts", n=1000, merge=0.0, measured_at="2026-03-01T10:00:00Z"),
    row("edge", "FARwts", n=500_000, threads=48, storage="window"),
    row("large", "PR-work", n=2_000_000, noise="busy-before", factor_s=None),
]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (["n>=500000"], "edge large"),
        (["n > 5e5"], "large"),
        (["n<=500_000"], "small edge"),
        (["N<1e3"], ""),
        (["n==1000"], "small"),
        (["n>1000", "n<2e6"], "edge"),
        (["n>1000", "method=farwts"], "edge"),
        (["matrix=small", "matrix=large"], "small large"),
        (["matrix!=small", "matrix!=large"], "edge"),
        (["merge=0"], "small"),
        (["merge=12.50"], "edge large"),
        (["noise="], "small edge"),
        (["noise!="], "large"),
        (["factor_s<10"], "small edge"),
        (["measured_at>=2026-02"], "small"),
        (["measured_at<=2026-01"], "edge large"),
        (["storage=whole"], "small large"),
    ],
)
def test_conditions_select_the_rows_that_meet_them(where, expected):
    selected = select(ROWS, list(map(parse_condition, where)))
    assert [each.matrix for each in selected] == expected.split()


def test_a_failed_row_is_selected_by_the_size_of_its_matrix():
    failure = row("large", "FARwts", status="crashed", n=None)
    assert failure in select([*ROWS, failure], [parse_condition("n>1e6")])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("n", "need quotes"),
        ("flop>1", "did you mean flops"),
        ("n>=big", "'big' is not a number"),
        ("n>nan", "not a number"),
        ("n=>5", "use one of"),
        ("n>", "use one of"),
        ("factor_times_s>1", "is a list"),
    ],
)
def test_a_bad_condition_is_named(text, cause):
    with pytest.raises(UsageError, match=cause):
        parse_condition(text)


def test_a_report_has_only_the_selected_matrices():
    where = ("--where", "n>=500000", "--where", "n<1e6")
    text = cli("report", save(ROWS), *where, "--format=markdown").stdout
    assert "## edge" in text and "## small" not in text and "## large" not in text
    assert "no result rows match" in cli("report", "r.csv", "--where=n>1e9", code=1).stderr


def test_the_note_on_a_sweep_selects_exactly_the_rows_that_it_left_out():
    save([row("m", "FARwts", seed=seed, merge=merge) for seed in (1, 2) for merge in (5.0, 12.5)])
    notes = load_dataset([Path("r.csv")]).notes
    selected = set()
    for note in notes:
        [only] = selected_rows([Path("r.csv")], re.findall(r"--where '(.*?)'", note))
        selected.add((only.seed, only.merge))
    assert selected == {(1, 5.0), (2, 5.0), (2, 12.5)}


def test_a_users_own_column_and_an_orderings_plain_path_select_too():
    mine = row("a", "FARwts", ordering="file:p.txt", others={"Label": "new"})
    path = Path(save([mine, row("b", "FARwts")]))
    for condition in ("Label=NEW", "ordering=p.txt", "ordering=file:p.txt"):
        assert [each.matrix for each in selected_rows([path], [condition])] == ["a"]


def test_after_an_edit_of_an_orderings_file_its_new_rows_count_even_if_fewer():
    old = {"ordering": "file:p", "ordering_file_digest": "h5"}
    new = old | {"ordering_file_digest": "h6", "ordering_digest": "h7", "measured_at": "2026-02"}
    rows = [row("m", "FARwts", **old), row("m", "PR-work", **old), row("m", "FARwts", **new)]
    data = load_dataset([Path(save(rows))])
    assert [each.ordering_file_digest for each in data.rows.values()] == ["h6"]
