import click
import pytest

from rlbbench.cli import main
from tests.support import cli

SINGLE = [
    (name, option.opts[0])
    for name, command in main.commands.items()
    for option in command.params
    if isinstance(option, click.Option) and not (option.multiple or option.is_flag)
]


def test_no_option_keeps_the_last_of_two_values():
    assert ("run", "--repeats") in SINGLE
    for command, option in SINGLE:
        said = cli(command, option, "1", f"{option}=2", code=2).stderr
        assert f"{option} is given 2 times" in said


@pytest.mark.parametrize(
    "options",
    [
        ("--partition=a", "--slurm-partition=b"),
        ("--partition=a", "--slurm-option=partition=b"),
        ("--slurm-option=qos=a", "--slurm-option=--qos=b"),
    ],
)
def test_nor_does_an_option_of_slurm_under_another_name(options):
    assert "takes one value" in cli("run", "--slurm", *options, code=2).stderr


def test_a_flag_may_be_repeated():
    assert (
        "Serena" in cli("fetch", "Serena", "--mirror=http://127.0.0.1", *["--dry-run"] * 2).stdout
    )


def test_a_flag_and_its_opposite_are_refused():
    assert "exclude each other" in cli("plan", "--analyze", "--no-analyze", code=2).stderr
