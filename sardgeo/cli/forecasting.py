"""The options that describe a forecast, shared by `fit` and `forecast`."""

from pathlib import Path
from typing import Any

import click

from sardgeo.cli.source import Command
from sardgeo.cli.totals import read_totals

_OPTIONS = (
    click.option(
        "--local-growth",
        is_flag=True,
        help="Carry each place's unexplained growth into the forecast.",
    ),
    click.option(
        "--half-life", type=float, metavar="YEARS", help="In which local growth fades by half."
    ),
    click.option(
        "--total",
        type=float,
        metavar="NUMBER",
        multiple=True,
        help="The official total that the forecast must add up to. Give one for each --horizon.",
    ),
    click.option(
        "--total-table",
        type=click.Path(path_type=Path, exists=True, dir_okay=False),
        metavar="FILE",
        help="A table of such totals, with a row for each region and a column for each horizon.",
    ),
    click.option(
        "--by", metavar="COLUMN", help="The regions of --total-table.  [default: --region]"
    ),
)


def forecast_options(command: Command) -> Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def check_totals(options: dict[str, Any]) -> None:
    if options["total"] and options["total_table"]:
        raise click.UsageError("Give --total or --total-table, but not both.")
    if options["by"] and not options["total_table"]:
        raise click.UsageError(
            "--by names the regions of --total-table. To sum by them, use --region."
        )


def forecast_request(options: dict[str, Any]) -> dict[str, Any]:
    """As arguments of a `Request`."""
    asked = {
        name: options[name]
        for name in ("region", "unit", "local_growth", "level", "half_life", "by")
    }
    asked |= {name: options[name] or None for name in ("horizon", "total")}
    if options["total_table"]:
        asked["by"] = options["by"] or options["region"]
        horizons = [each for each in options["horizon"] if each]
        asked["total"] = read_totals(options["total_table"], asked["by"], horizons)
    return asked
