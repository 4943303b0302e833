"""`sardgeo backtest`: fit on early dates, predict a later one, and rank the models."""

from pathlib import Path
from typing import Any

import click

from sardgeo.cli.model import build_model, check_dates, model_options, parse_dates
from sardgeo.cli.parallel import parallel_options
from sardgeo.cli.paths import input_paths
from sardgeo.cli.source import load_source, source_options


@click.command("backtest")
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
    "--out", type=click.Path(path_type=Path), metavar="FILE", help="Save the table as CSV."
)
@click.option("--overwrite", is_flag=True, help="Replace that file.")
@source_options
@parallel_options
def command(out: Path | None, overwrite: bool, jobs: int, **options: Any) -> None:
    """Rank forecasts of later dates against uniform growth and the demographers' rules."""
    check_dates(options)
    if not options["later"] and not options["periods"]:
        raise click.UsageError("Missing --later, the column to predict: --later 5=inc_2019.")

    from sardgeo.outputs.files.atomic import whole_file
    from sardgeo.outputs.files.claims import claim_file
    from sardgeo.studies.backtest.ranking import backtest
    from sardgeo.studies.backtest.scores import SIZE_COLUMNS

    if out:
        claim_file(out, overwrite=overwrite, inputs=input_paths())
    units, _ = load_source(options)
    chosen = {name: options[name] for name in ("h_a", "h_r", "h_m", "match_total")}
    models = options["models"] or None
    table = backtest(
        build_model(units, options), options["later"] or None, which=models, n_jobs=jobs, **chosen
    )
    if out:
        with whole_file(out) as draft:
            table.to_csv(draft, index=False)
    look: dict[str, Any] = {"index": False, "float_format": "{:.3f}".format, "na_rep": ""}
    main = table.drop(columns=[*SIZE_COLUMNS, "note"]).assign(note=table["note"])
    click.echo(main.to_string(**look))
    click.echo(
        "\nmape, median_ape: mean and median absolute error, in per cent. ratio: mape over uniform "
        "growth's.\nmisplaced: the absolute errors in per cent of the total. coverage: how often "
        "the 90% intervals held.\nwidth: their median width, in per cent of the true value."
    )
    if len(with_intervals := table[table["coverage"].notna()]):
        keys = [name for name in ("origin", "years", "model", "local_growth") if name in table]
        click.echo(
            "\nIntervals by fifth of units, from the smallest, and in the largest hundredth:"
        )
        look["float_format"] = "{:.2f}".format
        click.echo(with_intervals[[*keys, *SIZE_COLUMNS]].to_string(**look))
