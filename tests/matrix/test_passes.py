import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rlbbench
from rlbbench.kernels import pieces
from rlbbench.matrix import passes
from rlbbench.matrix.intake import read_first
from rlbbench.matrix.pattern import pattern_of
from tests.support import random_matrix

A = random_matrix(300, 11)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(passes, "PIECE_ENTRIES", 100)
    monkeypatch.setattr(pieces, "PIECE_ENTRIES", 100)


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


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_each_entry_is_paired_with_its_mirror_image(threads):
    pattern = read_first(A, None, 0.0, threads)[0].pattern
    columns = np.repeat(np.arange(300), np.diff(A.indptr))
    assert (pattern.rows == A.indices).all() and (pattern.rows[pattern.mirror] == columns).all()
    assert (columns[pattern.mirror] == A.indices).all()
    assert (pattern.diagonal == np.flatnonzero(columns == A.indices)).all()


@given(at=st.integers(0, A.nnz - 2), row=st.integers(-2, 301), threads=st.sampled_from([1, 5]))
def test_no_pattern_has_a_changed_row_or_two_exchanged(at, row, threads):
    start, changed, exchanged = (
        A.indptr.astype("i8"),
        A.indices.astype("i4"),
        A.indices.astype("i4"),
    )
    changed[at], exchanged[at : at + 2] = row, A.indices[[at + 1, at]]
    for rows in (changed, exchanged):
        assert (pattern_of(start, rows, threads) is None) == (rows != A.indices).any()
