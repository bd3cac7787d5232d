"""CHOLMOD as a peer: the system's through scikit-sparse, or else the one in cvxopt's wheel."""

import ctypes
import re
from functools import cache, lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

from rlbbench.errors import NotPositiveDefiniteError
from rlbbench.measure.peers.cholmod_builds import DEFAULTS, Choice, find_build
from rlbbench.numeric.blas.binding import within_openmp_limit
from rlbbench.system.arrays import Floats


@cache
def _own_blas() -> Any:
    """The threaded BLAS libraries in this process other than numpy's and scipy's."""
    build = find_build()
    found = ThreadpoolController().select(user_api="blas")
    paths = [each.filepath for each in found.lib_controllers]
    own = found.select(filepath=[p for p in paths if not re.search(r"(numpy|scipy)\.libs", p)])
    _stop_own_loops(ctypes.CDLL(build.module.__file__), own.lib_controllers)
    return own


def _stop_own_loops(cholmod: Any, libraries: list[Any]) -> None:
    """CHOLMOD's OpenMP loops start threads that fight with the BLAS's for the cores. Make them
    serial, unless the BLAS runs on the same OpenMP and so shares those threads."""
    layers = {getattr(each, "threading_layer", "") for each in libraries}
    same = {"openmp", "gnu"} | ({"intel"} if hasattr(cholmod, "kmp_get_blocktime") else set())
    if hasattr(cholmod, "omp_set_max_active_levels") and not layers & same:
        cholmod.omp_set_max_active_levels(0)


def describe() -> tuple[str, str]:
    """The name of the BLAS that CHOLMOD is linked to, and the versions."""
    own, build = _own_blas().lib_controllers, find_build()
    name, version = (own[0].internal_api, own[0].version) if own else ("reference", "unknown")
    label = f"cvxopt-{name}" if build.distribution == "cvxopt" else name  # to keep their rows apart
    return label, f"{build.distribution} {build.version}, {name} {version}"


@lru_cache(maxsize=1)
def grant_threads(threads: int) -> int:
    """For good, so that no timed call pays for it. Returns how many its BLAS has."""
    libraries = _own_blas().lib_controllers
    on_openmp = any(getattr(each, "threading_layer", "") != "pthreads" for each in libraries)
    _own_blas().limit(limits=within_openmp_limit(threads) if on_openmp else threads)
    return max((each.num_threads for each in libraries), default=1)


class Cholmod:
    """A matrix that is `ordered` is factored as it stands, and by supernodes. Any other gets the
    ordering and the algorithm of `choice`, which by default are left to CHOLMOD."""

    def __init__(self, lower: Any, threads: int, ordered: bool, choice: Choice = DEFAULTS) -> None:
        grant_threads(threads)
        self._ordered = ordered
        self._factor = find_build().analyze(lower, ordered, choice)

    def load(self) -> None:
        self._factor.load()

    def factor(self) -> None:
        if (failed := self._factor.factor()) is not None:
            raise NotPositiveDefiniteError(failed if self._ordered and failed >= 0 else None)

    def solve(self, b: Floats) -> Floats:
        return self._factor.solve(b)

    def logdet(self) -> float:
        return float(self._factor.logdet())

    def check(self) -> None:
        self._factor.check()

    def close(self) -> None:
        self._factor = None
