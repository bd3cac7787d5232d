"""CHOLMOD as a peer: the system's through scikit-sparse, or else the one in cvxopt's wheel."""

import ctypes
import re
from functools import cache, lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

from rlbbench.errors import NotPositiveDefiniteError
from rlbbench.measure.peers.adapter import Adapter, BundledBlas
from rlbbench.measure.peers.cholmod_builds import DEFAULTS, UNKNOWN_COLUMN, Choice, find_build
from rlbbench.numeric.blas.binding import within_openmp_limit
from rlbbench.system.arrays import Floats


@cache
def _cholmods_blas() -> ThreadpoolController:
    """Load CHOLMOD, and return this process's threaded BLAS libraries but numpy's and scipy's."""
    build = find_build()
    loaded = ThreadpoolController().select(user_api="blas")
    paths = [library.filepath for library in loaded.lib_controllers]
    other_paths = [path for path in paths if not re.search(r"(numpy|scipy)\.libs", path)]
    blas = loaded.select(filepath=other_paths)
    _make_loops_serial(ctypes.CDLL(build.module.__file__), blas.lib_controllers)
    return blas


def _make_loops_serial(cholmod: ctypes.CDLL, blas_libraries: list[Any]) -> None:
    """Keep CHOLMOD's OpenMP loops from starting threads, which would fight with the BLAS's.

    A BLAS that runs on the same OpenMP shares those threads, and then the loops are left alone.
    """
    blas_layers = {getattr(library, "threading_layer", "") for library in blas_libraries}
    cholmod_layers = {"openmp", "gnu"}
    if hasattr(cholmod, "kmp_get_blocktime"):
        cholmod_layers.add("intel")
    if hasattr(cholmod, "omp_set_max_active_levels") and blas_layers.isdisjoint(cholmod_layers):
        cholmod.omp_set_max_active_levels(0)


def _describe_blas() -> tuple[str, str]:
    """Return the name of the BLAS that CHOLMOD is linked to, and the versions of both."""
    libraries = _cholmods_blas().lib_controllers
    build = find_build()
    name = libraries[0].internal_api if libraries else "reference"
    version = libraries[0].version if libraries else "unknown"
    label = f"cvxopt-{name}" if build.distribution == "cvxopt" else name  # to keep their rows apart
    return label, f"{build.distribution} {build.version}, {name} {version}"


@lru_cache(maxsize=1)
def _grant_threads(threads: int) -> int:
    """Set the threads of CHOLMOD's BLAS, and return how many it has.

    They are set for good, so that no timed call pays for it.
    """
    blas = _cholmods_blas()
    libraries = blas.lib_controllers
    on_openmp = any(getattr(library, "threading_layer", "") != "pthreads" for library in libraries)
    blas.limit(limits=within_openmp_limit(threads) if on_openmp else threads)
    return max((library.num_threads for library in libraries), default=1)


class Cholmod(Adapter):
    """CHOLMOD, through whichever binding is installed.

    A matrix that is `ordered` is factored as it stands, and by supernodes. Any other gets the
    ordering and the algorithm of `choice`, which by default are left to CHOLMOD.
    """

    def __init__(self, lower: Any, threads: int, ordered: bool, choice: Choice = DEFAULTS) -> None:
        _grant_threads(threads)
        self._ordered = ordered
        self._factor = find_build().analyze(lower, ordered, choice)

    @classmethod
    def set_up_bundled_blas(cls, threads: int) -> BundledBlas:
        name, versions = _describe_blas()
        remedy = "the extra 'cholmod-system' has a threaded one"
        return BundledBlas(name, versions, _grant_threads(threads), remedy)

    def load(self) -> None:
        self._factor.load()

    def factor(self) -> None:
        failed_column = self._factor.factor()
        if failed_column is not None:
            is_known = self._ordered and failed_column > UNKNOWN_COLUMN
            raise NotPositiveDefiniteError(failed_column if is_known else None)

    def solve(self, b: Floats) -> Floats:
        return self._factor.solve(b)

    def logdet(self) -> float:
        return float(self._factor.logdet())

    def check(self) -> None:
        self._factor.check()

    def close(self) -> None:
        self._factor = None
