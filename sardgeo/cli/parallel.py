"""The options that say where repeated work runs."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click


def _nonzero(_context: click.Context, _option: click.Parameter, jobs: int | None) -> int | None:
    if jobs == 0:
        raise click.BadParameter("give at least 1, or -1 for every core.")
    return jobs


def parallel_options(command: Callable[..., Any], default: int | None = 1) -> Callable[..., Any]:
    """Add `--jobs`, passed on as `jobs`, and `--scheduler`, under which the command then runs."""

    @click.option(
        "--jobs",
        type=int,
        default=default,
        show_default=True if default else "every core that memory allows",
        callback=_nonzero,
        help="Worker processes; -1 for one on every core.",
    )
    @click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on the Dask cluster with this scheduler, such as tcp://host:8786.",
    )
    @wraps(command)
    def on_scheduler(*args: Any, scheduler: str | None, **options: Any) -> Any:
        from sardgeo.runtime.parallel import use_scheduler

        with use_scheduler(scheduler):
            return command(*args, **options)

    return on_scheduler


def parallel_options_for_every_core(command: Callable[..., Any]) -> Callable[..., Any]:
    """`jobs` is None unless it is given, and the command then chooses."""
    return parallel_options(command, default=None)
