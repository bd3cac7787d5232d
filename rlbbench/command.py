"""The command `rlbbench`. It looks at the system before it imports what only Linux has."""

import sys


def main() -> None:
    if sys.platform == "win32":
        sys.exit("the benchmark runs on Linux only; `import rlbbench` gives you the solver here")
    if sys.platform != "linux":
        print("the benchmark is made for Linux, and is not tested here", file=sys.stderr)

    from rlbbench import cli

    cli.main(prog_name="rlbbench")
