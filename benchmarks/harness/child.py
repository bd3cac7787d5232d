"""Call a function in a new Python process, for a clean heap or an environment of its own."""

import pickle
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from rlbbench.system.children import python_command

Result = TypeVar("Result")


def in_new_process(
    function: Callable[..., Result], *arguments: Any, environment: Mapping[str, str] | None = None
) -> Result:
    """Return `function(*arguments)`. All three must be picklable."""
    with TemporaryDirectory() as folder:
        mailbox = Path(folder, "call.pickle")
        mailbox.write_bytes(pickle.dumps((function, arguments)))
        command = python_command(__name__, mailbox)
        # What it prints goes to stderr, and so stays out of the tables.
        status = subprocess.run(command, env=environment, stdout=2).returncode
        if status != 0:
            raise ChildProcessError(f"the process of {function.__name__} ended with {status}")
        return pickle.loads(mailbox.read_bytes())


def _answer(mailbox: Path) -> None:
    function, arguments = pickle.loads(mailbox.read_bytes())
    mailbox.write_bytes(pickle.dumps(function(*arguments)))


if __name__ == "__main__":
    _answer(Path(sys.argv[1]))
