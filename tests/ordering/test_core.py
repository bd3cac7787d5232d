import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from rlbbench.matrix.intake import canonical
from rlbbench.ordering import minimum_degree
from rlbbench.ordering.choice import by_degree
from rlbbench.ordering.compress import compress
from rlbbench.ordering.graph import Graph
from rlbbench.symbolic.elimination import eliminate
from tests.support import definite, grid


def crossed(core_size, reach, seed):
    """A pattern in which each of many nodes has one or two neighbours in a core, which is last."""
    rng = np.random.default_rng(seed)
    many = 60 * core_size
    first = np.arange(many) % core_size
    second = (first + rng.integers(reach, size=many) * (rng.random(many) < 0.1)) % core_size
    within = rng.integers(core_size, size=(2, core_size // 4))
    tails = np.r_[np.arange(many), np.arange(many), many + within[0]]
    heads = many + np.r_[first, second, within[1]]
    edges = sparse.coo_array((np.ones(len(tails)), (tails, heads)), (many + core_size,) * 2)
    both = sparse.csr_array(edges + edges.T)
    both.setdiag(0)
    both.eliminate_zeros()
    return both


@pytest.fixture
def cores(monkeypatch):
    """A list that grows with each core that is eliminated by rows of bits."""
    calls, eliminate_core = [], minimum_degree.eliminate_core

    def recorded(*arguments):
        calls.append(arguments)
        return eliminate_core(*arguments)

    monkeypatch.setattr(minimum_degree, "eliminate_core", recorded)
    return calls


@pytest.mark.parametrize("core_size", [1, 2, 63, 64, 65, 130])
@pytest.mark.parametrize("reach", [3, 1000])
@pytest.mark.parametrize("heaviest", [1, 3])
def test_each_pivot_of_the_core_has_the_least_degree(core_size, reach, heaviest, cores):
    pattern = crossed(core_size, reach, seed=core_size)
    n = pattern.shape[0]
    many = n - core_size
    weight = np.random.default_rng(0).integers(1, heaviest + 1, n, np.int32)
    graph = Graph(pattern.indptr.astype(np.int64), pattern.indices.astype(np.int32), weight)
    place, _ = minimum_degree.minimum_degree(graph, n, np.zeros(1, np.int64))
    order = np.argsort(place)
    assert len(cores) == 1
    assert list(place[order]) == list(np.cumsum(weight[order]) - weight[order])
    assert (order[:many] < many).all()

    # Replay the core's elimination on a dense graph. Each row includes its own node.
    links = pattern[:many, many:]
    joined = (links.T @ links + pattern[many:, many:]).toarray() != 0
    weight = weight[many:]
    live = np.ones(core_size, bool)
    clique = np.zeros(core_size, bool)
    for pivot in order[many:] - many:
        degree = joined @ (weight * live) - weight
        goes_with_the_last = ((joined[pivot] & live) == (clique & live)).all()
        assert goes_with_the_last or degree[pivot] == degree[live].min()
        clique = joined[pivot] & live
        joined[np.ix_(clique, clique)] = True
        live[pivot] = False


@given(core_size=st.integers(20, 90), reach=st.integers(2, 90), seed=st.integers(0, 999))
def test_its_count_of_the_flops_is_exact(core_size, reach, seed):
    matrix = canonical(definite(crossed(core_size, reach, seed)))
    perm, flops = by_degree(compress(matrix))
    assert sorted(perm) == list(range(matrix.n))
    assert flops == pytest.approx(eliminate(matrix, perm).flops, rel=1e-12)


def test_a_mesh_has_no_core(cores):
    by_degree(compress(canonical(grid(30, 30))))
    assert cores == []
