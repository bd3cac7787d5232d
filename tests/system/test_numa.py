"""Policies are read back from /proc/self/numa_maps, which the product does not use."""

from pathlib import Path

import pytest

import rlbbench
from rlbbench.system import machine, numa
from tests.support import cli, grid, python, read_csv

MAPS = Path("/proc/self/numa_maps")
pytestmark = pytest.mark.skipif(
    not MAPS.exists() or numa._mode() != 0, reason="no NUMA here, or a policy is set"
)


def policy(array):
    starts = {int(line.split()[0], 16): line.split()[1] for line in MAPS.read_text().splitlines()}
    return starts[max(start for start in starts if start <= array.ctypes.data)].partition(":")[0]


@pytest.mark.parametrize(
    ("nodes", "choice", "kernel", "recorded"),
    [
        ([0], "auto", "default", "first-touch"),
        ([0, 1], "auto", "interleave", "interleave"),
        ([0], "interleave", "interleave", "interleave"),
        ([0, 1], "first-touch", "local", "first-touch"),
    ],
)
def test_the_factor_is_interleaved_on_several_nodes_or_on_request(
    nodes, choice, kernel, recorded, monkeypatch
):
    monkeypatch.setattr(numa, "nodes_in_use", lambda: nodes)
    storage = numa.factor_storage(10**5, choice)
    storage.fill(1)
    assert (policy(storage), numa.policy_of(storage)) == (kernel, recorded)


def test_the_library_interleaves_rlb_alone(monkeypatch):
    monkeypatch.setattr(numa, "nodes_in_use", lambda: [0, 1])
    factors = [rlbbench.cholesky(grid(9, 9), engine=engine) for engine in ("rlb", "rlb-tasks")]
    assert [policy(factor._values) for factor in factors] == ["interleave", "default"]


def test_a_users_own_policy_is_left_alone():
    script = """
import ctypes, platform
from rlbbench.system import numa
set_mempolicy = {"x86_64": 238, "aarch64": 237}[platform.machine()]
ctypes.CDLL(None).syscall(set_mempolicy, 2, ctypes.byref(ctypes.c_ulong(1)), ctypes.c_ulong(64))
numa.nodes_in_use = lambda: [0, 1]
print(numa.policy_of(numa.factor_storage(1000, "auto")))
"""
    assert python(script) == "bind"


def test_only_nodes_with_our_cores_are_used(monkeypatch):
    for name in ("node0/cpu0", "node1/cpu1", "node2/memory7", "node10/cpu2"):
        Path(name).mkdir(parents=True)
    monkeypatch.setattr(machine, "NODES", Path())
    monkeypatch.setattr(machine, "allowed_cpus", lambda: [0, 2])
    assert (machine.numa_nodes(), machine.nodes_in_use()) == (4, [0, 10])


def test_a_run_records_the_choice_and_the_policy_and_keeps_both_rows():
    for choice in ("interleave", "first-touch"):
        cli("run", "poisson2d-9", "--method=none", "--repeats=1", "--numa", choice)
    found = [(row["numa_option"], row["numa"]) for row in read_csv("results/none.csv")]
    assert found == [("interleave",) * 2, ("first-touch",) * 2]


@pytest.mark.parametrize("denied", [[numa._GET_MEMPOLICY], [numa._GET_MEMPOLICY, numa._MBIND]])
def test_a_kernel_that_will_not_tell_is_not_taken_for_a_users_policy(denied, monkeypatch):
    real, warned = numa._system_call, []
    monkeypatch.setattr(
        numa, "_system_call", lambda call, *words: call not in denied and real(call, *words)
    )
    monkeypatch.setattr(numa, "nodes_in_use", lambda: [0, 1])
    monkeypatch.setattr(numa, "_warn_of_refusal", lambda: warned.append(True))
    found = policy(numa.factor_storage(10**5, "auto")), warned
    assert found == (("default", [True]) if numa._MBIND in denied else ("interleave", []))
