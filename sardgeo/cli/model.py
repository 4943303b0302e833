"""The options that describe a model, shared by the commands that fit one."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from sardgeo.cli.source import Command
from sardgeo.errors import warn

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from sardgeo.model.base import Model


PERIOD_FORMS = (
    "A column such as pop_2010 needs no YEAR=, and 'pop_*' or pop_1990..pop_2020 gives several."
)
_FEATURES = ("focus", "earlier", "background", "varying", "reference")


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


_OPTIONS = {
    "start": click.option("--start", metavar="COLUMN", help="The quantity at the first date."),
    "end": click.option("--end", metavar="COLUMN", help="The quantity at the last date."),
    "tau": click.option("--tau", type=float, metavar="YEARS", help="Years between the two."),
    "periods": click.option(
        "--period",
        "periods",
        metavar="YEAR=COLUMN",
        multiple=True,
        callback=parse_periods,
        help="A date of a panel, in place of --start, --end and --tau. Give three or more. "
        + PERIOD_FORMS,
    ),
    "effects": click.option(
        "--effects",
        type=click.Choice(["time", "unit", "both"]),
        help="Of a panel.  [default: time]",
    ),
    "values": click.option(
        "--values",
        type=click.Choice(["total", "density"]),
        required=True,
        help="Whether the quantity is each unit's total, or already per km².",
    ),
    "topography": click.option(
        "--topography", metavar="COLUMN", multiple=True, help="Such as height. Repeatable."
    ),
    "covariates": click.option(
        "--covariate",
        "--covariates",
        "covariates",
        metavar="COLUMN",
        multiple=True,
        help="Adds to the growth rate, such as winter temperature. In a panel, 'treated_*' "
        "is one that changes, with a column for each year. Repeatable.",
    ),
    "fixed_effects": click.option(
        "--fixed-effects",
        metavar="COLUMN",
        multiple=True,
        callback=lambda _context, _option, names: names[0] if len(names) == 1 else names or None,
        help="Groups, each with a growth rate of its own, or with state:period one in each period. "
        "Repeatable.",
    ),
    "varying": click.option(
        "--varying",
        metavar="NAME=BY",
        multiple=True,
        help="Let a coefficient, a covariate or all forces differ by period or by a column of "
        "groups, as in forces=period or gamma_A=region. For relocation. Repeatable.",
    ),
    "reference": click.option(
        "--reference",
        type=float,
        metavar="YEAR",
        help="The period, by its last date, that a covariate which varies by period leaves out.",
    ),
    "focus": click.option(
        "--focus",
        metavar="COLUMN[=VALUE]",
        help="Study only these units, with the rest of the map around them: a column of true and "
        "false, or such as 'region=North|East'. For relocation.",
    ),
    "earlier": click.option(
        "--earlier",
        metavar="COLUMN",
        callback=lambda _context, _option, text: str(text).lower() == "true" or text,
        help="The quantity at a date before the first, so that noise does not pass for diffusion. "
        "In a panel, 'true' spends the first date on that. For relocation.",
    ),
    "background": click.option(
        "--background",
        type=click.FloatRange(min=0, min_open=True),
        metavar="DENSITY",
        help="Per km². It is added everywhere once values below zero are set to zero, as night "
        "lights need.",
    ),
    "name": click.option(
        "--name", metavar="COLUMN", help="Names of the units, for messages, maps and tables."
    ),
    "area": click.option("--area", metavar="COLUMN", help="In km².  [default: from the polygons]"),
    "forces": click.option(
        "--forces",
        metavar="LETTERS",
        help="Those to include, such as AD, or '' for none.  [default: all that the method has]",
    ),
    "max_order": click.option(
        "--max-order",
        type=click.IntRange(min=1),
        metavar="RINGS",
        help="How many rings of neighbours the spatial error and Moran's I use.  "
        "[default: 10; 2 for relocation on a very large map]",
    ),
    "conventions": click.option(
        "--conventions", type=click.Choice(["metric", "paper"]), default="metric", show_default=True
    ),
}
_BANDWIDTHS = (
    click.option(
        "--h-a",
        type=float,
        metavar="KM",
        multiple=True,
        help="Reach of aggregation. Repeat it to try several; leave it out to search.",
    ),
    click.option(
        "--h-r", type=float, metavar="KM", multiple=True, help="Reach of repulsion, likewise."
    ),
    click.option(
        "--h-m",
        type=Reach(),
        multiple=True,
        help="Reach of moves in relocation, likewise: km, or anywhere.",
    ),
)
_FEW_RINGS = 2
_MOST_UNITS_WITH_ALL_RINGS = 200_000


def some_model_options(*names: str) -> Callable[[Command], Command]:
    return lambda command: _with(command, [_OPTIONS[name] for name in names])


def model_options(command: Command) -> Command:
    return _with(command, list(_OPTIONS.values()))


def bandwidth_options(command: Command) -> Command:
    return _with(command, _BANDWIDTHS)


def _with(command: Command, options: Sequence[Callable[[Any], Any]]) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


def rings_for(count: int, options: dict[str, Any]) -> int | None:
    """On a very large map, relocation takes few by default. The others' results depend on them."""
    if options["max_order"] is not None or count <= _MOST_UNITS_WITH_ALL_RINGS:
        return options["max_order"]
    if options["method"] == "relocation":
        return _FEW_RINGS
    warn(
        f"With {count:,} units, the ten rings of neighbours that Moran's I and the spatial error "
        "look at take much time and memory. --max-order 2 saves most of it."
    )
    return None


