"""The options that set up the equation, shared by `simulate` and `montecarlo`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from sardgeo.cli.source import load_source, source_options
from sardgeo.errors import SardError, warn

if TYPE_CHECKING:
    import geopandas as gpd


def numbers(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> Any:
    """Read a repeatable option of numbers with commas between. None if it is not given."""
    try:
        return sorted({float(word) for text in given for word in text.split(",")}) or None
    except ValueError:
        raise click.BadParameter("give numbers with commas between, such as 0.5,1,2.") from None


def assignments(
    _context: click.Context, _option: click.Parameter, given: tuple[str, ...]
) -> dict[str, str]:
    """Read a repeatable option of the form NAME=VALUE."""
    values = {}
    for text in given:
        name, _, value = text.rpartition("=")
        if not (name and value):
            raise click.BadParameter(f"{text!r} is not of the form gamma_A=0.")
        if name in values:
            raise click.BadParameter(f"{name} is given twice.")
        values[name] = value
    return values


def _params(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    try:
        return {name: float(text) for name, text in assignments(context, option, given).items()}
    except ValueError:
        raise click.BadParameter("give each a number, as in gamma_A=0.") from None


what_if_option = click.option(
    "--what-if",
    metavar="NAME=VALUE",
    multiple=True,
    callback=assignments,
    help="Compare with a run in which a parameter has this value, or in which a topography, a "
    "covariate, the starting column or start_factor has this number or that column's values. "
    "Repeatable.",
)
_OPTIONS = (
    click.option("--start", metavar="COLUMN", help="The quantity to start from."),
    click.option(
        "--values",
        type=click.Choice(["total", "density"]),
        help="Whether that is each unit's total, or already per km².",
    ),
    click.option(
        "--topography", metavar="COLUMN", multiple=True, help="Such as height. Repeatable."
    ),
    click.option(
        "--run",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="The run.json of a fit: take its parameters, bandwidths, topography and area.",
    ),
    click.option(
        "--param",
        "params",
        metavar="NAME=VALUE",
        multiple=True,
        callback=_params,
        help="Such as phi, gamma_A or beta[COLUMN]. Overrides --run. Repeatable.",
    ),
    click.option(
        "--h-a", metavar="KM", multiple=True, callback=numbers, help="Reach of aggregation."
    ),
    click.option("--h-r", metavar="KM", type=float, help="Reach of repulsion."),
    click.option(
        "--out",
        type=click.Path(path_type=Path),
        metavar="FOLDER",
        required=True,
        help="Where to write.",
    ),
    click.option("--overwrite", is_flag=True, help="Replace the files of an earlier run there."),
)


def equation_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the parameters, the output folder, and the source's options with BOUNDARIES optional."""
    function = source_options(function)
    for parameter in getattr(function, "__click_params__", ()):
        if parameter.name == "boundaries":
            parameter.required = False
    for option in reversed(_OPTIONS):
        function = option(function)
    return function


def allow_only(names: set[str], reason: str) -> None:
    """Refuse any other option that was typed, rather than ignore it."""
    context = click.get_current_context()
    for option in context.command.params:
        typed = context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
        if typed and option.name not in {*names, "out", "overwrite", "jobs", "scheduler"}:
            shown = option.opts[0] if isinstance(option, click.Option) else "BOUNDARIES"
            raise click.UsageError(f"{shown} {reason}.")


def read_equation(options: dict[str, Any]) -> tuple["gpd.GeoDataFrame | None", dict[str, Any]]:
    """The units, if there are any, and the arguments that `simulate` and `monte_carlo` share."""
    if len(options["h_a"] or ()) > 1:
        raise click.UsageError("Give --h-a one value.")
    if options["boundaries"] is not None:
        if absent := [f"--{name}" for name in ("start", "values") if options[name] is None]:
            raise click.UsageError(f"Missing {', '.join(absent)}.")
        if not options["run"] and not options["params"]:
            raise click.UsageError("Give the parameters, with --param or --run.")
    fitted = _read_run(options["run"]) if options["run"] else {}
    options["topography"] = list(options["topography"]) or fitted.get("topography") or None
    if "area" in options:
        options["area"] = options["area"] or fitted.get("area")
    equation = {
        "start": options["start"],
        "values": options["values"],
        "topography": options["topography"],
        "params": fitted.get("params", {}) | options["params"] or None,
        "h_a": options["h_a"][0] if options["h_a"] else fitted.get("h_a"),
        "h_r": fitted.get("h_r") if options["h_r"] is None else options["h_r"],
    }
    if (reach := options.get("h_m") or fitted.get("h_m")) is not None:
        if "h_m" not in options:
            raise SardError(
                f"{options['run']} is a fit of relocation, which this command does not run."
            )
        equation["h_m"] = reach
    return (None if options["boundaries"] is None else load_source(options)[0]), equation


def read_estimates(path: Path) -> dict[str, tuple[float, float]]:
    """The parameters of a run.json, with their standard errors."""
    from sardgeo.studies.saved_run import read_fitted_equation

    record = read_fitted_equation(path)
    errors = record.get("structural_bse", {})
    return {name: (value, errors.get(name) or 0.0) for name, value in record["structural"].items()}


def _read_run(path: Path) -> dict[str, Any]:
    from sardgeo.studies.saved_run import read_fitted_equation

    record = read_fitted_equation(path)
    asked = record["options"] | record.get("model", {})
    fitted = {"params": record["structural"], "h_a": record["h_a"], "h_r": record["h_r"]}
    if record.get("method") == "relocation":
        fitted["h_m"] = record["h_m"] or "anywhere"
    if asked.get("conventions") == "paper":
        raise SardError(
            f"{path} was fitted with --conventions paper, whose coefficients are not in km. "
            "Fit again with the default conventions."
        )
    if asked.get("varying"):
        raise SardError(
            f"The coefficients of {path} vary by period or group, and a simulation has one set. "
            "`sardgeo forecast` runs a study with them."
        )
    if asked.get("fixed_effects"):
        warn(
            f"The fixed effects of {path} take no part. `sardgeo forecast` runs a study with them."
        )
    if asked.get("background"):
        warn(f"The background of {path} takes no part. `sardgeo forecast` runs a study with it.")
    if asked.get("periods") and "h_m" not in fitted:
        warn(
            f"{path} is a panel's. Its unit and time effects take no part, and alpha_trend counts "
            "from its first date. In Python, fit.simulate runs a panel on from its last date."
        )
    return fitted | {name: asked.get(name) for name in ("topography", "area")}
