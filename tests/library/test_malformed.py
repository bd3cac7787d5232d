"""Every sparse argument of every public call, malformed in every way that we know of."""

import numpy as np
import pytest
from scipy import sparse

import rlbbench
from rlbbench import cholmod
from tests.support import grid, hermitian

pytestmark = pytest.mark.filterwarnings("ignore::rlbbench.cholmod.CholmodTypeConversionWarning")
A = grid(4, 5)
A.data = np.ceil(8 * A.data) / 8  # which half precision holds exactly
N = A.shape[0]


def with_entry(name, place, value, kind=None):
    def damage(a):
        array = getattr(a, name).astype(kind or getattr(a, name).dtype)
        array[place] = value
        setattr(a, name, array)

    return damage


def with_array(name, change):
    return lambda a: setattr(a, name, change(getattr(a, name)))


def unfinished(a):
    """The last pointer was never filled in, so scipy's constructor has dropped every entry."""
    a.indptr[-1] = 0
    a.indices, a.data = a.indices[:0], a.data[:0]


COMPRESSED_DAMAGE = {
    "index too large": with_entry("indices", 2, 10**9),
    "index negative": with_entry("indices", 2, -1),
    "index wraps to a right one": with_entry("indices", 0, 2**32, np.int64),
    "counted from 1": with_array("indices", lambda indices: indices + 1),
    "fractions": with_array("indices", lambda indices: indices + 0.5),
    "indices short": with_array("indices", lambda indices: indices[:-1]),
    "indices 2-D": with_array("indices", lambda indices: indices[:, None]),
    "indices a list": with_array("indices", list),
    "data short": with_array("data", lambda data: data[:-1]),
    "data has a further dimension": with_array("data", lambda data: data[..., None]),
    "pointer jumps": with_entry("indptr", 1, 10**8),
    "pointer negative": with_entry("indptr", 1, -5),
    "first pointer": with_entry("indptr", 0, 1),
    "last pointer": with_entry("indptr", -1, 10**6),
    "pointers short": with_array("indptr", lambda start: start[:-1]),
    "unfinished": unfinished,
}
DAMAGE = {
    "csc": COMPRESSED_DAMAGE,
    "csr": COMPRESSED_DAMAGE,
    "bsr": COMPRESSED_DAMAGE,
    "coo": {
        "row too large": with_entry("row", 2, 10**9),
        "column negative": with_entry("col", 2, -1),
        "rows short": with_array("row", lambda rows: rows[:-1]),
        "data short": with_array("data", lambda data: data[:-1]),
    },
    "dia": {
        "offsets short": with_array("offsets", lambda offsets: offsets[:-1]),
        "offset twice": with_entry("offsets", 0, 0),
        "data 1-D": with_array("data", np.ravel),
    },
    "lil": {
        "index too large": lambda a: a.rows[3].__setitem__(0, 10**9),
        "more values than indices": lambda a: a.data[-1].extend([1.0] * 10**4),
        "rows short": with_array("rows", lambda rows: rows[:-1]),
    },
    "dok": {"index too large": lambda a: a.setdefault((N, 0), 1.0)},
}


def library_calls(a):
    factor = rlbbench.cholesky(a)
    yield from (rlbbench.cholesky, rlbbench.analyze, rlbbench.cholesky_aat, rlbbench.analyze_aat)
    yield lambda bad: rlbbench.cholesky(bad, triangle="lower")
    yield rlbbench.analyze(a).factorize
    yield rlbbench.analyze(a, triangle="upper").factorize
    yield rlbbench.analyze_aat(a).factorize
    yield from (factor.solve, factor.solve_sparse, factor.forward, factor.backward)
    yield from (factor.selected_inverse, factor.updated, factor.update_inplace)
    if a.dtype == float:
        yield from (rlbbench.ldl, rlbbench.ldl(a).solve)
        yield rlbbench.analyze(a, definite=False).factorize


