"""The options that describe a forecast, shared by the commands that make one."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sardgeo.cli.source import Command
from sardgeo.errors import SardError

if TYPE_CHECKING:
    from sardgeo.data.observations import Observations
    from sardgeo.inputs.plans.table import TableFile

TABLE_FILE = click.Path(path_type=Path, exists=True, dir_okay=False)
total_table_option = click.option(
    "--total-table",
    type=TABLE_FILE,
    metavar="FILE",
    help="Official totals by year, for the map or for each region, as a wide or a long table.",
)
total_reading_option = click.option(
    "--total-option",
    metavar="NAME=VALUE",
    multiple=True,
    help="How to read that table, if it is in doubt: sheet=2, decimal=, or where=sex=all. "
    "Repeatable.",
)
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
    total_table_option,
    total_reading_option,
    click.option(
        "--by", metavar="COLUMN", help="The regions of --total-table.  [default: --region]"
    ),
)


def forecast_options(command: Command) -> Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def check_totals(options: dict[str, Any]) -> None:
    if options.get("total") and options["total_table"]:
        raise click.UsageError("Give --total or --total-table, but not both.")
    if options["by"] and not options["total_table"]:
        raise click.UsageError(
            "--by names the regions of --total-table. To sum by them, use --region."
        )
    if options["total_option"] and not options["total_table"]:
        raise click.UsageError("--total-option needs --total-table.")


def total_source(
    options: dict[str, Any], data: "Observations", by: str | None
) -> tuple["TableFile", str | None, list[object]]:
    """The first arguments of the readers of totals: the file, `by` and the map's regions."""
    from sardgeo.inputs.plans.table import TableFile
    from sardgeo.space.columns import column

    regions = [] if by is None else list(column(data.input, by, "by").dropna().unique())
    return TableFile(options["total_table"], "--total-option", options["total_option"]), by, regions


def forecast_request(options: dict[str, Any], data: "Observations") -> dict[str, Any]:
    """As arguments of a `Request`."""
    from sardgeo.data.calendar import last_year
    from sardgeo.inputs.plans.totals import totals_by_horizon

    asked = {
        name: options[name]
        for name in ("region", "unit", "local_growth", "level", "half_life", "by")
    }
    asked |= {name: options[name] or None for name in ("horizon", "total")}
    if options["total_table"]:
        asked["by"] = options["by"] or options["region"]
        horizons = [each for each in options["horizon"] if each]
        if not horizons:
            raise SardError("A total is that of a future date. Give its --horizon in years.")
        source = total_source(options, data, asked["by"])
        asked["total"] = totals_by_horizon(*source, last_year(data), horizons)
    return asked
