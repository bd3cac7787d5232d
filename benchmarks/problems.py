"""The matrices on which the library is measured, as scipy arrays."""

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks import graphs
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


def components(n: int) -> Any:
    return sparse.kron(sparse.eye_array(n // 25), generated("poisson2d-5"), format="csc")


BUILT: dict[str, Callable[[], Any]] = {
    "poisson2d-8": lambda: generated("poisson2d-8"),
    "diffusion2d-32": lambda: generated("diffusion2d-32"),
    "poisson2d-100": lambda: generated("poisson2d-100"),
    "poisson2d-1000": lambda: generated("poisson2d-1000"),
    "diffusion2d-500, shuffled": lambda: shuffled(generated("diffusion2d-500")),
    "poisson3d-20": lambda: generated("poisson3d-20"),
    "poisson3d-50": lambda: generated("poisson3d-50"),
    "curlcurl-20, shuffled": lambda: shuffled(generated("curlcurl-20")),
    "elasticity-25": lambda: generated("elasticity-25"),
    "bone-32": lambda: generated("bone-32"),
    "band": lambda: graphs.band(500_000),
    "crossed factors": lambda: graphs.crossed_factors(40_000, 2000),
    "pedigree": lambda: graphs.pedigree(12, 10_000),
    "pose graph": lambda: graphs.pose_graph(100_000),
    "bundle adjustment": lambda: graphs.bundle_adjustment(300, 30_000),
    "dense blocks": lambda: graphs.dense_blocks(5000, 24),
    "power law": lambda: graphs.preferential(60_000),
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
