"""A user's method in C or Fortran. These tests skip where there is no compiler."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import rlbbench
from rlbbench.errors import MethodError
from rlbbench.measure.overhead import measure_reordering
from rlbbench.reorder import find_method
from tests.support import ROOT, SHAPES, assert_factors, cli, grid, read_csv, structure_of

MIB = 2**20
HEADERS = "".join(f"#include <{name}.h>\n" for name in ("stdint", "stdlib", "string", "unistd"))
ARGUMENTS = (
    "int32_t n, int32_t supernodes, int32_t *first_column, int32_t *parent, int64_t *row_start, "
    "int32_t *rows, int32_t *order"
)


def build(source, library="mymethod.so", compiler="cc", suffix="c"):
    if not shutil.which(compiler):
        pytest.skip(f"no {compiler}")
    Path(f"source.{suffix}").write_text(source)
    Path(library).parent.mkdir(exist_ok=True)
    subprocess.run([compiler, "-shared", "-fPIC", f"source.{suffix}", "-o", library], check=True)
    return library


def build_functions(library="mymethod.so", **bodies):
    functions = [
        f"int {name}({ARGUMENTS}) {{ {body}; return 0; }}" for name, body in bodies.items()
    ]
    return build(HEADERS + "\n".join(functions), library)


def from_the_manual(language):
    page = (ROOT / "docs/own-methods.md").read_text()
    return re.search(rf"```{language}\n(.*?)```", page, re.DOTALL)[1]


@pytest.mark.parametrize("shape", ["grid", "1x1", "diagonal"])
def test_the_manuals_c_example_does_what_it_says(shape):
    method = find_method(f"{build(from_the_manual('c'))}:by_last_updater")
    structure = structure_of(SHAPES[shape])
    last_updater = np.full(structure.n, -1)
    for s in range(structure.supernodes):
        last_updater[structure.rows_of(s)] = s
    expected = np.lexsort((last_updater, structure.supernode_of))
    np.testing.assert_array_equal(method(structure), expected)


def test_the_manuals_fortran_example_does_what_it_says():
    library = build(from_the_manual("fortran"), compiler="gfortran", suffix="f90")
    structure = structure_of(grid(5, 5, 4))
    expected = np.lexsort((-np.arange(structure.n), structure.supernode_of))
    np.testing.assert_array_equal(find_method(f"{library}:reverse")(structure), expected)


def test_the_library_takes_a_compiled_method_too():
    a = grid(5, 5, 4)
    method = f"{build(from_the_manual('c'))}:by_last_updater"
    assert_factors(rlbbench.cholesky(a, engine="rlb-tasks", method=method), a.toarray())


def test_each_way_to_fail_gives_its_row_and_the_other_methods_go_on():
    build_functions(
        "my libs/bad.so",
        good='write(1, "talk", 4)',
        segfault="*(volatile int *)0 = 1",
        scribbles="rows[0] = 0",
        repeats="order[1] = 0",
        strays="order[0] = n - 1; order[n - 1] = 0",
        from_one="for (int k = 0; k < n; k++) order[k]++",
        refuses="return 7",
        exits="exit(0)",
    )
    expected = {
        "segfault": ("crashed", "SIGSEGV"),
        "scribbles": ("crashed", "a write to an input"),
        "repeats": ("bad-method", "permutation"),
        "strays": ("bad-method", "out of its supernode"),
        "from_one": ("bad-method", "counts from 1"),
        "refuses": ("bad-method", "returned 7"),
        "exits": ("bad-method", "ended its process"),
        "good": ("ok", ""),
    }
    methods = [f"--method=./my libs/bad.so:{name}" for name in expected]
    cli("run", "poisson3d-6", "--repeats", 2, "--threads", 1, *methods, code=1)
    for name, (status, cause) in expected.items():
        [row] = read_csv(f"results/bad.so.{name}.csv")
        assert (row["method"], row["status"]) == (f"my libs/bad.so:{name}", status)
        assert cause in row["message"]


def test_a_run_resumes_under_any_spelling_of_the_path_until_the_library_is_built_anew():
    def run(path):
        arguments = ("poisson3d-6", "--symbolic-only", "--repeats", 1, "--method", f"{path}:f")
        return cli("run", *arguments).stderr

    run(build_functions(f=""))
    assert "already measured" in run(Path("mymethod.so").absolute())
    assert "already measured" not in run(build_functions(f="order[0] = 0"))
    assert len({row["method_digest"] for row in read_csv("results/mymethod.so.f.csv")}) == 2


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("", 0),
        ("free(malloc(8 << 20))", 8 * MIB),  # never touched
        ("for (int k = 0; k < 5; k++) free(memset(malloc(3 << 20), 1, 3 << 20))", 3 * MIB),
        ("char stack[2 << 20]; memset(stack, n, sizeof stack)", 2 * MIB),
        ("static char kept[1 << 20]; memset(kept, n, sizeof kept)", MIB),
    ],
)
def test_the_workspace_is_the_peak_of_what_the_function_holds(body, expected):
    kept_from_the_optimizer = body.replace("malloc(", "((void *(*volatile)(size_t)){malloc})(")
    method = find_method(f"{build_functions(f=kept_from_the_optimizer)}:f")
    _, row = measure_reordering(structure_of(grid(5, 5)), method, 2)
    assert row.workspace_bytes == pytest.approx(expected, abs=2**16)
    assert len(row.overhead_times_s) == 2


def test_what_cannot_be_loaded_is_refused_before_any_work():
    build_functions(fortran_="")
    Path("text.so").write_text("int main;" * 20)
    for name, cause in {
        "absent.so:f": "absent.so: no such file",
        "text.so:f": "invalid ELF header",
        "mymethod.so:f": "no function f",
        "mymethod.so:fortran": r"bind\(C\)",
    }.items():
        with pytest.raises(MethodError, match=cause):
            find_method(name).digest()
    assert "no such file" in cli("run", "poisson3d-6", "--method", "absent.so:f", code=1).stderr
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("name", "remedy"), [("./m.py:f", "module:function"), ("m.c:f", "compile")]
)
def test_source_code_in_place_of_a_library_gets_the_remedy(name, remedy):
    Path("m.c").touch()
    assert remedy in cli("run", "--method", name, code=2).stderr
