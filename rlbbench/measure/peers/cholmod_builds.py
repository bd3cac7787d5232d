"""The Python bindings of CHOLMOD, behind one interface. `factor` returns the column that failed."""

import logging
import os
import re
from functools import cache
from importlib import import_module, metadata
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rlbbench.errors import UsageError
from rlbbench.measure.peers.adapter import require_algorithm
from rlbbench.system.arrays import Floats
from rlbbench.system.machine import keeping_affinity

log = logging.getLogger(__name__)
CONVERTING = "0.5.0"  # the scikit-sparse that makes every factor simplicial once it is computed


class Choice(NamedTuple):
    """How CHOLMOD treats a matrix that is not yet ordered, in scikit-sparse's words."""

    ordering: str = "default"  # or "amd", "metis", "nesdis", "natural"
    mode: str = "auto"  # or "supernodal", "simplicial"


DEFAULTS = Choice()
_AS_IT_STANDS = Choice("natural", "supernodal")


class Build(NamedTuple):
    distribution: str
    version: str
    module: Any

    def as_wanted(self, lower: Any) -> Any:
        """In the type that this binding takes without a conversion."""
        is_old = self.distribution == "scikit-sparse" and self.version.startswith("0.4")
        return sparse.csc_matrix(lower) if is_old and not sparse.isspmatrix(lower) else lower

    def analyze(self, lower: Any, ordered: bool, choice: Choice = DEFAULTS) -> Any:
        if self.distribution == "cvxopt":
            if choice != DEFAULTS:
                raise UsageError("choosing CHOLMOD's ordering needs the extra 'cholmod-system'")
            return _Bundled(lower, ordered)
        if ordered:
            choice = _AS_IT_STANDS
        if self.version.startswith("0.4"):
            return _ScikitSparse04(self.module, self.as_wanted(lower), ordered, choice)
        return _ScikitSparse(self.module, lower, ordered, choice, self.version == CONVERTING)


@cache
@keeping_affinity()
def find_build() -> Build:
    """The system's if it is installed, even if broken: cvxopt's must not stand in unnoticed.
    RLBBENCH_CHOLMOD can name one."""
    for name, module in (("scikit-sparse", "sksparse.cholmod"), ("cvxopt", "cvxopt.cholmod")):
        try:
            if (os.environ.get("RLBBENCH_CHOLMOD") or name) == name:
                return Build(name, metadata.version(name), import_module(module))
        except metadata.PackageNotFoundError:
            continue
        except ImportError as error:
            raise UsageError(
                f"{name} is installed but does not load ({error}): reinstall it"
            ) from None
    raise UsageError("the cholmod engine needs the extra 'cholmod' or 'cholmod-system'")


def _require_form(is_supernodal: bool, meant: bool) -> None:
    names = {True: "supernodal", False: "simplicial"}
    require_algorithm("CHOLMOD", names[is_supernodal], names[meant])


def _wide(lower: Any) -> Any:
    """L may pass 2^31 entries."""
    lower.indices, lower.indptr = lower.indices.astype(np.int64), lower.indptr.astype(np.int64)
    return lower


class _ScikitSparse:
    def __init__(
        self, module: Any, lower: Any, ordered: bool, choice: Choice, converts: bool
    ) -> None:
        self._failure = module.CholmodNotPositiveDefiniteError
        self._lower = _wide(lower) if ordered else lower
        chosen = {"order": choice.ordering, "supernodal_mode": choice.mode}
        how = {} if choice == DEFAULTS else chosen
        self._factor = module.CholeskyFactor(self._lower, lower=True, **how)
        self._meant = self._ran = ordered or self._factor.is_super
        self._analyzed = self._factor.copy() if converts and self._meant else None

    def load(self) -> None:
        if self._analyzed and not self._factor.is_super:
            _warn_of_conversion()
            self._factor = self._analyzed.copy()

    def factor(self) -> int | None:
        was_supernodal = self._factor.is_super
        try:
            self._factor.factorize(self._lower)
        except self._failure as error:
            found = re.search(r"column (\d+)", str(error))  # it has no attribute for it
            return int(found[1]) if found else -1
        self._ran = was_supernodal if self._analyzed else self._factor.is_super
        return None

    def solve(self, b: Floats) -> Floats:
        return self._factor.solve(b).reshape(b.shape)

    def logdet(self) -> float:
        return self._factor.logdet()

    def check(self) -> None:
        _require_form(self._ran, self._meant)


@cache
def _warn_of_conversion() -> None:
    log.warning(
        f"scikit-sparse {CONVERTING} allocates and converts its factor in every timed call: "
        "upgrade it for a fair time"
    )


class _ScikitSparse04:
    def __init__(self, module: Any, lower: Any, ordered: bool, choice: Choice) -> None:
        self._failure = module.CholmodNotPositiveDefiniteError
        self._is_unchecked = choice.mode == "supernodal"
        self._lower = _wide(lower) if ordered else lower
        self._factor = module.analyze(self._lower, choice.mode, choice.ordering)
        self.solve, self.logdet = self._factor.solve_A, self._factor.logdet

    def load(self) -> None:
        """None of the calls here changes the factor's form."""

    def factor(self) -> int | None:
        try:
            self._factor.cholesky_inplace(self._lower)
        except self._failure as error:
            return int(error.column)
        return None

    def check(self) -> None:
        """It does not tell its form. But the simplicial one is LDL', which accepts -A."""
        if self._is_unchecked:
            self._lower.data *= -1
            refused = self.factor() is not None
            self._lower.data *= -1
            _require_form(refused, True)
            self._is_unchecked = self.factor() is not None


class _Bundled:
    def __init__(self, lower: Any, ordered: bool) -> None:
        import cvxopt
        from cvxopt import cholmod

        self._dense, self._module = cvxopt.matrix, cholmod
        cholmod.options.clear()
        cholmod.options.update({"supernodal": 2} | ({"nmethods": 1} if ordered else {}))
        entries = lower.tocoo()
        arrays = (entries.data, entries.row.astype(np.int64), entries.col.astype(np.int64))
        self._lower = cvxopt.spmatrix(*map(cvxopt.matrix, arrays), lower.shape)
        given = {"p": cvxopt.matrix(np.arange(lower.shape[0]))} if ordered else {}
        if ordered:
            cholmod.options["postorder"] = False
        self._factor = cholmod.symbolic(self._lower, **given)

    def load(self) -> None:
        """Its factor stays as it was analyzed."""

    def check(self) -> None:
        try:
            self._module.diag(self._factor)
        except ValueError:  # which only a supernodal factor has
            _require_form(False, True)

    def factor(self) -> int | None:
        try:
            self._module.numeric(self._lower, self._factor)
        except ArithmeticError as error:
            return int(error.args[0])
        return None

    def solve(self, b: Floats) -> Floats:
        x = self._dense(np.asfortranarray(b))
        self._module.solve(self._factor, x)
        return np.asarray(x)

    def logdet(self) -> float:
        return 2 * float(np.log(np.asarray(self._module.diag(self._factor))).sum())
