"""What a first call loads."""

import pytest

from tests.support import python

SOLVE = """
import sys, numpy, rlbbench
from scipy import sparse
line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(24, 24))
a, x = sparse.kronsum(sparse.kronsum(line, line), line), numpy.ones(24**3)
before = set(sys.modules)
for factor in (rlbbench.cholesky(a), rlbbench.analyze(a).factorize(a)):
    assert numpy.allclose(factor.solve(a @ x), x)
"""


def test_a_solve_loads_no_compiler_metis_blas_or_harness():
    script = """
heavy = ("numba", "llvmlite", "psutil", "pymetis", "scipy.linalg", "rlbbench.sources")
heavy += ("rlbbench.numeric.blas.lib",)
print([name for name in set(sys.modules) - before if name.startswith(heavy)])
"""
    assert python(SOLVE + script) == "[]"


def test_only_the_ordering_metis_needs_pymetis():
    script = """
try:
    rlbbench.analyze(a, ordering="metis")
except rlbbench.RlbbenchError as error:
    print(error)
"""
    said = python("import sys; sys.modules['pymetis'] = None" + SOLVE + script)
    assert "pip install pymetis" in said and "'nd'" in said


def test_a_users_numba_method_works_beside_the_loaded_kernels():
    pytest.importorskip("numba")
    script = """
import numba
@numba.njit
def backward(structure):
    order = numpy.arange(len(structure.perm))
    for s in range(len(structure.parent)):
        for j in range(structure.first_column[s], structure.first_column[s + 1]):
            order[j] = structure.first_column[s] + structure.first_column[s + 1] - 1 - j
    return order
print(numpy.allclose(rlbbench.cholesky(a, method=backward).solve(a @ x), x))
"""
    assert python(SOLVE + script) == "True"


def test_dir_has_the_public_names_before_any_is_loaded():
    script = """
import sys, rlbbench
print(set(rlbbench.__all__) - set(dir(rlbbench)), "numpy" in sys.modules)
"""
    assert python(script) == "set() False"
