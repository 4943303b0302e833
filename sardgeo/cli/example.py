"""`sardgeo example`: save data to try the model on."""

import shlex
from pathlib import Path

import click

from sardgeo.cli.layer_file import check_layer_path, save_layer

_FIT_OPTIONS = {
    "sample": "--id code --start inc_2000 --end inc_2010 --tau 10 --values total "
    "--topography alt_km --h-a 15 --h-r 45",
    "italy": "--id id --start inc_2008 --end inc_2019 --tau 11 --values total --area km2 "
    "--topography alt_km --h-a 10 --h-r 45",
}


@click.command("example")
@click.argument("name", type=click.Choice(list(_FIT_OPTIONS)), default="sample")
@click.option(
    "--out", type=click.Path(path_type=Path), help="A .gpkg or .parquet file.  [default: NAME.gpkg]"
)
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
def command(name: str, out: Path | None, overwrite: bool) -> None:
    """Save example data, and print the command that fits them.

    `sample` is a synthetic country. `italy` is the income of Italy's municipalities: it is
    downloaded once (36 MB), checked and cached.
    """
    out = out or Path(f"{name}.gpkg")
    check_layer_path(out, overwrite)

    from sardgeo.inputs.examples.load import load_example

    units = load_example(name)
    save_layer(units, out, "units")
    click.echo(f"Wrote {len(units):,} units to {out}.\n\n{units.attrs['credit']}\n\nFit them with:")
    click.echo(f"  sardgeo fit {shlex.quote(str(out))} {_FIT_OPTIONS[name]} --out study")
