"""`sardgeo backtest`: fit on early dates, predict a later one, and rank the models."""

from pathlib import Path
from typing import Any

import click

from sardgeo.cli.command import Subcommand
from sardgeo.cli.model import (
    build_model,
    check_dates,
    check_methods,
    model_options,
    parse_dates,
)
from sardgeo.cli.parallel import parallel_options
from sardgeo.cli.paths import input_paths
from sardgeo.cli.source import load_source, source_options


@click.command(
    "backtest",
    cls=Subcommand,
    first="start end tau period values later id out",
    spellings={"method": "--model"},
)
@model_options
@click.option(
    "--later",
    metavar="YEARS=COLUMN",
    multiple=True,
    callback=parse_dates,
    help="A column to predict, and its years after the last date fitted: 5=inc_2019. Repeatable. "
    "Without it, a panel is tested on its own dates.",
)
@click.option("--h-a", type=float, metavar="KM", help="Reach of aggregation.  [default: searched]")
@click.option("--h-r", type=float, metavar="KM", help="Reach of repulsion.  [default: searched]")
@click.option(
    "--h-m", type=float, metavar="KM", help="Reach of moves in relocation.  [default: searched]"
)
@click.option(
    "--model",
    "models",
    metavar="NAME",
    multiple=True,
    help="An estimator or benchmark to rank. Repeatable.  [default: all]",
)
@click.option(
    "--match-total/--no-match-total",
    default=True,
    help="Scale each forecast to the later date's true total.  [default: yes]",
)
@click.option(
    "--by", metavar="COLUMN", help="Scale each forecast to the true total of each of these regions."
)
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="FILE", help="Save every score as CSV."
)
@click.option("--overwrite", is_flag=True, help="Replace that file.")
@source_options
@parallel_options
def command(out: Path | None, overwrite: bool, jobs: int, **options: Any) -> None:
    """Rank forecasts of later dates against uniform growth and the demographers' rules."""
    check_dates(options)
    if not options["later"] and not options["periods"]:
        raise click.UsageError("Missing --later, the column to predict: --later 5=inc_2019.")

    from sardgeo.model.methods import METHODS
    from sardgeo.outputs.files.atomic import whole_file
    from sardgeo.outputs.files.claims import claim_file
    from sardgeo.studies.backtest.ranking import backtest
    from sardgeo.studies.backtest.summary import backtest_summary

    check_methods(options, "--model", [name for name in options["models"] if name in METHODS])
    if out:
        claim_file(out, overwrite=overwrite, inputs=input_paths())
    units, _ = load_source(options)
    chosen = {name: options[name] for name in ("h_a", "h_r", "h_m", "match_total", "by")}
    models = options["models"] or None
    model = build_model(units, options)
    table = backtest(model, options["later"] or None, which=models, n_jobs=jobs, **chosen)
    if out:
        with whole_file(out) as draft:
            table.to_csv(draft, index=False)
    click.echo(backtest_summary(table))
