"""Seeded positive definite matrices whose graphs are no meshes."""

from typing import Any

import numpy as np
from scipy import sparse


def band(n: int) -> Any:
    """A smoothing spline's five diagonals."""
    return sparse.diags_array([1.0, -4, 6.1, -4, 1], offsets=range(-2, 3), shape=(n, n))


def crossed_factors(people: int, items: int) -> Any:
    """Normal equations for ten ratings a person, with an effect of each and five covariates."""
    random, count = np.random.default_rng(0), 10 * people
    levels = (np.arange(count) % people, random.integers(items, size=count))
    effects = [sparse.coo_array((np.ones(count), (np.arange(count), each))) for each in levels]
    design = sparse.hstack([*effects, random.standard_normal((count, 5))], format="csc")
    return design.T @ design + sparse.eye_array(design.shape[1])


def laplacian(one: Any, other: Any) -> Any:
    """Of the graph with these edges, plus the identity."""
    n = max(one.max(), other.max()) + 1
    edges = sparse.coo_array((np.ones(len(one)), (one, other)), (n, n)).tocsc()
    both = edges + edges.T
    return sparse.diags_array(both.sum(axis=0) + 1) - both


def star(n: int) -> Any:
    return laplacian(np.zeros(n - 1, int), np.arange(1, n))


def power_law(n: int) -> Any:
    """Each node links to both ends of an earlier edge: hubs of every size, and no fill."""
    picks = (np.random.default_rng(0).random(n) * (2 * np.arange(n) - 3)).astype(int).tolist()
    edges = [(1, 0)]
    for node in range(2, n):
        edges += [(node, end) for end in edges[picks[node]]]
    return laplacian(*np.array(edges).T)


def preferential(n: int) -> Any:
    """Barabasi and Albert's power law, with two independent links. The factor grows as n^2."""
    ends = [1, 0]
    for node, picks in enumerate(np.random.default_rng(0).random((n - 2, 2)).tolist(), 2):
        ends += [end for pick in picks for end in (node, ends[int(pick * len(ends))])]
    return laplacian(*np.reshape(ends, (-1, 2)).T)


def pedigree(generations: int, size: int, sires: float = 0.01) -> Any:
    """Henderson's inverse of the relationship matrix, plus a record for each animal. That share of
    each generation are the sires of the next."""
    random, n, males = np.random.default_rng(0), generations * size, int(sires * size)
    born = np.arange(size, n)
    before = born // size * size - size
    parents = before + random.integers([[0], [size // 2]], [[males], [size]], (2, len(born)))
    halves = sparse.coo_array(
        (np.full(parents.size, 0.5), (np.tile(born, 2), parents.ravel())), (n, n)
    )
    mendelian = sparse.eye_array(n) - halves
    return 2 * mendelian.T @ mendelian + sparse.eye_array(n)


def _gauss_newton(sizes: tuple[int, int], one: Any, other: Any, residuals: int, n: int) -> Any:
    """J'J + I. Each measurement joins blocks of those sizes, which start at `one` and `other`."""
    starts = zip((one, other), sizes, strict=True)
    columns = np.hstack([start[:, None] + np.arange(size) for start, size in starts])
    columns = columns.repeat(residuals, axis=0)
    values = np.random.default_rng(1).standard_normal(columns.size)
    rows = (values, columns.ravel(), np.arange(len(columns) + 1) * sum(sizes))
    jacobian = sparse.csr_array(rows, (len(columns), n))
    return jacobian.T @ jacobian + sparse.eye_array(n)


def pose_graph(poses: int) -> Any:
    """A robot's walk on a lattice, with a loop closed wherever it meets its own track."""
    steps = np.array([1, 1j, -1, -1j])[np.random.default_rng(0).integers(4, size=poses // 4)]
    place = np.unique(steps.repeat(4).cumsum(), return_inverse=True)[1]
    order = np.argsort(place, kind="stable")
    meets = np.flatnonzero(np.diff(place[order]) == 0)
    one = np.append(np.arange(len(place) - 1), order[meets])
    other = np.append(np.arange(1, len(place)), order[meets + 1])
    return _gauss_newton((3, 3), 3 * one, 3 * other, 3, 3 * len(place))


def bundle_adjustment(cameras: int, points: int) -> Any:
    """Cameras of nine parameters on a ring. Each point is seen by five of 40 neighbouring ones."""
    random = np.random.default_rng(0)
    near = random.random((points, 40)).argsort(axis=1)[:, :5]
    seeing = (random.integers(cameras, size=(points, 1)) + near).ravel() % cameras
    seen = 9 * cameras + 3 * np.arange(points).repeat(5)
    return _gauss_newton((9, 3), 9 * seeing, seen, 2, 9 * cameras + 3 * points)


def dense_blocks(count: int, order: int) -> Any:
    roots = np.random.default_rng(0).standard_normal((count, order, order))
    blocks = roots @ roots.mT + np.eye(order)
    return sparse.bsr_array((blocks + blocks.mT, np.arange(count), np.arange(count + 1)))
