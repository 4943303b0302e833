"""`sardgeo fit`: the whole study, from a boundary file to a folder of results."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sardgeo.cli.command import Subcommand
from sardgeo.cli.forecasting import check_totals, forecast_options, forecast_request
from sardgeo.cli.model import (
    bandwidth_options,
    build_model,
    check_dates,
    check_methods,
    model_options,
    parse_dates,
    rings_for,
)
from sardgeo.cli.parallel import parallel_options_for_every_core
from sardgeo.cli.paths import input_paths
from sardgeo.cli.source import load_source, source_options
from sardgeo.cli.typed import command_line
from sardgeo.errors import collect_warnings

if TYPE_CHECKING:
    from sardgeo.data.observations import Observations
    from sardgeo.outputs.request import Request

_METHODS = ["ml", "ml-white", "iv", "ols", "naive", "trajectory", "relocation"]
_FIT_OPTIONS = (
    "method", "scheme", "variance", "cov_type", "conley_km", "cluster", "logdet", "tails",
)  # fmt: skip
_COV_TYPES = ["classical", "robust", "conley", "bartlett", "cluster"]


def _parse_models(
    _context: click.Context, _option: click.Parameter, given: tuple[str, ...]
) -> list[str] | None:
    return [name for text in given for name in text.replace(",", " ").split()] if given else None


@click.command(
    "fit", cls=Subcommand, first="start end tau values method compare id name region table out"
)
@model_options
@click.option(
    "--method",
    type=click.Choice(_METHODS),
    metavar="METHOD",
    default="ml",
    show_default=True,
    help="Use relocation on real data. The paper's equation has ml, ml-white, iv, ols, naive and "
    "trajectory.",
)
@click.option(
    "--compare",
    metavar="MODELS",
    multiple=True,
    callback=_parse_models,
    help="Fit only these beside it: 'benchmarks' for the spatial models and the growth "
    "regressions, or names such as durbin,growth,ml. Repeatable.  [default: all]",
)
@bandwidth_options
@click.option("--scheme", type=click.Choice(["gfd", "volumes"]), help="How space is differenced.")
@click.option("--variance", type=click.Choice(["constant", "power"]), help="Of the errors.")
@click.option(
    "--tails",
    type=click.Choice(["student", "normal"]),
    help="Of relocation's errors. With --variance constant, normal gives mean effects.  "
    "[default: student]",
)
@click.option("--cov-type", type=click.Choice(_COV_TYPES), help="Standard errors.")
@click.option(
    "--conley-km",
    type=float,
    metavar="KM",
    help="How far conley and bartlett errors are correlated.",
)
@click.option("--cluster", metavar="COLUMN", help="Cluster the errors by this column.")
@click.option(
    "--logdet",
    type=click.Choice(["auto", "exact", "stochastic"]),
    default="auto",
    help="How the likelihood's log-determinant is found.  [default: auto]",
)
@click.option(
    "--placebo",
    type=click.IntRange(min=1),
    metavar="DRAWS",
    help="Test the forces against so many refits on data that have none, such as 99.",
)
@click.option(
    "--move",
    metavar="COVARIATE",
    multiple=True,
    help="Make the placebo test this treatment, by moving its sites and their rings over the map, "
    "199 times unless --placebo says otherwise. Repeat it to list all that moves.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Of the placebo.  [default: 0]")
@click.option(
    "--benchmarks/--no-benchmarks",
    default=True,
    help="Fit other models too, as --compare says.  [default: yes]",
)
@click.option("--region", metavar="COLUMN", help="Outline these regions, and sum results by them.")
@click.option(
    "--place",
    "places",
    metavar="NAME",
    multiple=True,
    help="A unit to tabulate and label, by name or id. Repeatable.  [default: the largest]",
)
@click.option("--quantity", metavar="TEXT", help="What it is, in words: 'taxable income'.")
@click.option("--unit", metavar="TEXT", help="Of the quantity, for legends: 'million euro'.")
@click.option("--title", metavar="TEXT", help="Of the report.  [default: the quantity and dates]")
@click.option(
    "--horizon",
    type=click.FloatRange(min=0, max=1000),
    metavar="YEARS",
    multiple=True,
    help="Of the forecast; 0 for none. Repeatable.  [default: as long as the time observed]",
)
@forecast_options
@click.option(
    "--later",
    metavar="YEARS=COLUMN",
    multiple=True,
    callback=parse_dates,
    help="Test the forecast on a column so many years after the last date: 5=pop_2025. Repeatable.",
)
@click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    help="Add intervals of this level, such as 0.9, to the contributions and the forecast.",
)
@click.option(
    "--export",
    "exports",
    type=click.Choice(["shp", "parquet", "csv"]),
    multiple=True,
    help="Save the units in this format too. Repeatable.",
)
@click.option(
    "--figures",
    type=click.Choice(["pdf", "svg"]),
    multiple=True,
    help="Save every map and chart in this format too. Repeatable.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    required=True,
    help="Where to write.",
)
@click.option("--overwrite", is_flag=True, help="Replace an earlier study in that folder.")
@source_options
@parallel_options_for_every_core
def command(
    out: Path, overwrite: bool, exports: tuple[str, ...], jobs: int | None, **options: Any
) -> None:
    """Fit the model to the units in BOUNDARIES and write the whole study.

    The folder gets results.gpkg (styled for QGIS), report.html, tables.txt, table.tex, figures/ and
    run.json. If the units are the cells of a raster, rasters/ gets a GeoTIFF of each result.

    \b
    A first study:
      sardgeo fit towns.shp --start pop_2010 --end pop_2020 --tau 10 \\
          --values total --method relocation --compare benchmarks --out study
    """
    check_dates(options)
    check_methods(options, "--method", [options["method"]])
    if options["level"] and options["effects"] in ("unit", "both"):
        raise click.UsageError("There are no intervals with unit effects. Leave --level out.")
    if options["compare"] is not None and not options["benchmarks"]:
        raise click.UsageError("Give --compare or --no-benchmarks, but not both.")
    check_totals(options)

    from sardgeo.cli.screen import screen
    from sardgeo.model.base import workspace_of
    from sardgeo.outputs.contents import Contents
    from sardgeo.outputs.folder import checkpoint_of, claim_folder, write_folder
    from sardgeo.outputs.record import Origin, fingerprints
    from sardgeo.runtime.threads import blas_threads
    from sardgeo.studies.study import jobs_for, models_beside, run_study

    claim_folder(out, exports, overwrite=overwrite, inputs=input_paths())
    checkpoint = checkpoint_of(out)
    context = click.get_current_context()
    with collect_warnings() as notes:
        units, files = load_source(options)
        files = [*files, *filter(None, [options["total_table"]])]
        origin = Origin(command_line(context), _recorded(context), fingerprints(files), notes)
        model = build_model(units, options | {"max_order": rings_for(len(units), options)})
        compare = options["compare"] if options["benchmarks"] else []
        others = models_beside(model, options["method"], compare)
        jobs = jobs or jobs_for(model, [options["method"], *others])
        data = workspace_of(model, "sardgeo fit").data
        request = _request(options, data, jobs)
        request.check(data)
        fits = run_study(
            model,
            others=others,
            bandwidths={name: options[name] for name in ("h_a", "h_r", "h_m")},
            checkpoint=checkpoint,
            n_jobs=jobs,
            **{name: options[name] for name in _FIT_OPTIONS},
        )
        with blas_threads():
            contents = Contents(fits, request)
            write_folder(contents, out, origin, exports, options["figures"], overwrite=overwrite)
    if contents.search is not None:
        checkpoint.unlink(missing_ok=True)
    click.echo(screen(contents, notes, out))


def _request(options: dict[str, Any], data: "Observations", jobs: int) -> "Request":
    from sardgeo.outputs.request import Request

    asked = forecast_request(options, data)
    asked["later"] = options["later"] or None
    asked |= {
        name: options[name] for name in ("name", "places", "placebo", "seed", "quantity", "title")
    }
    asked["move"] = _one_or_list(options["move"])
    return Request(**asked, n_jobs=jobs)


def _recorded(context: click.Context) -> dict[str, Any]:
    """In run.json a single horizon is a number, and only several are a list."""
    return context.params | {"horizon": _one_or_list(context.params["horizon"])}


def _one_or_list(given: tuple[Any, ...]) -> Any:
    return given if given[1:] else next(iter(given), None)
