from pathlib import Path

import pytest

from rlbbench.records.csv_format import read_rows
from rlbbench.records.spelling import usual_spelling
from rlbbench.reorder import NAMED_METHODS
from tests.support import ROOT, read_csv, write_csv

FREE_TEXT = ("matrix", "message", "affinity", "cpu", "versions", "measured_at")


@pytest.mark.parametrize("recase", [str.upper, str.lower, str.title])
def test_the_letter_case_of_a_known_word_changes_no_row(recase):
    original = ROOT / "tests/released/1b7d28e/results/PR-work.csv"
    edited = [
        {name: text if name in FREE_TEXT else recase(text) for name, text in row.items()}
        for row in read_csv(original)
    ]
    write_csv("edited.csv", edited)
    assert read_rows(Path("edited.csv")) == read_rows(original)


def test_every_built_in_method_is_known_and_a_users_keeps_its_case():
    for method in NAMED_METHODS:
        assert usual_spelling("method", method.name.swapcase()) == method.name
    assert usual_spelling("method", "Mine:Order") == "Mine:Order"
