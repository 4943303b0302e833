"""The options that describe a model, shared by the commands that fit one."""

from typing import TYPE_CHECKING, Any

import click

from sardgeo.cli.source import Command

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from sardgeo.model.base import Model


PERIOD_FORMS = (
    "A column such as pop_2010 needs no YEAR=, and 'pop_*' or pop_1990..pop_2020 gives several."
)


class Reach(click.ParamType):
    """A distance in km, or "anywhere"."""

    name = "KM"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if str(value).lower() in ("anywhere", "inf"):
            return "anywhere"
        return click.FLOAT.convert(value, param, ctx)


def parse_dates(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> dict:
    periods: dict[float, str] = {}
    for text in given:
        date, _, column = text.partition("=")
        try:
            year = int(date) if date.isdigit() else float(date)
        except ValueError:
            raise click.BadParameter(f"{text!r} is not of the form NUMBER=COLUMN.") from None
        if year in periods:
            raise click.BadParameter(f"{date} is given twice.")
        periods[year] = column or date
    return periods


def parse_periods(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict:
    """A column that names its year needs no YEAR=. A series is its own key until it is loaded."""
    dated, series = [], {}
    for text in given:
        if "=" in text or text.replace(".", "", 1).isdigit():
            dated.append(text)
            continue
        from sardgeo.inputs.years import is_series, split_year

        if is_series(text):
            series[text] = text
        elif year := split_year(text)[0]:
            dated.append(f"{year:g}={text}")
        else:
            raise click.BadParameter(
                f"{text!r} is not of the form NUMBER=COLUMN, and names no single year. Repeat "
                "the option for each date, as in --period 2010=before --period 2020=after."
            )
    return parse_dates(context, option, tuple(dated)) | series


_OPTIONS = (
    click.option("--start", metavar="COLUMN", help="The quantity at the first date."),
    click.option("--end", metavar="COLUMN", help="The quantity at the last date."),
    click.option("--tau", type=float, metavar="YEARS", help="Years between the two."),
    click.option(
        "--period",
        "periods",
        metavar="YEAR=COLUMN",
        multiple=True,
        callback=parse_periods,
        help="A date of a panel, in place of --start, --end and --tau. Give three or more. "
        + PERIOD_FORMS,
    ),
    click.option(
        "--effects",
        type=click.Choice(["time", "unit", "both"]),
        help="Of a panel.  [default: time]",
    ),
    click.option(
        "--values",
        type=click.Choice(["total", "density"]),
        required=True,
        help="Whether the quantity is each unit's total, or already per km².",
    ),
    click.option(
        "--topography", metavar="COLUMN", multiple=True, help="Such as height. Repeatable."
    ),
    click.option(
        "--covariate",
        "--covariates",
        "covariates",
        metavar="COLUMN",
        multiple=True,
        help="Adds to the growth rate, such as winter temperature. Repeatable.",
    ),
    click.option(
        "--fixed-effects", metavar="COLUMN", help="Groups, each with a growth rate of its own."
    ),
    click.option(
        "--name", metavar="COLUMN", help="Names of the units, for messages, maps and tables."
    ),
    click.option("--area", metavar="COLUMN", help="In km².  [default: from the polygons]"),
    click.option(
        "--forces",
        metavar="LETTERS",
        help="Those to include, such as AD, or '' for none.  [default: all that the method has]",
    ),
    click.option(
        "--max-order",
        type=click.IntRange(min=1),
        metavar="RINGS",
        help="How many rings of neighbours the spatial error and Moran's I use.  "
        "[default: 10; 2 for relocation on a very large map]",
    ),
    click.option(
        "--conventions", type=click.Choice(["metric", "paper"]), default="metric", show_default=True
    ),
)


def model_options(command: Command) -> Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def check_dates(options: dict[str, Any]) -> None:
    absent = [f"--{name}" for name in ("start", "end", "tau") if options[name] is None]
    if options["periods"] and len(absent) < 3:
        raise click.UsageError("Give --period, or --start, --end and --tau, but not both.")
    if absent and not options["periods"]:
        raise click.UsageError(f"Missing {', '.join(absent)}. For a panel, give --period instead.")
    if options["effects"] and not options["periods"]:
        raise click.UsageError("--effects is for a panel. Give its dates with --period.")


def build_model(units: "GeoDataFrame", options: dict[str, Any]) -> "Model":
    import sardgeo

    columns = options["topography"]
    arguments = {name: options[name] for name in ("values", "id", "area", "conventions")}
    arguments["topography"] = list(columns) if len(columns) > 1 else next(iter(columns), None)
    arguments["covariates"] = list(options["covariates"]) or None
    chosen = ("fixed_effects", "name", "forces", "start", "end", "tau", "effects", "max_order")
    arguments |= {name: options[name] for name in chosen if options[name] is not None}
    if options["periods"]:
        return sardgeo.PanelSARD(units, periods=options["periods"], **arguments)
    return sardgeo.SARD(units, **arguments)
