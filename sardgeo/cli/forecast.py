"""`sardgeo forecast`: run a saved study beyond its last date."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sardgeo.cli.command import Subcommand
from sardgeo.cli.equation import what_if_option
from sardgeo.cli.forecasting import check_totals, forecast_options, forecast_request
from sardgeo.cli.paths import input_paths
from sardgeo.errors import SardError, collect_warnings, suggest

if TYPE_CHECKING:
    import pandas as pd

    from sardgeo.outputs.request import Request
    from sardgeo.records.record import Record


@click.command("forecast", cls=Subcommand)
@click.argument("study", type=click.Path(path_type=Path))
@click.option(
    "--horizon",
    type=click.FloatRange(0, 1000, min_open=True),
    metavar="YEARS",
    multiple=True,
    required=True,
    help="After the study's last date. Repeatable.",
)
@forecast_options
@click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    help="Add intervals of this level, such as 0.9.",
)
@what_if_option
@click.option(
    "--model", metavar="NAME", help="Which of the study's fits.  [default: the chosen one]"
)
@click.option(
    "--region",
    metavar="COLUMN",
    help="Sum the forecast by this column.  [default: --by, or the study's]",
)
@click.option(
    "--unit",
    metavar="TEXT",
    help="Of the quantity, for legends: 'million euro'.  [default: the study's]",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    required=True,
    help="Where to write.",
)
@click.option("--overwrite", is_flag=True, help="Replace the files of an earlier forecast there.")
def command(study: Path, out: Path, overwrite: bool, **options: Any) -> None:
    """Forecast from the folder STUDY that `sardgeo fit` wrote, or run a scenario on it.

    The folder gets forecast.gpkg (styled for QGIS) and forecast.png. With --what-if, the
    difference from the forecast at the longest horizon is added, and drawn in difference.png.
    """
    check_totals(options)

    from sardgeo.data.observing import amount
    from sardgeo.outputs.forecast_files import FORECAST_FILES, write_forecast
    from sardgeo.outputs.request import Request
    from sardgeo.outputs.simulation_files import claim_files
    from sardgeo.outputs.tables.forecasts import Forecasts
    from sardgeo.results.base import record_of
    from sardgeo.runtime.paths import user_path
    from sardgeo.studies.saved import load_study

    study = user_path(study)
    claim_files(out, FORECAST_FILES, overwrite=overwrite, inputs=input_paths())
    fits = load_study(study)
    if (name := options["model"] or next(iter(fits))) not in fits:
        raise SardError(f"The study has no fit {name!r} (--model). {suggest(name, fits)}")
    fit = record_of(fits[name])
    options |= _from_study(study, fit, options)
    request = Request(**forecast_request(options, fit.data), name=fit.data.options.name)
    request.check(fit.data)
    scenario = _scenario(fit, request, options["what_if"]) if options["what_if"] else None
    forecasts = Forecasts.of(fit, request)
    if (sums := forecasts.sums(None)) is None:
        raise SardError("No forecast could be made. The warnings above say why.")
    about = {"study": study, "model": name} | {
        key: value for key, value in options.items() if value
    }
    write_forecast(fit, forecasts, request, scenario, out, about)
    units = "all units" if fit.data.whole is None else "the focus"
    click.echo(f"The forecast of {fit.label}, summed over {units}")
    click.echo(sums.to_string(index=False, float_format=amount))
    by = request.by if request.region is None else request.region
    # Its warnings were raised when the files were written.
    with collect_warnings(silent=True):
        regions = None if by is None else forecasts.sums(by)
    if regions is not None:
        click.echo(f"\nSummed by {by}")
        click.echo(regions.to_string(index=False, float_format=amount))
    picture = out / ("forecast.png" if scenario is None else "difference.png")
    click.echo(f"\nOpen {out / 'forecast.gpkg'} in QGIS, or see {picture}.")


def _from_study(study: Path, fit: "Record", options: dict[str, Any]) -> dict[str, Any]:
    """The study's --unit and --region, where the user gave none."""
    from sardgeo import formats

    folder = study if study.is_dir() else study.parent
    saved = formats.read_run(folder / formats.RUN_FILE)["options"]
    found = {"unit": saved.get("unit")}
    if not options["by"] and saved.get("region") in fit.data.frame:
        found["region"] = saved["region"]
    return {name: value for name, value in found.items() if options[name] is None}


def _scenario(fit: "Record", request: "Request", what_if: dict[str, str]) -> "pd.DataFrame":
    """Its baseline is the forecast at the longest horizon."""
    from sardgeo.forecasting.forecasters.choice import forecaster_of
    from sardgeo.forecasting.scenario import Scenario, conditions_of, scenario_columns
    from sardgeo.records.sard_record import SardRecord
    from sardgeo.simulation.what_if import read_changes

    if not isinstance(fit, SardRecord):
        raise SardError(f"--what-if needs a fit of SARD, and {fit.label} is a benchmark.")
    baseline = forecaster_of(fit, request.local_growth, request.half_life)
    scenario = Scenario.of(fit, baseline, read_changes(what_if, conditions_of(fit)))
    *_, (years, total) = request.totals_by_horizon(fit.data).items()
    return scenario_columns(scenario, years, request.level, total, request.by)
