from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import rlbbench
from rlbbench.matrix.intake import canonical
from rlbbench.sources.formats.read import read_matrix
from tests.sources.writers import boeing_bytes
from tests.support import random_matrix


def read(dense, form="{}"):
    a = sparse.coo_array(np.array(dense))
    lines = [f"{i + 1} {j + 1} {form.format(v)}" for i, j, v in zip(*a.coords, a.data, strict=True)]
    head = ["%%MatrixMarket matrix coordinate real general", f"{len(dense)} {len(dense)} {a.nnz}"]
    Path("m.mtx").write_text("\n".join(head + lines))
    return read_matrix("m.mtx").to_scipy().toarray()


@given(seed=st.integers(0, 999), rows=st.sampled_from([50, 20_000]))
def test_normal_equations_in_single_precision_are_symmetric(seed, rows):
    rng = np.random.default_rng(seed)
    x = sparse.csr_array((rng.normal(size=(rows, 9)) * (rng.random((rows, 9)) < 0.6)).astype("f4"))
    a = x.T @ sparse.diags_array(rng.uniform(0.1, 9, rows).astype("f4")) @ x
    assert a.dtype == np.float32 and (a != a.T).nnz
    dense = a.toarray().astype(float)
    np.testing.assert_allclose(canonical(a).to_scipy().toarray(), (dense + dense.T) / 2)


@given(
    seed=st.integers(0, 999),
    form=st.sampled_from(["{:g}", "{:.4e}", "{:.8E}", "{:.11g}", "{:.6f}"]),
    scale=st.sampled_from([1, 1e3, 2e11, 1e-9]),
)
def test_ties_that_were_rounded_both_ways_are_symmetric(seed, form, scale):
    dense = random_matrix(12, 3, seed).toarray() * (1 if "f" in form else scale)
    tie = np.triu(dense, 1)
    texts = np.array([[form.format(value) for value in line] for line in tie])
    exponent = np.floor(np.log10(abs(tie) + (tie == 0)))
    digits = {"{:g}": 6, "{:.4e}": 5, "{:.8E}": 9, "{:.11g}": 11}.get(form)
    unit = 10.0 ** (exponent + 1 - digits) if digits else 1e-6
    lower = (texts.astype(float) + unit * np.sign(tie)).T
    found = read(np.triu(dense) + lower, form)
    assert (found == found.T).all()
    np.testing.assert_allclose(found, dense, rtol=2e-4)
    with pytest.raises(rlbbench.NotSymmetricError):
        read(np.triu(dense) + lower + 30 * (unit * np.sign(tie)).T, form)


def test_six_digits_are_rounding_in_either_text_format():
    dense = [[40.5, 10.7812], [10.7813, 40.5]]
    assert read(dense)[0, 1] == pytest.approx(10.78125, abs=1e-12)
    Path("m.rua").write_bytes(
        boeing_bytes(np.array(dense), "RUA", "(3E14.5)", number="{:14.5E}".format)
    )
    assert read_matrix("m.rua").values[1] == pytest.approx(10.78125, abs=1e-12)


@pytest.mark.parametrize("form", ["{}", "{:.6e}"])
@pytest.mark.parametrize(
    "dense",
    [
        [[4, 1], [2, 4]],
        [[1e6, 1], [2, 1e6]],
        [[123456, 1], [2, 123456]],
        [[4, 0.25], [0.26, 4]],
        [[123456.5, 0, 0], [0, 1, 0.1], [0, 0.2, 1]],
        [[40.5, 10.7812], [10.7815, 40.5]],
    ],
)
def test_short_exact_values_and_larger_gaps_are_unsymmetric(dense, form):
    with pytest.raises(rlbbench.NotSymmetricError):
        read(dense, form)


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
@pytest.mark.parametrize(
    ("dense", "words"),
    [
        ([[4, 1.01], [1, 4]], r"\(1, 0\) is 1.0 but \(0, 1\) is 1.01\. .*\(A \+ A.T\) / 2"),
        ([[4, 0], [1, 4]], r"\(1, 0\) is 1.0 but \(0, 1\) is 0.0\. Only the lower triangle"),
        ([[4, 1], [0, 4]], "Only the upper triangle"),
    ],
)
def test_a_refusal_gives_both_values_and_a_remedy(dense, words, form):
    with pytest.raises(rlbbench.NotSymmetricError, match=words):
        canonical(sparse.csc_array(np.array(dense, "f4")).asformat(form))


def test_a_file_with_one_triangle_is_told_to_say_so():
    with pytest.raises(rlbbench.NotSymmetricError, match=r"\(2, 1\) is 1.0 .* symmetric in its"):
        read([[4, 0], [1, 4]])
