import numpy as np
import pytest

from rlbbench.campaign.suites import load_suite
from rlbbench.errors import RlbbenchError
from rlbbench.sources.generate import generate
from rlbbench.sources.problems import FAMILIES, find_problem
from rlbbench.sources.store import cached_arrays


@pytest.mark.parametrize("family", FAMILIES)
def test_problems_are_repeatable_and_definite_except_kkt(family):
    matrix = generate(find_problem(f"{family}-5"))
    assert matrix.digest() == generate(find_problem(f"{family}-5")).digest()
    least = np.linalg.eigvalsh(matrix.to_scipy().toarray()).min()
    assert least < -1e-6 if family.startswith("kkt") else least > 1e-6


def test_poisson_has_the_known_spectrum():
    waves = [2 - 2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1)) for n in (2, 3, 4)]
    matrix = generate(find_problem("poisson3d-2x3x4"))
    expected = np.sort(sum(np.ix_(*waves)).ravel())
    np.testing.assert_allclose(np.linalg.eigvalsh(matrix.to_scipy().toarray()), expected)
    assert matrix.entries == 24 + 2 * (12 + 16 + 18)


@pytest.mark.parametrize("name", ["poisson3d-99999", "poisson3d-4x4", "elasticity-1"])
def test_impossible_problems_are_refused(name):
    with pytest.raises(RlbbenchError):
        generate(find_problem(name))


def test_the_suites_are_as_described():
    paper = load_suite("paper")
    assert (len(paper.matrices), paper.threads) == (21, 48)
    assert all(len(entry.sha256) == 64 and entry.n >= 500_000 for entry in paper.matrices)
    assert all(
        find_problem(e.name).approximate_order >= 500_000 for e in load_suite("large").matrices
    )
    assert all(find_problem(entry.name) for entry in load_suite("quick").matrices)


def test_a_cache_entry_is_reused_and_rebuilt_if_damaged(tmp_path):
    built = []

    def get(key="a"):
        return cached_arrays(
            tmp_path, ("test", key), lambda: built.append(key) or {"x": np.arange(999)}
        )

    get(), get()
    assert built == ["a"]
    (entry,) = tmp_path.glob("v*/*.npz")
    whole = entry.read_bytes()
    for damaged in (whole[:100], whole[:4000] + b"\xff" + whole[4001:], b""):
        entry.write_bytes(damaged)
        assert (get()["x"] == np.arange(999)).all()
    get("b")
    assert built == ["a"] * 4 + ["b"]
    assert all(
        find_problem(e.name).approximate_order >= 500_000 for e in load_suite("paper-size").matrices
    )


def test_bone_moves_freely_but_for_its_clamped_layer():
    a = generate(find_problem("bone-12")).to_scipy()
    forces = abs(a @ np.tile([1.0, 2, 3], a.shape[0] // 3)).reshape(-1, 3).max(axis=1)
    held = np.flatnonzero(forces > 1e-12)  # a translation strains only the cells at the clamp
    assert 0 < len(held) == held[-1] + 1 <= 12 * 12 and np.diff(a.indptr).max() == 81
