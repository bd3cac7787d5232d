from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from rlbbench.matrix.intake import canonical
from rlbbench.measure import experiment, lockstep
from rlbbench.measure.backend import Backend
from rlbbench.measure.calls import TIMEOUT, Sample, Stopped
from rlbbench.measure.lockstep import Runner, batch_size, factor_in_lockstep, touch_in_turn
from rlbbench.measure.noise import OtherUse
from rlbbench.measure.settings import Settings
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.numeric.engine import factor_as_scipy
from rlbbench.numeric.rlb.engine import Rlb
from rlbbench.reorder import find_method
from rlbbench.symbolic.relabel import reordered
from tests.support import grid, matrices, structure_of

METHODS = ["FARwts", "PR-work", "none"]


def runners_for(a):
    structure, runners = structure_of(a), []
    for method in METHODS:
        engine = Rlb(reordered(structure, find_method(method)(structure)), load_blas("openblas"), 1)
        runners.append(Runner(engine, engine.allocate()))
        engine.load(canonical(a), runners[-1].values)
    return runners


@given(a=matrices, seconds=st.sampled_from([0.0, 3e-6, 1.0]))
def test_every_factor_equals_lapacks_however_it_is_cut(a, seconds):
    runners = runners_for(a)
    factor_in_lockstep(runners, runners[0].engine.slices(seconds), 0)
    for each in runners:
        structure = each.engine.structure
        expected = linalg.cholesky(a.toarray()[np.ix_(structure.perm, structure.perm)], lower=True)
        found = factor_as_scipy(each.engine, structure, each.values).toarray()
        np.testing.assert_allclose(found, expected, atol=1e-11)


def test_a_slice_is_the_same_work_for_every_method():
    runners = runners_for(grid(6, 6, 6))
    slices = runners[0].engine.slices(0.0)
    assert len(slices) > 2 * runners[0].engine.structure.supernodes
    for span in slices:
        changed = []
        for each in runners:
            before = each.values.copy()
            each.engine.factor_slice(each.values, span)
            places = np.flatnonzero(before != each.values)
            changed.append(set(np.searchsorted(each.engine.offset, places, "right")))
        assert changed[0] == changed[1] == changed[2] and len(changed[0]) == 1


def test_turns_are_shuffled_by_the_seed_and_nobody_gets_ahead(monkeypatch):
    runners = runners_for(grid(6, 6, 6))
    slices, engines = runners[0].engine.slices(0.0), [each.engine for each in runners]

    def turns(seed):
        seen = []
        monkeypatch.setattr(Rlb, "factor_slice", lambda self, *_: seen.append(engines.index(self)))
        factor_in_lockstep([Runner(each.engine, each.values) for each in runners], slices, seed)
        return [tuple(turn) for turn in np.reshape(seen, (len(slices), 3))]

    assert turns(1) == turns(1) != turns(2) and len(set(turns(1))) == 6


def reordered_experiment(a, **settings):
    backend, settings = Backend("rlb", "openblas", 1), Settings("", repeats=1, **settings)
    trial = experiment.Experiment(canonical(a), structure_of(a), settings, backend, OtherUse())
    for method in METHODS:
        trial.reorder(method)
    return trial


def test_storage_rotates_and_each_factor_is_checked_on_its_own(monkeypatch):
    trial, held = reordered_experiment(grid(6, 6, 6)), []
    assert trial.reserve(4)[0] == 4

    def spoiling(runners, *arguments):
        factor_in_lockstep(runners, *arguments)
        held.append([each.values.ctypes.data for each in runners])
        runners[2].values[0] *= 1.001

    monkeypatch.setattr(lockstep, "factor_in_lockstep", spoiling)
    for number in range(4):
        first, copy, spoilt, late = trial.lockstep(
            ["FARwts", *METHODS], [99, 99, 99, 0], number, False
        )
        assert isinstance(first, Sample) and first.logdet == copy.logdet
        assert (spoilt.status, late) == ("bad-residual", TIMEOUT)
    assert all(len(set(line)) == 4 for line in (*held, *zip(*held, strict=True)))


@pytest.mark.parametrize(
    ("wanted", "fitting", "size"), [(9, 20, 9), (9, 8, 5), (9, 4, 4), (9, 2, 2), (2, 5, 2)]
)
def test_batches_are_few_and_even(wanted, fitting, size):
    assert batch_size(wanted, fitting) == size


def test_all_of_each_storage_is_touched():
    storages = [np.ones(600_001) for _ in range(3)]
    touch_in_turn(storages)
    assert not np.any(storages)


def test_only_chance_tells_the_baseline_from_its_control(monkeypatch):
    loaded, touched, firsts = [], [], []
    monkeypatch.setattr(Rlb, "load", lambda _, __, values: loaded.append(values))
    monkeypatch.setattr(lockstep, "touch_in_turn", lambda storages: touched.append(storages[0]))
    for n in range(2, 42):
        engine = Rlb(structure_of(grid(n), "natural"), load_blas("openblas"), 1)
        room = lockstep.Lockstep(engine, 2, 0, Settings(""))
        base, control = room.line_up(None, [engine, engine], [1, 1], 0)
        own, other = base.engine.structure, control.engine.structure
        assert np.shares_memory(own.supernode_of, other.supernode_of)
        assert not np.shares_memory(own.perm, other.perm)
        firsts.append(
            [base.engine is engine, base.values is touched[-1], base.values is loaded[-2]]
        )
    assert all(0.25 < share < 0.75 for share in np.mean(firsts, axis=0))


@pytest.mark.parametrize(("slowness", "is_stopped"), [([10], True), ([2], False), ([20, 0], False)])
def test_the_cutoff_is_held_against_the_baselines_whole_time(slowness, is_stopped, monkeypatch):
    """`slowness` is that of `none` in its first slices, and from then on."""
    trial, real = reordered_experiment(grid(6, 6, 6), cutoff=3), Rlb.factor_slice
    clock, costs = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now), list(slowness)

    def ticking(self, *arguments):
        real(self, *arguments)
        is_slow = self is trial._rlb("none")
        clock.now += (costs.pop(0) if costs[1:] else costs[0]) if is_slow else 1

    monkeypatch.setattr(lockstep, "SLICE_SECONDS", 0.0)
    monkeypatch.setattr(lockstep, "time", clock)
    monkeypatch.setattr(Rlb, "factor_slice", ticking)
    trial.reserve(2)
    base, slow = trial.lockstep(["FARwts", "none"], [1e9, 1e9], 0, False)
    assert isinstance(slow, Stopped if is_stopped else Sample)
    assert not is_stopped or 3 * base.factor_s < slow.factor_s <= 3 * base.factor_s + 10
    assert isinstance(trial.lockstep(["FARwts", "none"], [1e9, 1e9], 1, False)[1], Sample)
