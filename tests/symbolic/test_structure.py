import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rlbbench.matrix.intake import canonical
from rlbbench.symbolic.blocks import count_blocks
from rlbbench.symbolic.merge import merge_supernodes
from rlbbench.symbolic.supernodes import symbolic_factorization
from tests.support import filled, grid, matrices, stored_pattern, structure_of, structures


@given(matrices, st.integers(0, 99))
def test_unmerged_structure_is_the_filled_graph(a, seed):
    perm = np.random.default_rng(seed).permutation(a.shape[0])
    structure, nnz_l, flops = symbolic_factorization(canonical(a), perm, 0)
    counts = filled(a, perm).sum(axis=0)
    assert (nnz_l, flops) == (counts.sum(), counts @ counts)
    assert (stored_pattern(structure) == filled(a, structure.perm)).all()
    assert (structure.trapezoid_entries(), structure.work().sum()) == (nnz_l, flops)


@given(matrices, st.sampled_from([1, 12.5, 50, 1e6]))
def test_merging_covers_the_fill_within_its_budget(a, percent):
    structure, nnz_l, _ = symbolic_factorization(canonical(a), np.arange(a.shape[0]), percent)
    pattern = stored_pattern(structure)
    assert (pattern >= filled(a, structure.perm)).all()
    assert nnz_l <= pattern.sum() <= nnz_l * (1 + percent / 100)
    for s, parent in enumerate(structure.parent):
        rows = structure.rows_of(s)
        assert parent == (structure.supernode_of[rows[0]] if len(rows) else -1)


@given(st.one_of(matrices, st.just(grid(14, 14))), st.integers(0, 900))
def test_every_merge_is_the_cheapest_and_merging_stops_only_at_the_budget(a, budget):
    structure = structure_of(a, merge=0)
    parent, width, below = structure.parent.copy(), structure.widths, np.diff(structure.row_start)
    _, sequence = merge_supernodes(parent, width, below, budget)
    for child in [*sequence, None]:
        costs = np.where(parent < 0, np.inf, width * (width[parent] + below[parent] - below))
        if child is None:
            assert costs.min() > budget >= 0
            break
        assert costs[child] == costs.min()
        budget -= costs[child]
        width[parent[child]] += width[child]
        parent[parent == child], parent[child] = parent[child], -1


def test_a_parent_of_very_many_children_takes_as_many_as_the_budget_allows():
    count, ones = 300_000, np.ones(300_001, np.int64)
    parent = np.append(np.full(count, count), -1).astype(np.int32)
    _, sequence = merge_supernodes(parent, ones, np.append(ones[1:], 0), 10**9)
    merges = len(sequence)  # the k-th costs k - 1
    assert merges * (merges - 1) // 2 <= 10**9 < merges * (merges + 1) // 2


@given(structures)
def test_block_counts_follow_algorithm_1(structure):
    blocks = weighted = calls = 0
    for s, width in enumerate(structure.widths):
        rows, owner = list(structure.rows_of(s)), structure.supernode_of
        ends = [r for r in rows if r + 1 not in rows or owner[r + 1] != owner[r]]
        blocks, weighted = blocks + len(ends), weighted + width * len(ends)
        calls += sum(1 + sum(r > end and r + 1 not in rows for r in rows) for end in ends)
    assert count_blocks(structure) == (blocks, weighted, calls)


def test_the_structure_is_read_only():
    for array in structure_of(grid(4, 4)):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
