import sys

import pytest

from rlbbench import command


def test_on_windows_the_benchmark_says_in_one_line_that_it_needs_linux(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(SystemExit, match=r"^the benchmark runs on Linux only[^\n]*$"):
        command.main()


def test_on_macos_it_says_so_and_goes_on(monkeypatch, capsys):
    monkeypatch.setattr("rlbbench.cli.main", lambda prog_name: print("running"))
    monkeypatch.setattr(sys, "platform", "darwin")
    command.main()
    said = capsys.readouterr()
    assert said.out == "running\n" and "Linux" in said.err and said.err.count("\n") == 1
