import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from rlbbench.matrix.intake import canonical
from rlbbench.ordering.choice import by_degree, fill_reducing_order
from rlbbench.ordering.compress import compress
from rlbbench.ordering.minimum_degree import LAST_STAMP, _eliminate
from rlbbench.ordering.quotient import ASLEEP, new_quotient
from rlbbench.symbolic.elimination import eliminate
from tests.ordering.test_minimum_degree import exact_minimum_degree
from tests.support import definite, flops_of, grid


def with_hubs(a, nodes, hubs):
    """`a`, and after it hubs, of which hubs[k] is joined to nodes[k]."""
    n, own = a.shape[0] + hubs.max() + 1, a.tocoo()
    ends = (np.r_[own.row, nodes], np.r_[own.col, a.shape[0] + hubs])
    return definite(sparse.coo_array((np.ones(len(ends[0])), ends), (n, n)))


def chain_with_hubs(n, hubs):
    return with_hubs(grid(n), np.arange(n), np.arange(n) % hubs)


def random_hubs(sides, hubs, seed):
    rng, mesh = np.random.default_rng(seed), grid(*sides)
    counts, n = rng.integers(40, 200, hubs), mesh.shape[0]
    nodes = np.concatenate([rng.choice(n + hub, count) for hub, count in enumerate(counts)])
    return with_hubs(mesh, nodes, np.repeat(np.arange(hubs), counts))


@given(
    sides=st.sampled_from([(900,), (30, 30), (300, 3), (10, 10, 9)]),
    hubs=st.integers(1, 12),
    seed=st.integers(0, 999),
)
def test_its_own_count_of_the_flops_stays_a_close_bound(sides, hubs, seed):
    matrix = canonical(random_hubs(sides, hubs, seed))
    perm, estimate = by_degree(compress(matrix))
    assert sorted(perm) == list(range(matrix.n))
    assert estimate / 1.5 < eliminate(matrix, perm).flops <= estimate * (1 + 1e-12)


def test_it_is_as_good_as_exact_minimum_degree():
    problems = [chain_with_hubs(600, 8), random_hubs((600,), 9, 0), random_hubs((24, 24), 4, 1)]
    ratios = [flops_of(a, "amd") / flops_of(a, exact_minimum_degree(a)) for a in problems]
    assert np.mean(ratios) < 1.1 and max(ratios) < 1.25


def test_a_hub_that_has_become_an_ordinary_node_is_not_put_off():
    mesh = grid(40, 40)
    leaves = np.repeat(np.arange(0, 1600, 7), 100)
    a = with_hubs(mesh, leaves, np.arange(len(leaves)))
    assert flops_of(a, "amd") - 4 * len(leaves) < 1.2 * flops_of(mesh, "amd")


def test_no_pivot_passes_over_the_list_of_a_hub():
    """With the hubs as a halo, which never wakes, their lists must come out as they went in."""
    graph = compress(canonical(chain_with_hubs(3000, 20))).graph
    quotient, first = new_quotient(graph, 3000), graph.start[3000]
    _eliminate(graph, quotient, LAST_STAMP, np.zeros(1, np.int64))
    assert (quotient.nodes["elements"][3000:] == ASLEEP).all()
    assert (quotient.lists[first : graph.start[-1]] == graph.neighbours[first:]).all()


@pytest.mark.parametrize("name", ["amd", "nd"])
@pytest.mark.parametrize("hubs", [12, 96])
def test_a_chain_with_hubs_fills_like_under_metis(name, hubs):
    matrix = canonical(chain_with_hubs(20_000, hubs))
    ours, theirs = (eliminate(matrix, fill_reducing_order(matrix, k)) for k in (name, "metis"))
    assert ours.nnz_l < 1.3 * theirs.nnz_l
