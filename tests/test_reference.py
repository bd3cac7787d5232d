"""Real matrices against values from CHOLMOD and from a trial implementation."""

from statistics import geometric_mean

import numpy as np
import pytest

import rlbbench
from rlbbench.ordering.choice import fill_reducing_order
from rlbbench.reorder import PAPER_METHODS, find_method
from rlbbench.sources.formats.read import read_matrix
from rlbbench.symbolic.blocks import count_blocks
from rlbbench.symbolic.relabel import reordered
from rlbbench.symbolic.supernodes import symbolic_factorization
from tests.support import SHARED, needs_shared, shared_table

pytestmark = needs_shared
REFERENCE = {row["file"]: row for row in shared_table("reference.csv")}
REFUSED = {
    "rectangular": ["well1033.tar.gz", "lp_afiro.rra"],
    "complex": ["mhd1280b.tar.gz"],
    "several sparse variables": ["matjl_v73_sparse.mat"],
    "no sparse matrix": ["matjl_v73_struct.mat"],
}


@pytest.mark.parametrize("file", REFERENCE)
def test_exact_columns(file):
    row, matrix = REFERENCE[file], read_matrix(SHARED / file)
    _, nnz_l, flops = symbolic_factorization(matrix, np.arange(matrix.n))
    names = ("n", "entries", "natural_nnz_l", "natural_flops")
    assert [matrix.n, matrix.entries, nnz_l, flops] == [int(row[name]) for name in names]
    if row["logdet"]:
        logdet = rlbbench.cholesky(matrix.to_scipy()).logdet()
        assert logdet == pytest.approx(float(row["logdet"]), rel=1e-8)
    elif matrix.values is not None:
        with pytest.raises(rlbbench.NotPositiveDefiniteError):
            rlbbench.cholesky(matrix.to_scipy())


@pytest.mark.parametrize(
    "source",
    [row for row in shared_table("sources.csv") if row["file"] not in REFERENCE],
    ids=lambda row: row["file"],
)
def test_other_files_are_read_or_refused_rightly(source):
    path = SHARED / source["file"]
    if source["symmetric"] == "yes":
        matrix = read_matrix(path).to_scipy()
        assert matrix.nnz and (matrix != matrix.T).nnz == 0
        return
    cause = next((words for words, names in REFUSED.items() if path.name in names), "not symmetric")
    with pytest.raises(rlbbench.MatrixError, match=f"{path.name}: .*{cause}"):
        read_matrix(path)


def test_weighted_blocks_stand_in_the_trials_ratios():
    names = (*PAPER_METHODS, "PR-bridge", "PR-polish")
    ours, theirs = ({name: [] for name in names} for _ in range(2))
    for file in (file for file in REFERENCE if file.startswith("matrices")):
        matrix = read_matrix(SHARED / file)
        structure, nnz_l, _ = symbolic_factorization(matrix, fill_reducing_order(matrix))
        assert nnz_l == pytest.approx(int(REFERENCE[file]["metis_nnz_l"]), rel=0.1)
        for name in names:
            result = reordered(structure, find_method(name)(structure))
            ours[name].append(count_blocks(result).weighted_blocks)
            theirs[name].append(int(REFERENCE[file][f"wb_{name}"]))
    ours, theirs = ({name: geometric_mean(side[name]) for name in names} for side in (ours, theirs))
    for name in names:
        assert ours[name] / ours["FARwts"] == pytest.approx(
            theirs[name] / theirs["FARwts"], rel=0.02
        )
    assert ours["PR-bridge"] <= 0.87 * ours["PR-work"]
    assert ours["PR-polish"] <= ours["FARwts"]
