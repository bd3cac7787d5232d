"""The matrices on which the library is measured, as scipy arrays."""

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.common import sources
from rlbbench.campaign.sources import Source, resolve
from rlbbench.campaign.suites import Entry
from rlbbench.measure.subject import load_matrix
from rlbbench.system.files import cache_folder

FILES = (
    *("bcsstk16.mtx.gz", "bcsstk25.mat", "bcsstk38.mtx.gz"),
    *("crystm03.mat", "shallow_water1.mat", "G2_circuit.mat"),
)


def generated(name: str) -> Any:
    (source,) = resolve([Entry(name)], cache_folder())
    return _loaded(source)


def shuffled(a: Any) -> Any:
    perm = np.random.default_rng(0).permutation(a.shape[0])
    return a[perm][:, perm]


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
    """Each node links to both ends of an earlier edge: hubs of every size, and no fill.

    With two independent links the factor itself would grow as n^2.
    """
    picks = (np.random.default_rng(0).random(n) * (2 * np.arange(n) - 3)).astype(int).tolist()
    edges = [(1, 0)]
    for node in range(2, n):
        edges += [(node, end) for end in edges[picks[node]]]
    return laplacian(*np.array(edges).T)


def components(n: int) -> Any:
    return sparse.kron(sparse.eye_array(n // 25), generated("poisson2d-5"), format="csc")


BUILT: dict[str, Callable[[], Any]] = {
    "diffusion2d-32": lambda: generated("diffusion2d-32"),
    "poisson2d-100": lambda: generated("poisson2d-100"),
    "poisson2d-1000": lambda: generated("poisson2d-1000"),
    "diffusion2d-500, shuffled": lambda: shuffled(generated("diffusion2d-500")),
    "poisson3d-20": lambda: generated("poisson3d-20"),
    "poisson3d-50": lambda: generated("poisson3d-50"),
    "curlcurl-20, shuffled": lambda: shuffled(generated("curlcurl-20")),
    "elasticity-25": lambda: generated("elasticity-25"),
    "band": lambda: band(500_000),
    "crossed factors": lambda: crossed_factors(40_000, 2000),
}


def problems(
    files: Iterable[str] = FILES, built: dict[str, Callable[[], Any]] = BUILT
) -> Iterator[tuple[str, Any]]:
    """Names after the folder on the command line choose among them."""
    real = {source.name: partial(_loaded, source) for source in sources((), files)}
    for name, build in (real | built).items():
        if len(sys.argv) < 3 or any(name.startswith(each) for each in sys.argv[2:]):
            yield name, as_given(build())


def as_given(a: Any) -> Any:
    """Sorted CSC with 32-bit indices, which suits every solver."""
    a = sparse.csc_array(a, copy=True)
    a.sum_duplicates()
    return sparse.csc_array((a.data, a.indices.astype("i4"), a.indptr.astype("i4")), a.shape)


def _loaded(source: Source) -> Any:
    return load_matrix(source.name, source.path, source.digest(), cache_folder()).to_scipy()
