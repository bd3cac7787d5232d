from itertools import groupby

from hypothesis import given

from rlbbench.symbolic.blocks import count_blocks, count_packed_entries
from tests.support import structures


def runs(rows, label=lambda row: 0):
    """Split ascending rows where there is a gap, or the label changes."""
    groups = groupby(enumerate(rows), key=lambda pair: (pair[1] - pair[0], label(pair[1])))
    return [[row for _, row in group] for _, group in groups]


def calls_of_algorithm_1(structure):
    """The (m, n, k) of every update, where a DSYRK has m = n."""
    for s, width in enumerate(structure.widths.tolist()):
        rows = structure.rows_of(s).tolist()
        for block in runs(rows, lambda row: structure.supernode_of[row]):
            yield len(block), len(block), width
            for maximal_block in runs([row for row in rows if row > block[-1]]):
                yield len(maximal_block), len(block), width


@given(structure=structures)
def test_packed_entries_equal_a_sum_over_every_call(structure):
    calls = list(calls_of_algorithm_1(structure))
    assert len(calls) == count_blocks(structure).blas_calls
    assert count_packed_entries(structure) == sum(k * (m + n) for m, n, k in calls)
