import ctypes
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rlbbench.matrix.intake import canonical
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.numeric.rlb import window_layout
from rlbbench.numeric.rlb.engine import Rlb
from rlbbench.numeric.rlb.window import Window
from tests.support import arrow, grid, matrices, structure_of, structures

spares = st.sampled_from([0, 10, 200, 10**9])


def layout_with(structure, spare):
    with patch.object(window_layout, "SPARE_ENTRIES", spare):
        return window_layout.lay_out_window(structure)


def path_to_root(structure, s):
    while s >= 0:
        yield s
        s = structure.parent[s]


def factor_in_window(engine, layout, a, x):
    """In storage that starts full of NaN, with the shortest slices."""
    window = Window(engine, layout, canonical(a), np.full(layout.entries, np.nan), x)
    for span in engine.slices(0.0, layout):
        if not window.holds(span):
            window.retire_stage()
            window.load_stage()
        window.factor_slice(span)
    window.retire_stage()
    return window


@given(structure=structures, spare=spares)
def test_supernodes_in_use_are_loaded_and_never_overlap(structure, spare):
    layout = layout_with(structure, spare)
    sizes = structure.widths * structure.heights
    places = [slice(start, start + size) for start, size in zip(layout.offset, sizes, strict=True)]
    owner = np.full(layout.entries, -1)
    for stage in range(len(layout.stage_start) - 1):
        for s in layout.entering[slice(*layout.entering_start[stage : stage + 2])]:
            owner[places[s]] = s
        for s in range(*layout.stage_start[stage : stage + 2]):
            for each in path_to_root(structure, s):
                assert owner[places[each]].tolist() == [each] * sizes[each]
    assert sorted(layout.entering) == list(range(structure.supernodes))

    paths = [list(path_to_root(structure, s)) for s in range(structure.supernodes)]
    heaviest = max(sizes[path].sum() for path in paths)
    assert heaviest <= layout.entries <= min(heaviest + spare, sizes.sum())


def test_many_small_siblings_share_their_stages():
    structure = structure_of(arrow(1001, 1000), "natural", merge=0)  # leaves of 2 entries each
    assert len(layout_with(structure, 200).stage_start) - 1 == 10


@given(a=matrices, spare=spares)
def test_the_product_and_the_determinant_equal_lapacks(a, spare):
    structure = structure_of(a)
    engine = Rlb(structure, load_blas("openblas"), 1)
    x = np.linspace(1, 2, structure.n)
    window = factor_in_window(engine, layout_with(structure, spare), a, x)
    np.testing.assert_allclose(window.product(), a @ x, atol=1e-11)
    assert window.log_determinant() == pytest.approx(np.linalg.slogdet(a.toarray())[1], abs=1e-10)


def spy_on(entry, name, count, integers, calls):
    """A Fortran routine of `count` arguments that notes those at `integers`, and then does the
    work of the one at the address `entry`."""
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)

    def routine(*arguments):
        calls.append((name, *(ctypes.c_int.from_address(arguments[k]).value for k in integers)))
        signature(entry)(*arguments)

    return signature(routine)


def test_a_window_makes_the_same_blas_calls_as_a_whole_factor(blas):
    a, calls = grid(6, 6, 6), []
    real = load_blas(blas)
    spies = {  # of the sizes and the leading dimensions
        name: spy_on(getattr(real.routines, name), name, count, integers, calls)
        for name, count, integers in [
            ("dpotrf", 5, (1, 3)),
            ("dtrsm", 11, (4, 5, 8, 10)),
            ("dsyrk", 10, (2, 3, 6, 9)),
            ("dgemm", 13, (2, 3, 4, 7, 9, 12)),
        ]
    }
    entries = {name: ctypes.cast(spy, ctypes.c_void_p).value for name, spy in spies.items()}

    class Spied:
        routines = real.routines._replace(**entries)
        threads = real.threads

    engine = Rlb(structure_of(a), Spied, 1)
    values = engine.allocate()
    engine.load(canonical(a), values)
    engine.factor(canonical(a), values)
    whole_calls = calls.copy()
    calls.clear()

    layout = layout_with(engine.structure, 100)
    factor_in_window(engine, layout, a, np.ones(216))
    assert layout.entries < 0.6 * engine.storage_entries
    assert {call[0] for call in calls} == set(spies)
    assert calls == whole_calls
