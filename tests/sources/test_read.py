import bz2
import gzip
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from rlbbench.errors import RlbbenchError
from rlbbench.matrix.intake import canonical
from rlbbench.sources.formats import text
from rlbbench.sources.formats.names import matrix_name
from rlbbench.sources.formats.read import read_matrix
from tests.sources.writers import boeing_bytes, matlab_73_bytes, matlab_bytes, npz_bytes, zip_bytes
from tests.support import market_bytes, random_matrix, tar_bytes

A = random_matrix(30, 3)
A.data = np.round(A.data * 8 + np.sign(A.data)) / 8  # exact in a few digits
MARKET, BOEING = market_bytes(A), boeing_bytes(A)
HEAD = "%%MatrixMarket matrix coordinate real general\n"


def read(content, name="m.mtx"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_matrix(name)


FORMATS = {
    "lower": MARKET,
    "upper": market_bytes(sparse.triu(A), "general").replace(b"general", b"symmetric"),
    "general": market_bytes(A, "general"),
    "array": "\n".join(
        ["%%MatrixMarket matrix array real general", "30 30", *map(str, A.toarray().flat)]
    ),
    "gzip": gzip.compress(MARKET),
    "bzip2": bz2.compress(MARKET),
    "archive": tar_bytes({"x/x_b.mtx": b"no", "x/._x.mtx": b"no", "x/x.mtx": MARKET}),
    "flat archive": tar_bytes({"x_b.mtx": b"no", "x.mtx": MARKET}),
    "rb archive": tar_bytes({"x/x.txt": b"no", "x/x.rb": BOEING}),
    "rsa": BOEING,
    "rua": boeing_bytes(A, "rua"),
    "right-hand side": boeing_bytes(A, rhs=True),
    "D exponents": boeing_bytes(
        A, form="(1P,3D26.18)", number=lambda v: f"{v:26.18E}".replace("E", "D")
    ),
    "no exponent letter": boeing_bytes(A, number=lambda v: f"{v:27.18E}".replace("E", "")),
    "scale factor": boeing_bytes(A, form="(2P3F12.3)", number=lambda v: f"{100 * v:12.3f}"),
    "implied point": boeing_bytes(A, form="(3F12.3)", number=lambda v: f"{1000 * v:12.0f}"),
    "packed": boeing_bytes(A, form="(3E11.4)", number="{:+11.4E}".format),
    "v5": matlab_bytes({"Problem": {"name": "x", "A": A}}, do_compression=True),
    "v5 lone": matlab_bytes({"K": A, "b": np.ones(3)}),
    "v7.3": matlab_73_bytes({"Problem/A": A}),
    "v7.3 lone": matlab_73_bytes({"K": A}),
    "npz": npz_bytes(A.tocoo()),
    "comments and signs": MARKET.replace(b"\n5 ", b"\n% caf\xe9\n+5\t").replace(b"E-", b"D-"),
    "short banner": MARKET.replace(b"coordinate", b"coord").replace(b"symmetric", b"sym"),
    "v5 with a sparse b": matlab_bytes({"b": A[:, :1], "K": A, "s": A[:1, :1]}),
    "v7.3 with a sparse b": matlab_73_bytes({"B": A[:, :2], "K": A}),
    "zip": zip_bytes(
        {"__MACOSX/._x.mtx": b"no", "notes.txt": b"no", "x.mtx": MARKET, "x_b.mtx": b""}
    ),
    "zip of a folder": zip_bytes({"x/": b"", "x/x.mat": matlab_bytes({"K": A})}),
    "zip of any name": zip_bytes({"stiffness.txt": BOEING}),
    "zip of an npz": zip_bytes({"x.npz": npz_bytes(A)}),
    "banner case": MARKET.replace(b"%%MatrixMarket matrix", b"%%MATRIXMARKET Matrix"),
}
SAVED = {
    "bom": lambda s: s.encode("utf-8-sig"),
    "utf-16": lambda s: s.encode("utf-16"),
    "utf-16 without mark": lambda s: s.encode("utf-16-be"),
    "crlf": lambda s: s.replace("\n", "\r\n"),
    "cr": lambda s: s.replace("\n", "\r"),
    "blank lines": lambda s: "\n" + s.replace("\n", "\n \n"),
    "trailing blanks": lambda s: s.replace("\n", "  \n").rstrip("\n"),
}


@pytest.mark.parametrize("form", FORMATS)
def test_every_format_gives_the_same_matrix(form):
    matrix = read(FORMATS[form])
    assert (matrix.to_scipy() != A).nnz == 0
    assert (matrix.entries, matrix.digest()) == (A.nnz, canonical(A).digest())


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("form", ["lower", "packed"])
def test_how_text_was_saved_changes_nothing(how, form, monkeypatch):
    monkeypatch.setattr(text, "CHUNK_BYTES", 1001)
    assert (read(SAVED[how](FORMATS[form].decode()), "M.MTX").to_scipy() != A).nnz == 0


def test_patterns_have_no_values():
    for content in (
        market_bytes(A, field="pattern"),
        boeing_bytes(A, "PSA"),
        matlab_bytes({"G": A != 0}),
    ):
        matrix = read(content)
        assert matrix.values is None and (matrix.to_scipy() != (A != 0)).nnz == 0
        assert np.linalg.eigvalsh(matrix.with_stand_in_values().to_scipy().toarray()).min() > 0


def test_explicit_zeros_are_entries_and_absent_diagonals_are_not():
    a, zeros = (
        sparse.csc_array(np.diag([1.0, 0, 3])),
        sparse.csc_array(np.eye(3, k=2) + np.eye(3, k=-2)),
    )
    for content in (
        matlab_bytes({"Problem": {"A": a, "Zeros": zeros}}),
        matlab_73_bytes({"Problem/A": a, "Problem/Zeros": zeros}),
        HEAD.replace("real", "integer") + "3 3 5\n1 1 1\n3 3 1\n3 3 2\n3 1 0\n1 3 0\n",
    ):
        matrix = read(content)
        assert (matrix.entries, matrix.rows.tolist()) == (4, [0, 2, 1, 0, 2])
        assert matrix.values.tolist() == [1, 0, 0, 0, 3]


def test_asymmetry_at_rounding_level_is_accepted():
    matrix = read(
        HEAD + "3 3 6\n1 1 2\n2 2 2\n3 3 2\n1 2 0.3\n2 1 0.30000000000000004\n3 1 1e-17\n"
    )
    assert matrix.entries == 7 and (matrix.to_scipy() != matrix.to_scipy().T).nnz == 0


BAD = [
    ("rectangular", HEAD + "2 3 1\n1 1 1\n"),
    ("complex", HEAD.replace("real", "complex") + "1 1 1\n1 1 1 0\n"),
    ("complex", matlab_bytes({"K": A * 1j})),
    ("not symmetric", HEAD + "2 2 3\n1 1 1\n2 2 1\n2 1 1e-6\n"),
    ("not symmetric", HEAD + "3 3 4\n1 1 1e20\n2 2 1\n3 3 1\n3 2 1\n"),
    (
        "not symmetric",
        HEAD.replace("real", "integer") + "2 2 3\n1 1 9000000\n1 2 123456\n2 1 123457\n",
    ),
    ("empty", b""),
    ("empty", HEAD + "0 0 0\n"),
    ("empty", HEAD + "3 3 0\n"),
    ("truncated", MARKET[:-200]),
    ("truncated", BOEING[:-200]),
    ("truncated", BOEING[:-5]),
    ("truncated", FORMATS["gzip"][:-6]),
    ("truncated", FORMATS["archive"][:-40]),
    ("truncated", FORMATS["v5"][:-40]),
    ("truncated", FORMATS["npz"][:-40]),
    ("more entries", MARKET + b"1 1 1\n"),
    ("NaN", HEAD + "1 1 1\n1 1 nan\n"),
    ("NaN", npz_bytes(A * np.nan)),
    ("infinite", HEAD + "1 1 1\n1 1 1e999\n"),
    ("out of range", HEAD + "2 2 1\n3 1 1\n"),
    ("out of range", HEAD + "2 2 1\n0 1 1\n"),
    ("out of range", HEAD + "2 2 1\n1 -1 1\n"),
    ("comma", HEAD + "1 1 1\n1 1 2,5\n"),
    ("malformed", HEAD + "1 1 1\n1 1 2 5\n"),
    ("malformed", HEAD + "1 1 1\n1 1 2.5.1\n"),
    ("too large", HEAD + f"{10**12} {10**12} 1\n1 1 1\n"),
    ("memory", HEAD + f"9 9 {10**13}\n1 1 1\n"),
    ("2 values on a line", HEAD.replace("coordinate", "array") + "2 2\n4 -1\n-1 4\n"),
    ("3 values on a line", HEAD.replace("coordinate", "array") + "3 3\n" + "4 -1 0\n" * 3),
    ("banner", HEAD.replace("general", "s") + "1 1 1\n1 1 1\n"),
    ("several sparse variables .K, M. are square", matlab_bytes({"K": A, "M": A, "b": A[:, :1]})),
    ("no member", zip_bytes({"a.mtx": MARKET, "b.mtx": MARKET})),
    ("no member", zip_bytes({})),
    ("save_npz", zip_bytes({"x.npy": b""})),
    ("truncated", FORMATS["zip"][:-30]),
    ("HTML", b"<!DOCTYPE html>"),
    ("no member", tar_bytes({"a.mtx": MARKET, "b.mtx": MARKET})),
]


@pytest.mark.parametrize(("cause", "content"), BAD, ids=[cause for cause, _ in BAD])
def test_bad_files_are_refused_with_their_name_and_the_cause(cause, content):
    with pytest.raises(RlbbenchError, match=f"^m.mtx: .*{cause}"):
        read(content)


@pytest.mark.parametrize("form", ["lower", "array", "rsa", "packed", "right-hand side"])
def test_fuzzed_text_is_read_or_refused_by_the_parser_itself(form):
    rng, original = np.random.default_rng(0), FORMATS[form]
    original = original if isinstance(original, bytes) else original.encode()
    for _ in range(300):
        damaged = bytearray(original)
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(rng.choice([330, len(damaged)]))
            damaged[at : at + rng.integers(4)] = bytes(
                rng.choice(list(b"019 \n-+.eD(%\0\xff"), rng.integers(4)).tolist()
            )
        try:
            matrix = read(bytes(damaged)).to_scipy()
        except RlbbenchError as error:
            assert not re.search("damaged", str(error)), bytes(damaged)
        else:
            matrix.check_format(full_check=True)
            assert (matrix != matrix.T).nnz == 0 and np.isfinite(matrix.data).all()


def test_names_lose_their_extensions_only():
    files = ["a/b.mtx.gz", "B.MTX", "mesh_0.5.tar.gz", "c-39.mat", "x.rsa", "plain", "z.mtx.zip"]
    assert list(map(matrix_name, files)) == ["b", "B", "mesh_0.5", "c-39", "x", "plain", "z"]
