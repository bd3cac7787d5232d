"""The 23 positive definite matrices on which the library is measured."""

import numpy as np
from scipy import sparse

from benchmarks.problems import graphs
from benchmarks.problems.sources import Matrix, Recipe, by_name, generated

FILES = (
    "bcsstk16.mtx.gz",
    "bcsstk25.mat",
    "bcsstk38.mtx.gz",
    "crystm03.mat",
    "shallow_water1.mat",
    "G2_circuit.mat",
)


def shuffled(name: str) -> Matrix:
    """Return a generated problem with its unknowns numbered at random."""
    a = generated(name)
    perm = np.random.default_rng(0).permutation(a.shape[0])
    return a[perm][:, perm]


def components(n: int) -> Matrix:
    """Return unconnected grids of 5 x 5, with n nodes in all."""
    return sparse.kron(sparse.eye_array(n // 25), generated("poisson2d-5"), format="csc")


DEFINITE: dict[str, Recipe] = {
    **by_name(FILES),
    **by_name(["poisson2d-8", "diffusion2d-32", "poisson2d-100", "poisson2d-1000"]),
    "diffusion2d-500, shuffled": lambda: shuffled("diffusion2d-500"),
    **by_name(["poisson3d-20", "poisson3d-50"]),
    "curlcurl-20, shuffled": lambda: shuffled("curlcurl-20"),
    **by_name(["elasticity-25", "bone-32"]),
    "band": lambda: graphs.band(500_000),
    "crossed factors": lambda: graphs.crossed_factors(people=40_000, items=2000),
    "pedigree": lambda: graphs.pedigree(generations=12, size=10_000),
    "pose graph": lambda: graphs.pose_graph(100_000),
    "bundle adjustment": lambda: graphs.bundle_adjustment(cameras=300, points=30_000),
    "dense blocks": lambda: graphs.dense_blocks(count=5000, order=24),
    "power law": lambda: graphs.preferential(60_000),
}
TINY_DEFINITE = by_name(["poisson3d-10"])
