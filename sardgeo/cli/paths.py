"""The files that the running command reads, which it must never replace."""

from pathlib import Path

import click


def input_paths() -> list[Path]:
    """The value of every option that names a file, but --out."""
    given = [value for name, value in click.get_current_context().params.items() if name != "out"]
    values = (each for value in given for each in (value if isinstance(value, tuple) else [value]))
    return [value for value in values if isinstance(value, Path)]
