import numpy as np
import pytest

import rlbbench
from rlbbench.matrix import passes
from rlbbench.matrix.intake import read_first
from tests.support import random_matrix

A = random_matrix(300, 11)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(passes, "PIECE", 100)


@pytest.mark.parametrize("threads", [1, 3])
def test_the_norm_is_numpys(threads):
    expected = np.linalg.norm(A.toarray() - 3 * np.eye(300), 1)
    assert read_first(A, None, -3.0, threads)[1].norm == pytest.approx(expected)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("column", [0, 63, 64, 150, 299])
def test_one_changed_entry_is_noticed_in_any_piece(threads, column):
    reader, changed = read_first(A, None, 0.0)[0], A.copy()
    at = A.indptr[column] + (A.indices[A.indptr[column]] == column)
    for value, error in ((7.0, rlbbench.NotSymmetricError), (np.nan, rlbbench.MatrixError)):
        changed.data[at] = value
        with pytest.raises(error):
            reader.read(changed, 0.0, threads)
    changed.indices[at] += 1
    assert not passes.has_pattern(changed.indptr, changed.indices, reader.pattern, threads)


@pytest.mark.parametrize("kinds", [("i4", "i4"), ("i8", "i8"), ("i8", "i4"), ("u2", "u2")])
def test_indices_of_any_type_are_recognised(kinds):
    pattern = read_first(A, None, 0.0)[0].pattern
    start, rows = A.indptr.astype(kinds[0]), A.indices.astype(kinds[1])
    assert passes.has_pattern(start, rows, pattern, 2)
    assert not passes.has_pattern(start, rows[::-1], pattern, 2)
