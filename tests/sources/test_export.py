"""`inspect --export`, against elimination in a dense graph."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat

from rlbbench.reorder import find_method
from rlbbench.symbolic.structure import Structure
from tests.support import cli, filled, grid, shuffled, stored_pattern, write_market

MATRIX = shuffled(grid(6, 5, 4))
ARRAYS = (*Structure._fields, "order")


def exported(name, *options):
    cli("inspect", write_market("a.mtx", MATRIX), "--export", name, *options)
    return loadmat(name) if name.endswith(".mat") else dict(np.load(name))


def structure_in(stored):
    return Structure(*(stored[name] for name in Structure._fields))


def test_the_arrays_give_the_pattern_of_the_permuted_matrixs_factor():
    stored = exported("s.npz", "--method", "FARwts", "--merge", 0)
    structure = structure_in(stored)
    assert (stored_pattern(structure) >= filled(MATRIX, stored["perm"])).all()
    for s, parent in enumerate(structure.parent):
        rows = structure.rows_of(s)
        assert parent == (structure.supernode_of[rows[0]] if len(rows) else -1)
    assert str(stored["method"]) == "FARwts"
    assert str(stored["analysis"]) == "ordering metis, seed 1, merge 0.0"
    assert all(f"\n{name}:" in str(stored["description"]) for name in ARRAYS)

    before = structure_in(exported("t.npz", "--method", "none", "--merge", 0))
    np.testing.assert_array_equal(stored_pattern(before), filled(MATRIX, before.perm))
    np.testing.assert_array_equal(before.perm[stored["order"]], stored["perm"])
    np.testing.assert_array_equal(stored["order"], find_method("FARwts")(before.read_only()))


def test_matlab_gets_the_same_arrays_counted_from_one():
    from_zero = exported("s.npz")
    from_one = exported("s.mat")
    assert from_one["method"][0] == "PR-work"
    for name in (*ARRAYS, "index_base"):
        np.testing.assert_array_equal(from_one[name], from_zero[name].reshape(-1, 1) + 1.0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--export", "s.txt"], "writes .npz or .mat"),
        (["--export", "./a.npz"], "that is the matrix"),
        (["--export", "a-p.npz", "--ordering", "{matrix}-p.npz"], "that is the ordering"),
        (["--export", "s.npz", "--method", "none", "--method", "FARwts"], "one --method"),
    ],
)
def test_a_bad_export_is_refused_and_the_matrix_stays(arguments, cause):
    sparse.save_npz("a.npz", MATRIX)
    content = Path("a.npz").read_bytes()
    assert cause in cli("inspect", "a.npz", *arguments, code=1).stderr
    assert Path("a.npz").read_bytes() == content
