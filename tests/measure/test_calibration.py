from pathlib import Path
from types import SimpleNamespace

import pytest

from rlbbench.measure import calibration, clock
from rlbbench.numeric.blas.libraries import load_blas
from rlbbench.records.results import stored_rows
from tests.support import cli, grid, write_market


@pytest.fixture
def machine(monkeypatch):
    """A machine with a clock of its own, on which the product takes `cost` seconds."""
    state = SimpleNamespace(now=0.0, cost=0.001, products=0)
    state.monotonic = state.perf_counter = lambda: state.now

    def product(_):
        state.now += state.cost
        state.products += 1

    monkeypatch.setattr(calibration, "run_fixed_product", product)
    monkeypatch.setattr(calibration, "time", state)
    monkeypatch.setattr(clock, "time", state)
    return state


def test_calibration_follows_drift_but_is_not_repeated_at_once(machine):
    gauge = calibration.Calibration(load_blas("openblas"), 1)
    assert gauge.seconds() == pytest.approx(0.001)
    machine.cost = 0.002
    assert gauge.seconds() == pytest.approx(0.001)
    machine.now += 2
    assert gauge.seconds() == pytest.approx(0.002)


def test_a_busy_machine_is_timed_only_once(machine):
    machine.cost = 0.3
    assert calibration.Calibration(load_blas("openblas"), 1).seconds() == pytest.approx(0.3)
    assert machine.products == 2  # the first is not timed


def test_timed_rows_are_calibrated_and_symbolic_rows_have_the_counts():
    run = ("run", write_market("m.mtx", grid(3)), "--method=none", "--ordering=natural")
    cli(*run, "--merge=0", "--threads=1", "--repeats=1")
    cli(*run, "--merge=0", "--symbolic-only")
    timed, symbolic = stored_rows(Path("results"), "none")
    assert timed.calibration_s > 0
    assert symbolic.calibration_s is None
    for row in (timed, symbolic):  # column 0 updates the supernode of columns 1 and 2 by one DSYRK
        assert (row.widest_supernode, row.packed_entries) == (2, 2)


def test_a_fast_machine_is_timed_for_long_enough(machine):
    machine.cost = 0.0001
    calibration.Calibration(load_blas("openblas"), 1).seconds()
    assert machine.products > 100
