"""A child that is forked while another thread is in the library."""

import re
from pathlib import Path

import pytest

import rlbbench
from rlbbench.system.forking import cached_attribute
from tests.support import needs_fork, python

# Another thread is held for a moment inside `owner.name`, and the main thread forks meanwhile.
SCRIPT = """
import faulthandler, os, threading, time, warnings
import numpy as np
import rlbbench
{setup}
warnings.simplefilter("ignore")
a = np.array([[2.0, 1], [1, 2]])
parent, is_inside, real = os.getpid(), threading.Event(), getattr(owner, name)

def held(*arguments):
    if os.getpid() == parent and not is_inside.is_set():
        is_inside.set()
        time.sleep(0.2)
    return real(*arguments)

setattr(owner, name, held)
thread = threading.Thread(target=lambda: {call})
thread.start()
assert is_inside.wait(100)
if not (child := os.fork()):
    faulthandler.dump_traceback_later(100, exit=True)
    {call}
    os._exit(0)
thread.join()
print(os.waitpid(child, 0)[1])
"""
PLACES = {
    "a cached attribute": (
        "from rlbbench.library.indefinite.decomposition import Decomposition as owner\n"
        "name = 'error_after_step'",
        "rlbbench.ldl(a).inertia",
    ),
    "loading a BLAS": (
        "import scipy.linalg, rlbbench.numeric.blas.libraries as owner; name = 'scipys_blas'",
        "owner.load_blas('openblas')",
    ),
    "loading a kernel": (
        "from rlbbench.ordering.permutations import inverse\n"
        "import rlbbench.kernels.code.loading as owner; name = '_new_function'",
        "inverse(np.arange(3))",
    ),
}


@needs_fork
@pytest.mark.parametrize("place", PLACES)
def test_the_child_does_not_hang(place):
    setup, call = PLACES[place]
    assert python(SCRIPT.format(setup=setup, call=call)) == "0"


def test_no_class_of_the_library_has_the_lock_of_cached_property():
    harness = {"cli", "campaign", "measure", "report"}
    packages = [
        each for each in Path(rlbbench.__file__).parent.iterdir() if each.name not in harness
    ]
    paths = [path for package in packages for path in package.rglob("*.py")]
    pattern = re.compile(r"@(functools\.)?cached_property")
    assert not [path.name for path in paths if pattern.search(path.read_text(encoding="utf-8"))]


def test_a_cached_attribute_is_computed_once_for_each_instance():
    class Owner:
        @cached_attribute
        def value(self):
            return []

    one, other = Owner(), Owner()
    assert one.value is one.value
    assert one.value is not other.value
