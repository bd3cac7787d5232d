import signal
import subprocess
import sys
from pathlib import Path

import pytest

from rlbbench.system.children import python_command
from tests.support import is_gone, wait_until


def test_a_child_finds_what_its_parent_put_on_the_path(monkeypatch):
    Path("odd: folder").mkdir()
    Path("odd: folder/echo.py").write_text("import sys; print(__name__, sys.argv[1:])")
    monkeypatch.syspath_prepend(Path("odd: folder").absolute())
    assert subprocess.check_output(python_command("echo", "a b", 2)) == b"__main__ ['a b', '2']\n"


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_child_ends_with_its_parent(stop):
    Path("sleeper.py").write_text("import os, time; print(os.getpid(), flush=True); time.sleep(99)")
    script = "import subprocess, rlbbench.system.children as c\n"
    script += "subprocess.run(c.python_command('sleeper'))"
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        child = int(parent.stdout.readline())
        assert not is_gone(child)
        parent.send_signal(stop)
    wait_until(lambda: is_gone(child), 10)
