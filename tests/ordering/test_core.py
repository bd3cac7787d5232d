from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from rlbbench.matrix.intake import canonical
from rlbbench.ordering import minimum_degree
from rlbbench.ordering.choice import by_degree
from rlbbench.ordering.compress import compress
from rlbbench.ordering.core import eliminate_core
from rlbbench.ordering.graph import Graph
from rlbbench.symbolic.elimination import eliminate
from tests.support import definite, grid


def hanging_on_a_core(core_size, reach, seed):
    """Return a pattern with 60 outer nodes for each node of a core, which comes last.

    Each outer node has a neighbour in the core. Up to a tenth have a second one, less than `reach`
    further on.
    """
    rng = np.random.default_rng(seed)
    outer = 60 * core_size
    first = np.arange(outer) % core_size
    second = (first + rng.integers(reach, size=outer) * (rng.random(outer) < 0.1)) % core_size
    core_edges = rng.integers(core_size, size=(2, core_size // 4))
    tails = np.r_[np.arange(outer), np.arange(outer), outer + core_edges[0]]
    heads = outer + np.r_[first, second, core_edges[1]]
    edges = sparse.coo_array((np.ones(len(tails)), (tails, heads)), (outer + core_size,) * 2)
    both = sparse.csr_array(edges + edges.T)
    both.setdiag(0)
    both.eliminate_zeros()
    return both


def watching_cores():
    """Return a context in which the calls of `eliminate_core` are recorded."""
    return mock.patch.object(minimum_degree, "eliminate_core", wraps=eliminate_core)


@pytest.fixture
def cores():
    """A list that grows with each core that is eliminated by rows of bits."""
    with watching_cores() as watched:
        yield watched.call_args_list


@pytest.mark.parametrize("core_size", [1, 2, 63, 64, 65, 130])
@pytest.mark.parametrize("reach", [3, 1000])
@pytest.mark.parametrize("largest_weight", [1, 3])
def test_each_pivot_of_the_core_has_the_least_degree(core_size, reach, largest_weight, cores):
    pattern = hanging_on_a_core(core_size, reach, seed=core_size)
    n = pattern.shape[0]
    outer = n - core_size
    weight = np.random.default_rng(0).integers(1, largest_weight + 1, n, np.int32)
    graph = Graph(pattern.indptr.astype(np.int64), pattern.indices.astype(np.int32), weight)
    place, _ = minimum_degree.minimum_degree(graph, n, np.zeros(1, np.int64))
    order = np.argsort(place)
    assert len(cores) == 1
    assert list(place[order]) == list(np.cumsum(weight[order]) - weight[order])
    assert (order[:outer] < outer).all()

    # Replay the core's elimination on a dense graph. Each row includes its own node.
    links = pattern[:outer, outer:]
    joined = (links.T @ links + pattern[outer:, outer:]).toarray() != 0
    weight = weight[outer:]
    live = np.ones(core_size, bool)
    clique = np.zeros(core_size, bool)
    for pivot in order[outer:] - outer:
        degree = joined @ (weight * live) - weight
        # With just the last pivot's clique for neighbours, it causes no fill whatever its degree.
        is_mass_eliminated = ((joined[pivot] & live) == (clique & live)).all()
        # Nodes with the pivot's own row may have been merged into it, and then do not count.
        # Not all are, so this is only a bound. The test with cliques shows that merging works.
        is_twin = live & ((joined & live) == (joined[pivot] & live)).all(axis=1)
        external_degree = weight[joined[pivot] & live & ~is_twin].sum()
        assert is_mass_eliminated or external_degree <= degree[live].min()
        clique = joined[pivot] & live
        joined[np.ix_(clique, clique)] = True
        live[pivot] = False


@given(core_size=st.integers(20, 90), reach=st.integers(2, 90), seed=st.integers(0, 999))
def test_the_flops_are_exact_with_a_core(core_size, reach, seed):
    matrix = canonical(definite(hanging_on_a_core(core_size, reach, seed)))
    with watching_cores() as watched:
        perm, flops = by_degree(compress(matrix))
    assert watched.call_count == 1
    assert sorted(perm) == list(range(matrix.n))
    assert flops == pytest.approx(eliminate(matrix, perm).flops, rel=1e-12)


def test_nodes_that_have_become_equal_do_not_count_in_each_others_degree(cores):
    """Cliques differ only in their leaves, and single nodes link pairs of them."""
    cliques, size, links = 40, 10, 120
    ends = np.random.default_rng(0).integers(cliques, size=2 * links)
    pairs = sparse.coo_array((np.ones(2 * links), (np.arange(2 * links) // 2, ends)))
    blocks = sparse.kron(sparse.eye_array(cliques), np.ones((size, size)))
    linked = sparse.kron(pairs, np.ones((1, size)))
    core = sparse.block_array([[None, linked], [linked.T, blocks]])
    leaves = sparse.vstack([sparse.eye_array(core.shape[0])] * 3)
    matrix = canonical(definite(sparse.block_array([[None, leaves], [leaves.T, core]])))
    _, flops = by_degree(compress(matrix))
    assert len(cores) == 1
    assert flops < 1.2 * external_minimum_degree_flops(core.toarray() != 0)


def external_minimum_degree_flops(joined):
    """Return the flops of minimum degree by brute force, on a dense matrix of booleans.

    Each pivot is the group of equal rows that has the fewest neighbours outside itself.
    """
    joined = joined | np.eye(len(joined), dtype=bool)
    flops = 0
    while len(joined):
        _, group, members = np.unique(joined, axis=0, return_inverse=True, return_counts=True)
        group = group.ravel()
        pivot = np.argmin(joined.sum(axis=1) - members[group])
        clique = joined[pivot].copy()
        flops += sum((clique.sum() - k) ** 2 for k in range(members[group[pivot]]))
        joined[np.ix_(clique, clique)] = True
        others = group != group[pivot]
        joined = joined[np.ix_(others, others)]
    return flops


def test_a_mesh_has_no_core(cores):
    by_degree(compress(canonical(grid(30, 30))))
    assert cores == []
