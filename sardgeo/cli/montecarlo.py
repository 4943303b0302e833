"""`sardgeo montecarlo`: test the estimators on data grown from known parameters."""

from pathlib import Path
from typing import Any

import click

from sardgeo.cli.command import Subcommand
from sardgeo.cli.equation import allow_only, equation_options, numbers, read_equation
from sardgeo.cli.parallel import parallel_options
from sardgeo.cli.paths import input_paths

_PLAN = ("methods", "noise", "start_noise", "replications", "bootstrap", "seed")
_SHARE = click.FloatRange(0, 1, max_open=True)


@click.command("montecarlo", cls=Subcommand, first="n tau method seed out")
@click.option(
    "--n",
    metavar="CELLS",
    multiple=True,
    callback=numbers,
    help="Of the torus.  [default: 144,400,900,1600,2500]",
)
@click.option(
    "--tau",
    metavar="TIMES",
    multiple=True,
    callback=numbers,
    help="Between the two dates.  [default on the torus: 0.1,0.25,0.5,0.75,1]",
)
@click.option(
    "--method",
    "methods",
    type=click.Choice(["naive", "ols", "iv", "ml", "ml-white", "trajectory"]),
    multiple=True,
    default=["naive", "ols", "iv", "ml"],
    help="Repeatable.  [default: the first four]",
)
@click.option(
    "--noise", type=_SHARE, default=0, metavar="SHARE", help="At the last date: 0.01 is 1%."
)
@click.option("--start-noise", type=_SHARE, default=0, metavar="SHARE", help="At the first date.")
@click.option("--replications", type=click.IntRange(min=1), default=1, help="Draws of the noise.")
@click.option(
    "--bootstrap",
    type=click.IntRange(min=0),
    default=0,
    metavar="DRAWS",
    help="For bootstrap errors.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
@equation_options
@parallel_options
def command(out: Path, overwrite: bool, jobs: int, **options: Any) -> None:
    """Grow data from known parameters, and see how near each estimator comes to them.

    This is the paper's study on a torus, or with BOUNDARIES a study on your own units. The folder
    gets estimates.csv, rings.csv, correlograms.csv and their plots.
    """
    if options["boundaries"] is None:
        allow_only({*_PLAN, "n", "tau", "params", "h_a", "h_r"}, "needs BOUNDARIES")
    elif options["n"]:
        raise click.UsageError("--n counts the cells of the torus. Leave it out with BOUNDARIES.")
    elif not options["tau"]:
        raise click.UsageError("Missing --tau.")

    from sardgeo.outputs.simulation_files import STUDY_FILES, claim_files, write_study
    from sardgeo.studies.experiments import PAPER_PARAMS
    from sardgeo.studies.monte_carlo import Plan, design_experiment, run_experiment

    claim_files(out, STUDY_FILES, overwrite=overwrite, inputs=input_paths())
    plan = Plan(**{name: options[name] for name in _PLAN})
    units, equation = read_equation(options)
    if units is None:
        equation["params"] = PAPER_PARAMS | options["params"]
    experiment = design_experiment(
        units, n=options["n"], tau=options["tau"], id=options["id"], **equation
    )
    study = run_experiment(experiment, plan, n_jobs=jobs)
    write_study(study, out)
    means = study.estimates.pivot_table("mean", ["n", "tau", "method"], "parameter", sort=False)
    click.echo(
        "Truth: " + ", ".join(f"{name} {value:g}" for name, value in experiment.truth.items())
    )
    click.echo(means.reset_index().to_string(index=False, float_format="{:.4g}".format))
    click.echo(f"\nThe errors of these mean estimates are in {out / 'estimates.csv'}.")
