"""The command line. Commands import their work lazily, so that --help is quick."""

import logging
import signal
import sys
from typing import Any

import click

from rlbbench import __version__
from rlbbench.cli import (
    compare,
    compile,
    demo,
    doctor,
    explain,
    fetch,
    inspect,
    listing,
    plan,
    profile,
    report,
    run,
)
from rlbbench.cli.given_twice import refuse_repeats
from rlbbench.errors import RlbbenchError
from rlbbench.text.notices import show_notices

log = logging.getLogger(__name__)
_SIGNAL_STATUS = 128  # a shell's status for an end by a signal is this plus the signal's number


class _Group(click.Group):
    """Refuses repeated options, and turns a command's errors into a message and a status."""

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, arguments = super().resolve_command(ctx, args)
        if command and not ctx.resilient_parsing:  # which is for a shell's completion
            refuse_repeats(command, ctx, arguments)
        return name, command, arguments

    def invoke(self, ctx: click.Context) -> Any:
        show_notices()
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(_SIGNAL_STATUS + number))
        try:
            return super().invoke(ctx)
        except RlbbenchError as error:
            log.error(str(error))
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:
            log.error(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        except KeyboardInterrupt:
            if ctx.invoked_subcommand == "explain":  # which keeps no rounds
                log.warning("interrupted")
            else:
                log.warning("interrupted; the same command goes on where this one stopped")
            ctx.exit(_SIGNAL_STATUS + signal.SIGINT)
        ctx.exit(1)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="rlbbench")
def main() -> None:
    """Compare reorderings within supernodes by timing sparse Cholesky factorizations."""


_MEASURING = (demo, fetch, listing, plan, run, inspect, explain, doctor, compile)
_REPORTING = (profile, report, compare)
for _module in (*_MEASURING, *_REPORTING):
    main.add_command(_module.command)
