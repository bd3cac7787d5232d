import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import mmwrite, savemat

import rlbbench
from rlbbench.errors import OrderingError
from rlbbench.report.dataset import load_dataset
from rlbbench.sources.permutation_file import read_permutation
from tests.support import cli, filled, grid, read_csv, write_market


def saved_by(save, array, **options):
    stream = io.BytesIO()
    save(stream, array, **options)
    return stream.getvalue()


def lines(perm, form="{}", end="\n"):
    return "".join(form.format(each) + end for each in perm)


WRITERS = [
    lambda p: lines(p).encode(),
    lambda p: lines(p, end="\r").encode(),
    lambda p: lines(p, end="\r\n").encode("utf-16"),
    lambda p: ("perm\n" + lines(p, '"{}"', ";\r\n")).encode("utf-8-sig"),
    lambda p: ("# größe\n\n" + lines(p, " {} % a row")).encode("cp1252"),
    lambda p: lines(p, "{},00").encode(),
    lambda p: ",".join(map(str, p)).encode(),
    lambda p: f"p = {p.tolist()};".encode(),
    lambda p: saved_by(np.savetxt, p),
    lambda p: repr(p.astype(np.int16)).encode(),
    lambda p: ("perm: " + lines(p, end=" ")).encode(),
    lambda p: (",0\n" + "".join(f"{k},{each}\n" for k, each in enumerate(p))).encode(),
    lambda p: saved_by(np.savez, p),
    lambda p: saved_by(savemat, {"perm": p * 1.0, "other": 1}),
    lambda p: saved_by(mmwrite, p[:, None]),
    lambda p: saved_by(np.save, p),
    lambda p: saved_by(np.save, p.astype(">u2")[None, :]),
    lambda p: saved_by(np.save, p.astype(np.float32)[:, None]),
]


def read(content, n, name="p"):
    Path(name).write_bytes(content)
    return read_permutation(Path(name), n).tolist()


@given(st.integers(3, 40).flatmap(lambda n: st.permutations(range(n))), st.sampled_from([0, 1]))
def test_every_way_of_saving_gives_the_same_permutation(perm, base):
    for write in WRITERS:
        assert read(write(np.array(perm) + base), len(perm)) == perm


@pytest.mark.parametrize("separator", [",", ".", " "])
def test_thousands_separators_are_read(separator):
    perm = np.random.default_rng(0).permutation(1500)
    assert read(lines(perm, '"{:,}"').replace(",", separator).encode(), 1500) == perm.tolist()


def test_the_smallest_orderings():
    assert read(b"0", 1) == read(b"1", 1) == [0]
    assert read(b"1,0", 2) == [1, 0]


def test_a_first_number_is_passed_over_if_it_cannot_be_part_of_a_longer_ordering():
    assert read(b"0\n2\n0\n1", 3) == read(b"3\n3\n1\n2", 3) == [2, 0, 1]


def test_the_file_of_ndmetis_holds_the_inverse():
    assert read(b"2 0 1", 3, "graph.iperm") == [1, 2, 0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "it has 0 numbers, but the matrix has 3 rows"),
        (b"3\n0 1 2", "if the first is their count"),
        (b"2,0\n1,1\n3,2", "a column of indices"),
        (b"1 2 2", "entries 2 and 3 are both 2"),
        (b"0 1 3", "entry 3 is 3, outside 0 to 2"),
        (b"1 -2 3", "entry 2 is -2, outside 1 to 3"),
        (b"0 1.5 2", "entry 2 is 1.5, which is not a whole number"),
        (b"0 inf 2", "not a whole number"),
        (b"0\nl\n2", "line 2 has 'l'"),
        (b"PK\3\4\0\0", "cannot be read as .npz"),
        (b"\x7fELF\0\0\0\1\2", "neither text nor .npy"),
        (b" " * 2**21, "far too large"),
        (saved_by(np.save, np.arange(3))[:-4], "numpy cannot read"),
        (saved_by(np.save, np.eye(3)), r"shape \(3, 3\)"),
        (saved_by(np.save, np.array(["0", "1", "2"])), "not of numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_cause_is_named(content, cause):
    with pytest.raises(OrderingError, match=f"^p: .*{cause}"):
        read(content, 3)


RUN = ("run", "--method=PR-work", "--repeats=1", "--ordering=Mine/{matrix}.txt")


def test_a_run_has_the_fill_of_the_file_and_measures_again_after_an_edit():
    a = grid(6, 5)
    write_market("a.mtx", a)
    assert "Mine/a.txt: No such file" in cli(*RUN, "a.mtx", code=1).stderr

    Path("Mine").mkdir()
    perms = [np.random.default_rng(seed).permutation(30) for seed in (0, 1)]
    for perm in perms:
        np.savetxt("Mine/a.txt", perm + 1)
        assert "already measured" not in cli(*RUN, "a.mtx").stderr
    assert "already measured" in cli(*RUN, "a.mtx").stderr
    rows = read_csv("results/PR-work.csv")
    assert [int(row["nnz_l"]) for row in rows] == [filled(a, perm).sum() for perm in perms]
    assert {row["ordering"] for row in rows} == {"file:Mine/{matrix}.txt"}
    assert len({row["ordering_file_digest"] for row in rows}) == 2

    np.savetxt("Mine/a.txt", perms[0] + 1)  # reports must follow the way back too
    cli(*RUN, "a.mtx")
    [reported] = load_dataset([Path("results")]).rows.values()
    assert reported.nnz_l == filled(a, perms[0]).sum()


def test_an_ordering_in_the_wrong_direction_gets_a_notice():
    scrambled = np.random.default_rng(0).permutation(400)
    write_market("grid.mtx", grid(20, 20)[scrambled][:, scrambled])
    good = rlbbench.cholesky(grid(20, 20)[scrambled][:, scrambled], ordering="amd").perm
    np.save("right.npy", good)
    np.save("wrong.npy", np.argsort(good))
    inspect = ("inspect", "grid.mtx", "--method=none")
    assert "inverse" not in cli(*inspect, "--ordering=right.npy").stderr
    assert "its inverse only" in cli(*inspect, "--ordering=wrong.npy").stderr


def test_a_misspelt_ordering_is_refused_at_once():
    assert "did you mean metis" in cli("run", "--ordering=metsi", code=2).stderr
