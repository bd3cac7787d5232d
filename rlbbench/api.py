"""The library: analyze a pattern, factorize, solve."""

from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, overload

from numpy.typing import ArrayLike

from rlbbench.library.analysis import Analysis, MethodArgument
from rlbbench.library.choices import make_plan
from rlbbench.library.factor import Factor, factorize_definite
from rlbbench.library.normal import NormalAnalysis
from rlbbench.library.one_shot import solve_once
from rlbbench.library.options import Options, check_symmetry, checked_uses, thread_count
from rlbbench.library.precision import DOUBLE
from rlbbench.library.small import factor_small
from rlbbench.matrix.product import product_once
from rlbbench.matrix.readers import read_any
from rlbbench.matrix.shift import checked_shift
from rlbbench.tuning import OFTEN, ONCE

if TYPE_CHECKING:
    from rlbbench.library.indefinite.factor import IndefiniteFactor
    from rlbbench.library.schur.analysis import SchurAnalysis
    from rlbbench.library.schur.complement import SchurComplement

__all__ = [
    "Analysis",
    "Factor",
    "analyze",
    "analyze_aat",
    "analyze_schur",
    "cholesky",
    "cholesky_aat",
    "ldl",
    "schur",
    "solve",
]

Precision = Literal["double", "single", "mixed"]
_DEFAULT_WORDS = ("auto", "auto", "auto", "auto", "auto", DOUBLE)  # of `cholesky`


class _AnalyzeOptions(TypedDict, total=False):
    """The keywords of `analyze`, for the overloads that tell a type checker the factor's class."""

    hermitian: bool
    triangle: Literal["lower", "upper"] | None
    method: MethodArgument
    ordering: str | ArrayLike
    merge: float | Literal["auto"]
    engine: str
    blas: str
    threads: int | None
    precision: Precision
    uses: int


@overload
def analyze(
    A: Any, *, definite: Literal[True] = True, **options: Unpack[_AnalyzeOptions]
) -> Analysis[Factor]: ...
@overload
def analyze(
    A: Any, *, definite: Literal[False], **options: Unpack[_AnalyzeOptions]
) -> "Analysis[IndefiniteFactor]": ...
@overload
def analyze(
    A: Any, *, definite: bool, **options: Unpack[_AnalyzeOptions]
) -> "Analysis[Factor | IndefiniteFactor]": ...


def analyze(
    A: Any,
    *,
    definite: bool = True,
    hermitian: bool = True,
    triangle: Literal["lower", "upper"] | None = None,
    method: MethodArgument = "auto",
    ordering: str | ArrayLike = "auto",
    merge: float | Literal["auto"] = "auto",
    engine: str = "auto",
    blas: str = "auto",
    threads: int | None = None,
    precision: Precision = "double",
    uses: int = OFTEN,
) -> Analysis[Any]:
    """Order the symmetric scipy or numpy matrix A and find the structure of its factor.

    definite: False for factors as `ldl` makes them; A's values then guide the ordering
    hermitian: False for a complex symmetric A, which needs definite=False
    triangle: read only that half, here and in `factorize`
    method: the name of a reordering within supernodes, or a function of the structure
    ordering: "amd", "nd", "metis", "natural", or a permutation from new to old. `perm` is the
        identity for "natural" unless a method is named, and your permutation with method="none".
        Neither holds with definite=False.
    merge: the percentage by which merging supernodes may add to nnz(L)
    engine: "rlb-tasks", "rlb" or "simplicial"
    blas: "mkl" or "openblas"
    threads: by default, the physical cores that the process may use
    precision: "single" halves the memory and nearly the time; "mixed" also refines each solution
        to double accuracy, and factors again in double if it must. Results are always doubles.
    uses: the factorizations that are expected; "auto" spends more on the analysis for more of them
    """
    return Analysis(
        A,
        definite=definite,
        hermitian=hermitian,
        triangle=triangle,
        method=method,
        ordering=ordering,
        merge=merge,
        engine=engine,
        blas=blas,
        threads=threads,
        precision=precision,
        uses=uses,
    )


def cholesky(
    A: Any,
    *,
    shift: ArrayLike = 0.0,
    triangle: Literal["lower", "upper"] | None = None,
    method: MethodArgument = "auto",
    ordering: str | ArrayLike = "auto",
    merge: float | Literal["auto"] = "auto",
    engine: str = "auto",
    blas: str = "auto",
    threads: int | None = None,
    precision: Precision = "double",
) -> Factor:
    """Factor A + shift * I, which must be symmetric or Hermitian, and positive definite.

    `shift` may be a vector, with a number for each diagonal entry. The other options are
    `analyze`'s, with `uses=1`.
    """
    words = (method, ordering, merge, engine, blas, precision)
    has_no_shift = type(shift) is float and shift == 0
    if threads is None and triangle is None and has_no_shift and _are_default(words):
        small = factor_small(A)
        if small is not None:
            return Factor(small)
    options = Options(method, ordering, merge, engine, blas, threads, precision)
    options.check()
    return _factor_once(A, triangle, shift, options)


def _are_default(words: tuple[Any, ...]) -> bool:
    """Tell whether these options of `cholesky` have their defaults. Any may be an array."""
    return set(map(type, words)) == {str} and words == _DEFAULT_WORDS


