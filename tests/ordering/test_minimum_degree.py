import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

from rlbbench.matrix.intake import canonical
from rlbbench.ordering import minimum_degree
from rlbbench.ordering.choice import fill_reducing_order
from rlbbench.ordering.compress import compress
from rlbbench.symbolic.elimination import eliminate
from tests.support import (
    DISSECTION,
    arrow,
    definite,
    filled,
    flops_of,
    grid,
    matrices,
    random_matrix,
    tree,
)


def exact_minimum_degree(a):
    graph, order = a.toarray() != 0, []
    left = np.ones(len(graph), bool)
    while left.any():
        order.append(pivot := np.where(left, graph @ (1 * left), len(graph) + 1).argmin())
        left[pivot] = False
        graph[np.ix_(*[np.flatnonzero(graph[pivot] & left)] * 2)] = True
    return np.array(order)


@given(matrices)
def test_it_is_a_permutation(a):
    assert sorted(fill_reducing_order(canonical(a), "amd")) == list(range(a.shape[0]))


def test_it_is_as_good_as_exact_minimum_degree():
    problems = [grid(17, 19), grid(7, 7, 6), *(random_matrix(300, 2, seed) for seed in range(4))]
    ratios = [flops_of(a, "amd") / flops_of(a, exact_minimum_degree(a)) for a in problems]
    assert np.mean(ratios) < 1.05 and max(ratios) < 1.2


@pytest.mark.parametrize("a", [tree(300), arrow(300, 0), grid(50)])
@pytest.mark.parametrize("name", ["amd", "nd"])
def test_a_tree_gets_no_fill(a, name):
    assert filled(a, fill_reducing_order(canonical(a), name)).sum() == 2 * a.shape[0] - 1


@pytest.mark.parametrize("name", ["amd", "nd"])
def test_dense_rows_come_last_and_change_nothing_else(name):
    mesh = grid(30, 30)
    a = definite(sparse.block_array([[np.ones((2, 2)), np.ones((2, 900))], [None, mesh]]).tocsc())
    perm = fill_reducing_order(canonical(a), name)
    assert list(perm[-2:]) == [0, 1]
    assert (perm[:-2] - 2 == fill_reducing_order(canonical(mesh), name)).all()


def test_identical_rows_are_one_node():
    a = definite(sparse.kron(grid(6, 7), np.ones((3, 3)), format="csc"))
    assert list(compress(canonical(a)).graph.weight) == [3] * 42
    nodes = fill_reducing_order(canonical(a), "amd").reshape(-1, 3) // 3
    assert (nodes == nodes[:, :1]).all()


def test_running_out_of_stamps_changes_nothing(monkeypatch):
    matrix = canonical(grid(12, 12, 12))
    expected = fill_reducing_order(matrix, "amd")
    monkeypatch.setattr(minimum_degree, "LAST_STAMP", 3 * matrix.n)
    assert (fill_reducing_order(matrix, "amd") == expected).all()


@pytest.mark.parametrize("seed", range(3))
def test_nodes_between_hubs_go_first_and_the_hubs_are_ordered_well(seed):
    hubs, links = grid(6, 6), sparse.random_array((900, 36), density=0.03, rng=seed)
    a = definite(sparse.block_array([[hubs, None], [links, sparse.eye_array(900)]]).tocsc())
    assert flops_of(a, "amd") < 1.1 * flops_of(a, exact_minimum_degree(a))


def test_a_row_is_dense_only_beside_the_others():
    points = np.random.default_rng(0).random(1500)
    near = sparse.csc_array(abs(points[:, None] - points) < 0.15)  # over 10 sqrt(n) to a row
    a, best = definite(near), flops_of(definite(near), np.argsort(points))
    assert compress(canonical(a)).dense_count == 0
    assert flops_of(a, "amd") < 1.2 * best and flops_of(a, "nd") < 1.5 * flops_of(a, DISSECTION)


@pytest.mark.parametrize("name", ["amd", "nd"])
def test_dense_rows_are_ordered_too(name):
    group = np.arange(7000) % 7  # 7 of them, each with 3 dense rows; one more row is in all
    rows = np.r_[np.repeat(1 + 3 * group, 3) + np.tile([0, 1, 2], 7000), np.zeros(7000, int)]
    columns = 22 + np.r_[np.repeat(np.arange(7000), 3), np.arange(7000)]
    a = definite(sparse.coo_array((np.ones(len(rows)), (rows, columns)), (7022, 7022)))
    assert compress(canonical(a)).dense_count == 22
    perm = fill_reducing_order(canonical(a), name)
    assert eliminate(canonical(a), perm).nnz_l == 5 * 7000 + 7 * 9 + 1
