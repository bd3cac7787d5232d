"""Refuse an option that is repeated but takes one value. click would keep the last in silence."""

from collections import Counter

import click


def refuse_repeats(command: click.Command, context: click.Context, arguments: list[str]) -> None:
    """Raise a usage error if the arguments give such an option of the command twice."""
    command_context = click.Context(command, context, command.name, resilient_parsing=True)
    _, _, occurrences = command.make_parser(command_context).parse_args(list(arguments))
    for option, count in Counter(occurrences).items():
        if count > 1 and _takes_one_value(option):
            message = f"{option.opts[0]} is given {count} times, but takes one value"
            raise click.UsageError(message, command_context)
        if option.secondary_opts and {option.opts[0], option.secondary_opts[0]} <= set(arguments):
            message = f"{option.opts[0]} and {option.secondary_opts[0]} exclude each other"
            raise click.UsageError(message, command_context)


def _takes_one_value(parameter: click.Parameter) -> bool:
    return isinstance(parameter, click.Option) and not (parameter.multiple or parameter.is_flag)
