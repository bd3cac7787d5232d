from itertools import pairwise, permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rlbbench.reorder import find_method
from rlbbench.reorder.bound import lower_bound, supernode_bounds
from rlbbench.reorder.distances import distance_matrix, find_cities, new_cities
from rlbbench.reorder.tsp import ARBITRARY, FARTHEST, NEAREST, insertion_tour
from rlbbench.symbolic.blocks import count_blocks
from rlbbench.symbolic.relabel import reordered
from tests.support import grid, random_matrix, structure_of, structures, updater_sets, weighted_runs


@given(structures, st.booleans())
def test_distances_equal_their_definition(structure, weighted):
    cities, weight = new_cities(structure), structure.widths ** int(weighted)
    for t, width in enumerate(structure.widths):
        sets = updater_sets(structure, t)
        columns = [frozenset(s for s in sets if c in sets[s]) for c in range(width)]
        distinct = [frozenset(), *dict.fromkeys(columns)]
        expected = [[sum(weight[s] for s in a ^ b) for b in distinct] for a in distinct]
        found = distance_matrix(structure, cities, t, *find_cities(structure, cities, t), weighted)
        assert found.tolist() == expected


@given(structures)
def test_tours_are_twice_as_long_as_the_objective(structure):
    cities, length = new_cities(structure), 0
    for t in range(structure.supernodes):
        distance = distance_matrix(structure, cities, t, *find_cities(structure, cities, t), True)
        length += sum(distance[edge] for edge in pairwise(insertion_tour(distance, FARTHEST)))
    result = reordered(structure, find_method("FARwts")(structure))
    assert length == 2 * count_blocks(result).weighted_blocks


@pytest.mark.parametrize("rule", [ARBITRARY, FARTHEST, NEAREST])
@pytest.mark.parametrize("count", [2, 9, 150])
def test_insertion_follows_its_rule(rule, count):
    points = np.random.default_rng(count).integers(0, 50, (count, 3))
    d = abs(points[:, None] - points).sum(axis=2).astype(np.int32)
    tour, left = [0, 0], list(range(1, count))
    while left:
        city = max(left, key=lambda c: rule * d[c, tour].min())
        added = [d[a, city] + d[city, b] - d[a, b] for a, b in pairwise(tour)]
        tour.insert(1 + int(np.argmin(added)), city)
        left.remove(city)
    assert insertion_tour(d, rule).tolist() == tour


def test_the_bound_is_below_and_near_exact_optima():
    bounds = optima = trivial = 0
    for seed in range(25):
        structure = structure_of(random_matrix(40, 1.6, seed), merge=0)
        found = supernode_bounds(structure, FARTHEST, True)
        for t in np.flatnonzero(structure.widths <= 7):
            sets, orders = updater_sets(structure, t), permutations(range(structure.widths[t]))
            best = min(weighted_runs(structure, sets, order) for order in orders)
            assert found[t] <= best
            bounds, optima = bounds + found[t], optima + best
            trivial += sum(structure.widths[s] for s in sets)
    assert optima - bounds < 0.2 * (optima - trivial)


def test_the_bound_is_close_to_the_best_method_on_a_grid():
    structure = structure_of(grid(12, 12, 12))
    best = count_blocks(reordered(structure, find_method("PR-polish")(structure))).weighted_blocks
    assert 0.9 * best < lower_bound(structure) <= best
