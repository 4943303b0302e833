"""`sardgeo simulate`: run the equation forward."""

from pathlib import Path
from typing import Any

import click

from sardgeo.cli.command import Subcommand
from sardgeo.cli.equation import (
    allow_only,
    equation_options,
    numbers,
    read_equation,
    read_estimates,
    what_if_option,
)
from sardgeo.cli.model import Reach
from sardgeo.cli.parallel import parallel_options
from sardgeo.cli.paths import input_paths


@click.command("simulate", cls=Subcommand, first="times out")
@click.option("--times", metavar="YEARS", multiple=True, callback=numbers, help="Such as 5,10,20.")
@click.option("--area", metavar="COLUMN", help="In km².  [default: from the polygons]")
@what_if_option
@click.option(
    "--h-m",
    type=Reach(),
    help="Run the relocation equation, with moves of this reach: km, or anywhere.",
)
@click.option("--cities", is_flag=True, help="Run the paper's city formation instead.")
@click.option(
    "--cells",
    type=click.IntRange(min=10),
    metavar="N",
    help="Along a side, for --cities.  [default: 400]",
)
@equation_options
@parallel_options
def command(out: Path, overwrite: bool, cities: bool, jobs: int, **options: Any) -> None:
    """Run the equation forward on the units in BOUNDARIES.

    The folder gets simulation.gpkg, with the density at each time, and simulation.png. With
    --what-if, the difference at the last time is added, and drawn in scenario.png.

    With --cities, it gets cities.png and cities.gif: a plateau that gathers into one city or
    four, for each --h-a (by default 0.4,0.3).
    """
    if cities:
        allow_only({"cities", "cells", "times", "h_a"}, "does not go with --cities")
        _cities(out, overwrite, jobs, options)
    elif options["boundaries"] is None:
        raise click.UsageError("Give BOUNDARIES, or --cities.")
    elif options["cells"]:
        raise click.UsageError("--cells needs --cities.")
    elif options["times"] is None:
        raise click.UsageError("Missing --times.")
    elif options["what_if"] and not any(options["times"]):
        raise click.UsageError("--what-if needs one of the --times to be above 0.")
    else:
        _on_units(out, overwrite, options)


def _on_units(out: Path, overwrite: bool, options: dict[str, Any]) -> None:
    from sardgeo.core.equation.coefficients import of_covariate
    from sardgeo.core.equation.forces import every_bandwidth
    from sardgeo.outputs.simulation_files import SIMULATION_FILES, claim_files, write_simulation
    from sardgeo.simulation.parameters import covariates_of
    from sardgeo.simulation.polygons import set_up
    from sardgeo.simulation.what_if import read_changes
    from sardgeo.validation import check_times

    names = [name for name in SIMULATION_FILES if options["what_if"] or name != "scenario.png"]
    claim_files(out, names, overwrite=overwrite, inputs=input_paths())
    units, equation = read_equation(options)
    assert units is not None
    id, area = options["id"], options["area"]
    named = units if id is None else units.set_index(id, drop=False)
    times, changes = check_times(sorted({0, *options["times"]})), options["what_if"]
    # A covariate that only the what-if names is in the baseline too, so both cover the same land.
    params = {of_covariate(name).name: 0.0 for name in covariates_of(changes)} | equation["params"]
    simulation = set_up(
        named,
        equation["start"],
        equation["values"],
        params,
        {name: equation.get(name) for name in every_bandwidth()},
        equation["topography"],
        area,
        read_estimates(options["run"]) if options["run"] else None,
    )
    if changes:
        densities, scenario = simulation.compared(
            read_changes(changes, simulation.conditions), times
        )
    else:
        densities, scenario = simulation.densities(times), None
    about = equation | equation["params"] | {"area": area}
    del about["params"]
    about |= {f"what if {name}": value for name, value in changes.items()}
    write_simulation(units, densities, out, scenario=scenario, about=about, id=id, area=area)
    spread = densities.quantile([0, 0.5, 1]).T.set_axis(["lowest", "median", "highest"], axis=1)
    click.echo("Density per km²" + (", in the baseline" if changes else ""))
    click.echo(
        spread.reset_index(names="years").to_string(index=False, float_format="{:.4g}".format)
    )
    picture = out / ("scenario.png" if changes else "simulation.png")
    click.echo(f"\nOpen {out / 'simulation.gpkg'} in QGIS, or see {picture}.")


def _cities(out: Path, overwrite: bool, jobs: int, options: dict[str, Any]) -> None:
    from sardgeo.outputs.simulation_files import CITY_FILES, claim_files, write_cities
    from sardgeo.studies.city_formation import compare_reaches

    claim_files(out, CITY_FILES, overwrite=overwrite)
    runs = compare_reaches(
        sorted(options["h_a"] or (0.4, 0.3), reverse=True),
        times=options["times"] or [frame / 2 for frame in range(41)],
        cells=options["cells"] or 400,
        n_jobs=jobs,
    )
    write_cities(runs, out)
    for run in runs:
        count = run.clusters[-1]
        click.echo(
            f"h_A = {run.h_a:g}: {count} cluster{'s' * (count != 1)} at t = {run.times[-1]:g}"
        )
    click.echo(f"\nSee {out / 'cities.png'} and {out / 'cities.gif'}.")
