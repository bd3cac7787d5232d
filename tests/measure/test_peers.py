from functools import partial
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from rlbbench.campaign.handle import worker_environment
from rlbbench.errors import NotPositiveDefiniteError, RlbbenchError, UsageError
from rlbbench.matrix.intake import canonical
from rlbbench.measure.peers import pardiso
from rlbbench.measure.peers.adapter import Permuted, lower_triangle
from rlbbench.measure.peers.cholmod import Cholmod
from rlbbench.measure.peers.cholmod_builds import Build, Choice
from tests.support import cli, grid, read_csv

A = grid(9, 9, 9)
B = np.ones((A.shape[0], 2))
PERM = np.random.default_rng(0).permutation(A.shape[0])
OPENMP_BLAS = next(Path("/usr/lib").glob("*/openblas-openmp"), None)
mkl_only = pytest.mark.parametrize("blas", ["mkl"], indirect=True)


def adapted(kind, perm, threads, a=A):
    if perm is None:
        return kind(lower_triangle(a), threads, ordered=False)
    return Permuted(partial(kind, threads=threads, ordered=True), canonical(a), perm)


def check_twice(peer):
    for _ in range(2):
        peer.load()
        peer.factor()
        peer.check()
        np.testing.assert_allclose(A @ peer.solve(B), B)
        assert peer.logdet() == pytest.approx(np.linalg.slogdet(A.toarray())[1])
    peer.close()


@mkl_only
@pytest.mark.parametrize("threads", [1, 2, 9])
@pytest.mark.parametrize("perm", [None, PERM], ids=["own", "given"])
def test_pardiso_factors_again_and_again(blas, perm, threads):
    check_twice(adapted(pardiso.Pardiso, perm, threads))


@mkl_only
def test_pardiso_itself_says_which_algorithm_it_ran(blas):
    peer = adapted(pardiso.Pardiso, None, 2)
    peer.close()
    peer._analyze(report=True)  # which silently rules the two-level algorithm out
    peer.factor()
    with pytest.raises(RlbbenchError, match="ran its classic algorithm, and not the two-level"):
        peer.check()


@mkl_only
def test_pardiso_takes_further_settings(blas):
    indefinite = A - 3.1 * sparse.eye_array(A.shape[0])
    matching = {pardiso.PERTURBATION: 8, pardiso.SCALING: 1, pardiso.MATCHING: 1}
    peer = pardiso.Pardiso(
        lower_triangle(indefinite), 2, False, matrix_type=pardiso.INDEFINITE, iparm=matching
    )
    peer.factor()
    np.testing.assert_allclose(indefinite @ peer.solve(B), B, rtol=1e-5)
    with pytest.raises(RlbbenchError, match="ran its classic algorithm"):  # as matching demands
        peer.check()
    peer.close()


@mkl_only
def test_pardiso_never_holds_two_factors_for_its_determinant(blas, monkeypatch):
    real, phases = pardiso.Pardiso._call, []
    monkeypatch.setattr(
        pardiso.Pardiso, "_call", lambda *a, **k: phases.append(a[1]) or real(*a, **k)
    )
    check_twice(adapted(pardiso.Pardiso, None, 2))
    held = np.cumsum([(phase == pardiso.ANALYZE) - (phase == pardiso.RELEASE) for phase in phases])
    assert (held.max(), held[-1]) == (1, 0)


class ConvertingFactor:
    """As scikit-sparse 0.5.0's behaves."""

    ran = None

    def __init__(self, *_, **__):
        self.is_super = True

    def copy(self):
        return type(self)()

    def factorize(self, _):
        self.ran.append(self.is_super)
        self.is_super = False


def test_a_binding_that_converts_its_factor_is_reset_or_found_out(monkeypatch):
    monkeypatch.setattr(ConvertingFactor, "ran", [])
    module = SimpleNamespace(
        CholeskyFactor=ConvertingFactor, CholmodNotPositiveDefiniteError=OSError
    )
    known, later = (
        Build("scikit-sparse", version, module).analyze(lower_triangle(A), True)
        for version in ("0.5.0", "0.6.0")
    )
    for _ in range(3):
        known.load(), known.factor(), known.check()
    assert ConvertingFactor.ran == [True] * 3
    for unprepared in (known, later):
        unprepared.factor()
        with pytest.raises(RlbbenchError, match="ran its simplicial algorithm"):
            unprepared.check()


@pytest.mark.parametrize("perm", [None, PERM], ids=["own", "given"])
def test_cholmod_factors_again_and_again(perm):
    pytest.importorskip("cvxopt")
    check_twice(adapted(Cholmod, perm, 2))


@pytest.mark.parametrize(("ordering", "mode"), [("metis", "supernodal"), ("natural", "simplicial")])
def test_cholmod_takes_the_ordering_and_the_algorithm_that_are_chosen(ordering, mode):
    pytest.importorskip("sksparse.cholmod")
    choice = Choice(ordering, mode)
    check_twice(Cholmod(lower_triangle(A), 1, False, choice))
    factor = Cholmod(lower_triangle(A), 1, False, choice)._factor._factor
    perm = factor.P() if hasattr(factor, "P") else factor.perm
    assert np.array_equal(perm, np.arange(A.shape[0])) == (ordering == "natural")


def test_cvxopts_cholmod_refuses_a_choice_that_it_would_ignore():
    with pytest.raises(UsageError, match="cholmod-system"):
        Build("cvxopt", "1.3.3", None).analyze(lower_triangle(A), False, Choice("metis"))


def test_cholmod_names_the_column_that_fails():
    pytest.importorskip("cvxopt")
    bad = A.copy()
    bad[77, 77] = -1
    with pytest.raises(NotPositiveDefiniteError, match="column 77 "):
        adapted(Cholmod, PERM, 1, bad).factor()


def test_openmp_may_give_cholmods_blas_every_thread(monkeypatch):
    monkeypatch.delenv("OMP_THREAD_LIMIT", raising=False)
    assert worker_environment("cholmod", 6)["OMP_THREAD_LIMIT"] == "6"


@pytest.mark.skipif(not (OPENMP_BLAS and find_spec("sksparse")), reason="needs Debian's packages")
@pytest.mark.parametrize(("limit", "granted"), [("", "2"), ("1", "1")])
def test_cholmod_ends_on_an_openblas_that_uses_openmp(limit, granted, monkeypatch):
    monkeypatch.setenv("LD_LIBRARY_PATH", str(OPENMP_BLAS), prepend=":")
    if limit:
        monkeypatch.setenv("OMP_THREAD_LIMIT", limit)
    cli("run", "poisson3d-20", "--engine=cholmod", "--method=none", "--threads=2", "--timeout=100")
    (row,) = read_csv("results/none.csv")
    assert row["blas_threads"] == granted and "scikit-sparse" in row["versions"]