def check_dates(options: dict[str, Any]) -> None:
    absent = [f"--{name}" for name in ("start", "end", "tau") if options[name] is None]
    if options["periods"] and len(absent) < 3:
        raise click.UsageError("Give --period, or --start, --end and --tau, but not both.")
    if absent and not options["periods"]:
        raise click.UsageError(f"Missing {', '.join(absent)}. For a panel, give --period instead.")
    if options["effects"] and not options["periods"]:
        raise click.UsageError("--effects is for a panel. Give its dates with --period.")
    if options.get("reference") is not None and not options["periods"]:
        raise click.UsageError("--reference is for a panel. Give its dates with --period.")
    for text in options.get("varying", ()):
        if not all(text.rpartition("=")):
            raise click.UsageError(f"--varying {text} is neither NAME=period nor NAME=COLUMN.")
    if options["earlier"] is True and not options["periods"]:
        raise click.UsageError("--earlier true is for a panel. Name a column before --start.")


def check_methods(options: dict[str, Any], flag: str, methods: Sequence[str]) -> None:
    for name in ("focus", "earlier", "varying", "tails", "move"):
        if options.get(name) and set(methods) - {"relocation"}:
            raise click.UsageError(f"--{name} needs {flag} relocation.")


def _covariates(given: Sequence[str], columns: Sequence[object]) -> Any:
    """A series such as 'treated_*' is one covariate, called by what its columns share."""
    from sardgeo.inputs.years import is_series, series_in, split_year

    found: dict[str, Any] = {}
    for text in given:
        if text in columns or not is_series(text):
            found[text] = text
        elif dated := series_in(text, columns):
            found[split_year(next(iter(dated.values())))[1] or text] = dated
        else:
            raise click.UsageError(f"--covariate {text} finds no column.")
    return (list(given) or None) if list(found.values()) == list(found) else found


def build_model(units: "GeoDataFrame", options: dict[str, Any]) -> "Model":
    import sardgeo

    columns = options["topography"]
    arguments = {name: options[name] for name in ("values", "id", "area", "conventions")}
    arguments["topography"] = list(columns) if len(columns) > 1 else next(iter(columns), None)
    arguments["covariates"] = _covariates(options["covariates"], list(units.columns))
    chosen = ("fixed_effects", "name", "forces", "start", "end", "tau", "effects", "max_order")
    arguments |= {
        name: options[name] for name in (*chosen, *_FEATURES) if options.get(name) is not None
    }
    arguments["varying"] = dict(text.rsplit("=", 1) for text in options.get("varying", ())) or None
    if options["periods"]:
        return sardgeo.PanelSARD(units, periods=options["periods"], **arguments)
    return sardgeo.SARD(units, **arguments)