def _factor_once(A: Any, triangle: str | None, shift: ArrayLike, options: Options) -> Factor:
    """Analyze A for one Cholesky factorization, and compute that."""
    team = thread_count(options.threads)
    reader, checked = read_any(A, triangle, checked_shift(shift), team)
    plan = make_plan(reader, checked.matrix, options, ONCE, team=team)
    return factorize_definite(plan, checked)


def ldl(
    A: Any,
    *,
    hermitian: bool = True,
    shift: ArrayLike = 0.0,
    triangle: Literal["lower", "upper"] | None = None,
    method: MethodArgument = "auto",
    ordering: str | ArrayLike = "auto",
    merge: float | Literal["auto"] = "auto",
    engine: str = "auto",
    blas: str = "auto",
    threads: int | None = None,
    precision: Precision = "double",
) -> "IndefiniteFactor":
    """Factor the symmetric or Hermitian A + shift * I as L D L', with pivoting.

    With hermitian=False, a complex A must equal its plain transpose, and `shift` may be complex.
    The other options are `cholesky`'s, but the engine must be "rlb-tasks", and any ordering is
    changed to suit the pivots.
    """
    from rlbbench.library.indefinite.factor import factorize_indefinite
    from rlbbench.library.indefinite.planning import plan_with_pairs

    options = Options(method, ordering, merge, engine, blas, threads, precision)
    options.check()
    added = checked_shift(shift, is_real=hermitian)
    reader, checked = read_any(A, triangle, added, thread_count(threads), bool(hermitian))
    plan, scaled = plan_with_pairs(reader, checked, options, ONCE)
    return factorize_indefinite(plan, checked, scaled)


def solve(
    A: Any,
    b: Any,
    *,
    triangle: Literal["lower", "upper"] | None = None,
    ordering: str | ArrayLike = "auto",
    threads: int | None = None,
) -> Any:
    """Return x with A @ x == b, for any symmetric, Hermitian or complex symmetric A.

    It chooses Cholesky or L D L', and mixed precision where that is faster. x has the backward
    error of double precision, or there is a `LinAlgWarning`. It has b's shape, and is a CSC array
    if b is a sparse matrix. The options are `analyze`'s.
    """
    return solve_once(A, b, triangle, _options_without_engine(ordering, threads))


def schur(
    A: Any,
    keep: ArrayLike,
    *,
    definite: bool = True,
    hermitian: bool = True,
    shift: ArrayLike = 0.0,
    triangle: Literal["lower", "upper"] | None = None,
    ordering: str | ArrayLike = "auto",
    threads: int | None = None,
) -> "SchurComplement":
    """Eliminate all unknowns of A + shift * I but those in `keep`: indices, or a boolean mask.

    The block of the eliminated unknowns must be positive definite, or with definite=False
    nonsingular. The rest of A may be anything symmetric. The options are `analyze`'s.
    """
    from rlbbench.library.schur.analysis import prepare_schur

    options = _options_without_engine(ordering, threads)
    check_symmetry(definite, hermitian)
    added = checked_shift(shift, is_real=hermitian)
    reader, checked = read_any(A, triangle, added, thread_count(threads), bool(hermitian))
    plan, factorizer = prepare_schur(reader, checked, keep, definite, options, ONCE)
    return factorizer.factorize(plan, checked, warn=True)


def analyze_schur(
    A: Any,
    keep: ArrayLike,
    *,
    definite: bool = True,
    hermitian: bool = True,
    triangle: Literal["lower", "upper"] | None = None,
    ordering: str | ArrayLike = "auto",
    threads: int | None = None,
    uses: int = OFTEN,
) -> "SchurAnalysis":
    """Analyze A for many calls of `schur` on its pattern. Its `factorize` returns the same."""
    from rlbbench.library.schur.analysis import SchurAnalysis

    options = _options_without_engine(ordering, threads)
    check_symmetry(definite, hermitian)
    return SchurAnalysis(A, keep, triangle, definite, bool(hermitian), options, checked_uses(uses))


def _options_without_engine(ordering: str | ArrayLike, threads: int | None) -> Options:
    """Return the checked options of a function that chooses the rest itself."""
    options = Options("auto", ordering, "auto", "auto", "auto", threads)
    options.check()
    return options


def analyze_aat(
    A: Any,
    *,
    method: MethodArgument = "auto",
    ordering: str | ArrayLike = "auto",
    merge: float | Literal["auto"] = "auto",
    engine: str = "auto",
    blas: str = "auto",
    threads: int | None = None,
    precision: Precision = "double",
    uses: int = OFTEN,
) -> NormalAnalysis:
    """Analyze A @ A.T for a rectangular A. Its `factorize` takes A, and weights for A's columns."""
    options = Options(method, ordering, merge, engine, blas, threads, precision)
    return NormalAnalysis(A, options, checked_uses(uses))


def cholesky_aat(
    A: Any,
    *,
    weights: ArrayLike | None = None,
    shift: ArrayLike = 0.0,
    method: MethodArgument = "auto",
    ordering: str | ArrayLike = "auto",
    merge: float | Literal["auto"] = "auto",
    engine: str = "auto",
    blas: str = "auto",
    threads: int | None = None,
    precision: Precision = "double",
) -> Factor:
    """Factor A @ diag(weights) @ A.T + shift * I for a rectangular A."""
    options = Options(method, ordering, merge, engine, blas, threads, precision)
    options.check()
    return _factor_once(product_once(A, weights), None, shift, options)
