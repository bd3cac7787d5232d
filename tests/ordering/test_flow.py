from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from rlbbench.ordering.dissection.flow import cut_band
from rlbbench.ordering.dissection.sides import SEPARATOR
from rlbbench.ordering.graph import Graph


def separates(joined, side):
    return not joined[side == 0][:, side == 1].any()


@given(seed=st.integers(0, 10**6), density=st.floats(0.2, 0.7))
def test_the_cut_is_the_lightest_that_brute_force_finds(seed, density):
    """The two end nodes are too heavy for the band, and all others fit."""
    random, side = np.random.default_rng(seed), np.array([0, 0, 0, 2, 2, 1, 1, 1])
    joined = np.triu(random.random((8, 8)) < density, 1) | np.eye(8, k=1, dtype=bool)
    joined[:3, 5:] = joined[0, 3:] = joined[:5, 7] = joined[0, 2] = joined[5, 7] = False
    joined |= joined.T
    weight = np.array([99, *random.integers(1, 6, 6), 99], np.int32)
    edges = sparse.csr_array(joined)
    graph = Graph(edges.indptr.astype(np.int64), edges.indices.astype(np.int32), weight)
    found = cut_band(graph, side.astype(np.int8), (50, 50), np.zeros(1, np.int64))
    everything = (np.array([0, *inner, 1]) for inner in product(range(3), repeat=6))
    least = min(weight[each == SEPARATOR].sum() for each in everything if separates(joined, each))
    assert separates(joined, found) and (found[0], found[7]) == (0, 1)
    assert weight[found == SEPARATOR].sum() == least


@given(seed=st.integers(0, 10**6), heaviest=st.sampled_from([1, 3, 40]))
def test_the_cut_of_a_long_strip_weighs_as_much_as_scipys_flow(seed, heaviest):
    random, layer = np.random.default_rng(seed), np.array([-1, *np.arange(240) // 20, 12])
    near = abs(layer[:, None] - layer) <= 1
    joined = np.triu(near & (random.random(near.shape) < 0.12), 1)
    joined[0, 1:21] = joined[-21:-1, -1] = True
    joined[np.arange(1, 221), np.arange(21, 241)] = True
    joined |= joined.T
    weight, n = random.integers(1, heaviest + 1, len(layer), np.int32), len(layer)
    weight[[0, -1]] = 10**6
    edges, side = sparse.csr_array(joined), np.where(layer == 6, SEPARATOR, layer > 6)
    graph = Graph(edges.indptr.astype(np.int64), edges.indices.astype(np.int32), weight)
    found = cut_band(graph, side.astype(np.int8), (10**5, 10**5), np.zeros(1, np.int64))
    arcs = np.block([[0 * joined, np.diag(weight)], [10**6 * joined, 0 * joined]])
    flow = maximum_flow(sparse.csr_array(arcs.astype(np.int32)), n, n - 1).flow_value
    assert separates(joined, found) and weight[found == SEPARATOR].sum() == flow
