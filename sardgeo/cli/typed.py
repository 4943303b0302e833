"""What the user typed."""

import shlex

import click
from click.core import ParameterSource

_NOT_REPEATED = {"jobs", "scheduler", "overwrite"}


def typed_options(context: click.Context) -> list[click.Option]:
    return [
        option
        for option in context.command.params
        if isinstance(option, click.Option)
        and context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
    ]


def command_line(context: click.Context) -> str:
    """The command as it was typed, less where it ran and the leave to replace its results."""
    words = ["sardgeo", str(context.command.name), str(context.params["boundaries"])]
    for option in typed_options(context):
        if (name := str(option.name)) in _NOT_REPEATED:
            continue
        value = context.params[name]
        if option.is_flag:
            words.append((option.opts if value else option.secondary_opts)[0])
            continue
        if name in ("periods", "later"):
            value = [f"{year}={column}" for year, column in value.items()]
        for each in value if option.multiple and not isinstance(value, str) else [value]:
            words += [option.opts[0], *map(_word, each if option.nargs > 1 else [each])]
    return shlex.join(words)


def _word(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