def cholmod_calls(a):
    factor = cholmod.cholesky(a)
    yield from (cholmod.cholesky, cholmod.analyze, cholmod.cholesky_AAt, cholmod.analyze_AAt)
    prefixes = ("cholesky", "solve_", "apply_", "update_", "__call__")
    yield from (getattr(factor, name) for name in dir(factor) if name.startswith(prefixes))


@pytest.mark.parametrize("a", [A, hermitian(A)], ids=["real", "complex"])
@pytest.mark.parametrize(
    ("calls", "error"),
    [(library_calls, rlbbench.MatrixError), (cholmod_calls, cholmod.CholmodInvalidError)],
)
def test_a_malformed_matrix_is_refused(a, calls, error):
    calls = list(calls(a))
    for form, damages in DAMAGE.items():
        for damage in damages.values():
            bad = a.tobsr((2, 2), copy=True) if form == "bsr" else a.asformat(form, copy=True)
            damage(bad)
            for call in calls:
                with pytest.raises(error, match="indices out of range or inconsistent"):
                    call(bad)


@pytest.mark.parametrize("form", ["csr", "coo"])
def test_a_malformed_vector_is_refused(form):
    factor, bad = rlbbench.cholesky(A), sparse.coo_array(np.ones(N)).asformat(form)
    (bad.indices if form == "csr" else bad.coords[0])[3] = 10**9
    for call in (factor.solve, factor.solve_sparse, factor.updated):
        with pytest.raises(rlbbench.MatrixError, match="the index 1000000000"):
            call(bad)


@pytest.mark.parametrize("form", ["csr", "coo", "dia"])
@pytest.mark.parametrize("kind", [object, str])
def test_values_that_are_no_numbers_are_refused(form, kind):
    bad = A.asformat(form, copy=True)
    bad.data = bad.data.astype(kind)
    for calls in (library_calls, cholmod_calls):
        for call in calls(A):
            with pytest.raises((rlbbench.MatrixError, cholmod.CholmodError), match="of type"):
                call(bad)


def with_room(a):
    a.indices, a.data = np.append(a.indices, [10**9, -7]), np.append(a.data, [np.nan, 1])


def with_far_diagonal(a):
    a.offsets, a.data = np.append(a.offsets, 2**32), np.vstack([a.data, np.ones(N)])


@pytest.mark.parametrize(
    ("form", "change"),
    [
        ("csc", with_room),
        ("csr", with_room),
        ("csc", with_array("indices", lambda indices: indices.astype(np.uint64))),
        ("csr", with_array("indptr", lambda start: start.astype(np.int16))),
        ("csc", with_array("indices", lambda indices: indices.astype(">i4"))),
        ("csc", with_array("data", lambda data: data.astype(">f8"))),
        ("coo", with_array("data", lambda data: data.astype(">f8"))),
        ("dia", with_far_diagonal),
        ("csc", with_array("indptr", lambda start: start.astype(np.int64))),
        ("coo", lambda a: setattr(a, "coords", (a.row.astype(np.int64), a.col))),
        ("csr", with_array("data", lambda data: data.astype(np.float16))),
        ("dia", with_array("data", lambda data: data.astype(np.float16))),
    ],
)
def test_a_matrix_that_is_only_unusual_gives_the_same_results(form, change):
    odd, dense, factor = A.asformat(form, copy=True), A.toarray(), rlbbench.cholesky(A)
    change(odd)
    analysis = rlbbench.analyze(A)
    for found in (
        rlbbench.cholesky(odd).solve(dense),
        rlbbench.cholesky(odd, triangle="lower").solve(dense),
        analysis.factorize(odd).solve(dense),
        analysis.factorize(odd).solve(dense),  # with its layout remembered
        rlbbench.cholesky_aat(odd).solve(dense @ dense),
        factor.solve(odd),
        factor.solve_sparse(odd).toarray(),
        factor.updated(odd).solve(dense + dense @ dense),
        cholmod.cholesky(odd)(odd).toarray(),
    ):
        np.testing.assert_allclose(found, np.eye(N), atol=1e-10)
