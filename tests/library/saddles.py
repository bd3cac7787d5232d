"""Indefinite matrices, and the oracle for their factors."""

import numpy as np
import pytest
from scipy import sparse

from rlbbench.numeric.tasks.factorization.rook import STAND_IN
from tests.support import grid


def symmetric(n, per_row, diagonal_share, seed):
    random = np.random.default_rng(seed)
    upper = np.triu(random.standard_normal((n, n)) * (random.random((n, n)) < per_row / n), 1)
    diagonal = random.standard_normal(n) * (random.random(n) < diagonal_share)
    return sparse.csc_array(upper + upper.T + np.diag(diagonal))


def constraints(m, n, seed, per_row=3):
    """Of full rank."""
    random = np.random.default_rng(seed)
    b = random.standard_normal((m, n)) * (random.random((m, n)) < per_row / n)
    b[np.arange(m), random.permutation(n)[:m]] += 4
    return sparse.csc_array(b)


def saddle(h, b):
    return sparse.block_array([[h, b.T], [b, None]], format="csc")


def interior_point(m, n, seed):
    weights = 10 ** np.random.default_rng(seed).uniform(-8, 8, n)
    return saddle(sparse.diags_array(weights), constraints(m, n, seed))


def laplacian(*sides):
    """Singular."""
    edges = -(grid(*sides) != 0).astype(float)
    return sparse.csc_array(edges - sparse.diags_array(edges.sum(axis=0)))


def backward_error(a, x, b):
    scale = abs(a).sum(axis=0).max() * abs(x).max(axis=0) + abs(b).max(axis=0)
    return (abs(a @ x - b).max(axis=0) / scale).max()


def signs_of(a):
    """None if an eigenvalue is too near 0 for LAPACK to tell."""
    values = np.linalg.eigvalsh(a.toarray())
    is_clear = abs(values).min() > 1e-9 * abs(values).max()
    return ((values > 0).sum(), (values < 0).sum(), 0) if is_clear else None


def check(factor, a, inertia=None):
    n, scale = a.shape[0], sparse.diags_array(factor.scaling)
    assert factor.inertia == (inertia or signs_of(a)) and factor.inertia.is_sure
    b = np.random.default_rng(0).standard_normal((n, 3))
    for sides in (b, a @ b[:, 0]):
        assert backward_error(a, factor.solve(sides), sides) <= 1e-14
    lower, d = factor.L, factor.D
    assert (lower.diagonal() == 1).all() and not sparse.triu(lower, 1).nnz
    assert not sparse.triu(d, 2).nnz and not (d.diagonal(1)[1:] * d.diagonal(1)[:-1]).any()
    scaled = sparse.csc_array(scale @ a @ scale)[factor.perm][:, factor.perm]
    growth = ((lower * lower) @ abs(d).sum(axis=0)).max()  # bounds every entry of |L| |D| |L'|
    stand_in = STAND_IN * factor._found.pivots.is_lost.any()
    assert abs(lower @ d @ lower.T - scaled).max() <= 2e-14 * growth + 1.001 * stand_in
    if n < 1000:
        assert factor.slogdet() == pytest.approx(np.linalg.slogdet(a.toarray()), abs=1e-4)
