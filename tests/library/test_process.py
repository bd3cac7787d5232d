"""A process that uses the library ends well, and runs however it is confined."""

import pytest

from tests.support import FORBID_EXECUTABLE_MEMORY, needs_linux, python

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


@needs_linux
def test_no_executable_memory_is_needed():
    script = f"""{FORBID_EXECUTABLE_MEMORY}{START}
print(np.allclose(a @ rlbbench.cholesky(a).solve(b), b))
"""
    if not (said := python(script)):
        pytest.skip("this system cannot forbid executable memory")
    assert said == "True"
