"""Seeded positive definite matrices whose graphs are no meshes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from benchmarks.problems.sources import Matrix

Indices = NDArray[np.integer]


def band(n: int) -> Matrix:
    """Return a smoothing spline's five diagonals."""
    return sparse.diags_array([1.0, -4, 6.1, -4, 1], offsets=range(-2, 3), shape=(n, n))


def crossed_factors(people: int, items: int) -> Matrix:
    """Return the normal equations for ten ratings a person.

    The model has an effect for each person and each item, and five covariates.
    """
    random = np.random.default_rng(0)
    ratings = np.arange(10 * people)
    person = ratings % people
    item = random.integers(items, size=len(ratings))
    ones = np.ones(len(ratings))
    effects = [sparse.coo_array((ones, (ratings, level))) for level in (person, item)]
    covariates = random.standard_normal((len(ratings), 5))
    design = sparse.hstack([*effects, covariates], format="csc")
    return design.T @ design + sparse.eye_array(design.shape[1])


def laplacian(tails: Indices, heads: Indices) -> Matrix:
    """Return the identity plus the Laplacian of the graph with the edges (tails[k], heads[k])."""
    n = max(tails.max(), heads.max()) + 1
    edges = sparse.coo_array((np.ones(len(tails)), (tails, heads)), (n, n)).tocsc()
    adjacency = edges + edges.T
    return sparse.diags_array(adjacency.sum(axis=0) + 1) - adjacency


def star(n: int) -> Matrix:
    return laplacian(np.zeros(n - 1, int), np.arange(1, n))


def power_law(n: int) -> Matrix:
    """Link each node to both ends of an earlier edge: hubs of every size, and no fill."""
    earlier_edges = 2 * np.arange(n) - 3  # how many there are when each node comes
    chosen_edge = (np.random.default_rng(0).random(n) * earlier_edges).astype(int).tolist()
    edges = [(1, 0)]
    for node in range(2, n):
        edges += [(node, end) for end in edges[chosen_edge[node]]]
    tails, heads = np.array(edges).T
    return laplacian(tails, heads)


def preferential(n: int) -> Matrix:
    """Return Barabasi and Albert's power law, with two independent links. L grows as n^2."""
    draws = np.random.default_rng(0).random((n - 2, 2)).tolist()
    ends = [1, 0]  # of all edges, in pairs; so a node is in it as often as it has neighbours
    for node, two_draws in enumerate(draws, 2):
        neighbours = [ends[int(draw * len(ends))] for draw in two_draws]
        for neighbour in neighbours:
            ends += [node, neighbour]
    tails, heads = np.reshape(ends, (-1, 2)).T
    return laplacian(tails, heads)


def pedigree(generations: int, size: int, sire_share: float = 0.01) -> Matrix:
    """Return Henderson's inverse of the relationship matrix, plus a record for each animal.

    The first animals of a generation are the sires of the next, and its second half the dams.
    """
    n = generations * size
    sires = int(sire_share * size)
    offspring = np.arange(size, n)
    previous_generation = (offspring // size - 1) * size  # its first animal
    lowest = [[0], [size // 2]]  # of a sire and of a dam, within their generation
    beyond = [[sires], [size]]
    places = np.random.default_rng(0).integers(lowest, beyond, (2, len(offspring)))
    parents = (previous_generation + places).ravel()
    halves = np.full(len(parents), 0.5)
    inherited = sparse.coo_array((halves, (np.tile(offspring, 2), parents)), (n, n))
    mendelian = sparse.eye_array(n) - inherited
    return 2 * mendelian.T @ mendelian + sparse.eye_array(n)


def _gauss_newton(blocks: Sequence[tuple[Indices, int]], residuals: int, n: int) -> Matrix:
    """Return J'J + I, for a random Jacobian J with this many rows for each measurement.

    A measurement joins two blocks of unknowns. `blocks` has, for either, its first column in each
    measurement and its size.
    """
    columns = np.hstack([first[:, None] + np.arange(size) for first, size in blocks])
    columns = columns.repeat(residuals, axis=0)
    rows, entries_per_row = columns.shape
    values = np.random.default_rng(1).standard_normal(columns.size)
    row_start = np.arange(rows + 1) * entries_per_row
    jacobian = sparse.csr_array((values, columns.ravel(), row_start), (rows, n))
    return jacobian.T @ jacobian + sparse.eye_array(n)


def pose_graph(poses: int) -> Matrix:
    """Return a robot's walk on a lattice, with a loop closed wherever it meets its own track."""
    pose_size = 3  # x, y and the heading
    straight_steps = 4
    directions = np.array([1, 1j, -1, -1j])
    legs = directions[np.random.default_rng(0).integers(4, size=poses // straight_steps)]
    track = legs.repeat(straight_steps).cumsum()
    _, lattice_point = np.unique(track, return_inverse=True)
    by_point = np.argsort(lattice_point, kind="stable")
    revisits = np.flatnonzero(np.diff(lattice_point[by_point]) == 0)
    # Each pose is joined to the next one, and to the next one at the same point.
    earlier = np.append(np.arange(len(track) - 1), by_point[revisits])
    later = np.append(np.arange(1, len(track)), by_point[revisits + 1])
    blocks = [(pose_size * earlier, pose_size), (pose_size * later, pose_size)]
    return _gauss_newton(blocks, residuals=pose_size, n=pose_size * len(track))


def bundle_adjustment(cameras: int, points: int) -> Matrix:
    """Return cameras on a ring, and points that are each seen by five of 40 neighbouring ones."""
    camera_size = 9
    point_size = 3
    views = 5
    random = np.random.default_rng(0)
    offsets = random.random((points, 40)).argsort(axis=1)[:, :views]
    camera = (random.integers(cameras, size=(points, 1)) + offsets).ravel() % cameras
    point = np.arange(points).repeat(views)
    first_point = camera_size * cameras
    blocks = [(camera_size * camera, camera_size), (first_point + point_size * point, point_size)]
    return _gauss_newton(blocks, residuals=2, n=first_point + point_size * points)


def dense_blocks(count: int, order: int) -> Matrix:
    roots = np.random.default_rng(0).standard_normal((count, order, order))
    blocks = roots @ roots.mT + np.eye(order)
    return sparse.bsr_array((blocks + blocks.mT, np.arange(count), np.arange(count + 1)))
