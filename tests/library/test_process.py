"""A process that uses the library ends well, and says why where it cannot run."""

import pytest

from tests.support import python

# With these, glibc overwrites memory as it is freed, so that any later use of it shows.
STRICT_HEAP = {
    "PYTHONMALLOC": "malloc",
    "MALLOC_PERTURB_": "255",
    "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0",
}
START = """
import numpy as np, rlbbench
from scipy import sparse
line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(30, 30))
a, b = sparse.kronsum(line, line).tocsc(), np.ones(900)
"""
ENDINGS = {
    "nothing is left": "rlbbench.cholesky(a).solve(b)",
    "factors are left in a cycle": """
from rlbbench import cholmod
left = [rlbbench.analyze(a, ordering="nd"), rlbbench.ldl(a), cholmod.cholesky(a)]
left.append(left)
""",
    "a finalizer solves": """
class Late:
    def __del__(self):
        self.factor.solve(self.b)
late = Late()
late.factor, late.b, late.cycle = rlbbench.cholesky(a), b, late
late.factor.solve(b)
""",
    "a daemon thread still works": """
import threading
has_solved = threading.Event()
def work():
    while True:
        rlbbench.cholesky(a, ordering="nd").solve(b)
        has_solved.set()
threading.Thread(target=work, daemon=True).start()
has_solved.wait()
""",
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_script_ends_without_touching_freed_memory(ending):
    assert python(f"{START}{ENDINGS[ending]}\nprint('done')", **STRICT_HEAP) == "done"


def test_forbidden_executable_memory_is_an_error_that_names_it():
    script = f"""
import ctypes
PR_SET_MDWE = 65
if ctypes.CDLL(None).prctl(PR_SET_MDWE, 1, 0, 0, 0):
    raise SystemExit(0)
{START}
try:
    rlbbench.cholesky(a)
except rlbbench.RlbbenchError as error:
    print(error)
"""
    if not (said := python(script + "print('ran')")):
        pytest.skip("this system cannot forbid executable memory")
    assert "executable memory" in said
