"""The command line. Each command is a module here that imports the heavy libraries late."""

import importlib
import warnings
from typing import Any

import click

from sardgeo import __version__
from sardgeo.cli.streams import tolerate_code_pages
from sardgeo.errors import SardError, SardWarning

COMMANDS = ("fit", "project", "forecast", "check", "example", "simulate", "montecarlo", "backtest")


class _Commands(click.Group):
    def main(self, *args: Any, **options: Any) -> Any:
        tolerate_code_pages()
        return super().main(*args, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return importlib.import_module(f"{__name__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        shown: set[str] = set()

        def show_once(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in shown:
                shown.add(str(message))
                click.echo(f"Warning: {message}", err=True)

        with warnings.catch_warnings():
            warnings.simplefilter("always", SardWarning)
            warnings.showwarning = show_once
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except (SardError, OSError) as error:
                raise click.ClickException(str(error)) from error
            except MemoryError as error:
                raise click.ClickException(
                    "The memory ran out. Use smaller bandwidths or fewer units."
                ) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Show why places grow: topography, aggregation, repulsion and diffusion."""
