"""`sardgeo forecast`: run a saved study beyond its last date."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sardgeo.cli.equation import assignments
from sardgeo.cli.forecasting import check_totals, forecast_options, forecast_request
from sardgeo.cli.paths import input_paths
from sardgeo.errors import SardError, collect_warnings, suggest

if TYPE_CHECKING:
    import pandas as pd

    from sardgeo.records.record import Record
    from sardgeo.results.base import Results


@click.command("forecast")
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
@click.option(
    "--what-if",
    metavar="NAME=VALUE",
    multiple=True,
    callback=assignments,
    help="Compare with a run in which a coefficient has this value, or in which a topography, a "
    "covariate or start_factor has this number or that column's values. Repeatable.",
)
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
    difference at the longest horizon is added, and drawn in difference.png.
    """
    check_totals(options)

    from sardgeo.outputs.forecast_files import FORECAST_FILES, write_forecast
    from sardgeo.outputs.request import Request
    from sardgeo.outputs.simulation_files import claim_files
    from sardgeo.outputs.tables.forecasts import Forecasts
    from sardgeo.results.base import record_of
    from sardgeo.studies.saved import load_study

    claim_files(out, FORECAST_FILES, overwrite=overwrite, inputs=input_paths())
    fits = load_study(study)
    if (name := options["model"] or next(iter(fits))) not in fits:
        raise SardError(f"The study has no fit {name!r} (--model). {suggest(name, fits)}")
    fit = record_of(fits[name])
    options |= _from_study(study, fit, options)
    request = Request(**forecast_request(options), name=fit.data.options.name)
    request.check(fit.data)
    scenario = _scenario(fits[name], options) if options["what_if"] else None
    forecasts = Forecasts.of(fit, request)
    if (sums := forecasts.sums(None)) is None:
        raise SardError("No forecast could be made. The warnings above say why.")
    about = {"study": study, "model": name} | {
        key: value for key, value in options.items() if value
    }
    write_forecast(fit, forecasts, request, scenario, out, about)
    click.echo(f"The forecast of {fit.label}, summed over all units")
    click.echo(sums.to_string(index=False, float_format="{:,.7g}".format))
    by = request.by if request.region is None else request.region
    # Its warnings were raised when the files were written.
    with collect_warnings(silent=True):
        regions = None if by is None else forecasts.sums(by)
    if regions is not None:
        click.echo(f"\nSummed by {by}")
        click.echo(regions.to_string(index=False, float_format="{:,.7g}".format))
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


def _scenario(fit: "Results[Record]", options: dict[str, Any]) -> "pd.DataFrame":
    """Its own columns, without the input's."""
    from sardgeo.results.base import record_of
    from sardgeo.results.sard import SARDResults

    if not isinstance(fit, SARDResults):
        raise SardError(f"--what-if needs a fit of SARD, and {fit.label} is a benchmark.")
    data, changes = record_of(fit).data, dict[str, Any]()
    for name, text in options["what_if"].items():
        value = text if text in data.frame else _number(name, text)
        kinds = {"topography": data.heights, "covariates": data.covariates}
        if name == "start_factor":
            changes[name] = value
        for kind in [kind for kind, columns in kinds.items() if name in columns]:
            changes.setdefault(kind, {})[name] = value
        if name != "start_factor" and not any(name in columns for columns in kinds.values()):
            changes.setdefault("params", {})[name] = _number(name, text)
    frame = fit.scenario(max(options["horizon"]), level=options["level"], **changes)
    return frame.iloc[:, data.frame.shape[1] :]


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise SardError(
            f"In {name}={text}, give a number. A topography, a covariate and start_factor also "
            "take the name of one of the study's columns."
        ) from None
