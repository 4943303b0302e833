"""`sardgeo example`: save data to try the model on."""

import shlex
from pathlib import Path

import click

from sardgeo.cli.command import Subcommand
from sardgeo.cli.layer_file import check_layer_path, save_layer

_FIT_OPTIONS = {
    "sample": "--id code --start inc_2000 --end inc_2010 --tau 10 --values total "
    "--topography alt_km --h-a 15 --h-r 45",
    "italy": "--id id --start inc_2008 --end inc_2019 --tau 11 --values total --area km2 "
    "--topography alt_km --h-a 10 --h-r 45",
}


@click.command("example", cls=Subcommand)
@click.argument("name", type=click.Choice([*_FIT_OPTIONS, "ages"]), default="sample")
@click.option(
    "--out", type=click.Path(path_type=Path), help="A .gpkg or .parquet file.  [default: NAME.gpkg]"
)
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
def command(name: str, out: Path | None, overwrite: bool) -> None:
    """Save example data, and print the command that fits them.

    `sample` is a synthetic country. `italy` is the income of Italy's municipalities: it is
    downloaded once (36 MB), checked and cached. `ages` is the sample's people by age and sex,
    and is saved as ages.csv.
    """
    if name == "ages":
        _save_ages(out or Path("ages.csv"), overwrite)
        return
    out = out or Path(f"{name}.gpkg")
    check_layer_path(out, overwrite)

    from sardgeo.inputs.examples.load import load_example

    units = load_example(name)
    save_layer(units, out, "units")
    click.echo(f"Wrote {len(units):,} units to {out}.\n\n{units.attrs['credit']}\n\nFit them with:")
    click.echo(f"  sardgeo fit {shlex.quote(str(out))} {_FIT_OPTIONS[name]} --out study")


def _save_ages(out: Path, overwrite: bool) -> None:
    if out.suffix.lower() != ".csv":
        raise click.UsageError(f"For ages, --out must end in .csv, and {out.name} does not.")

    from sardgeo.inputs.examples.load import load_example
    from sardgeo.outputs.files.atomic import whole_file
    from sardgeo.outputs.files.claims import claim_file

    claim_file(out, overwrite=overwrite, inputs=[])
    with whole_file(out) as draft:
        load_example("ages").to_csv(draft, index=False)
    click.echo(
        f"Wrote the sample's people by age to {out}. After `sardgeo example`, use them with:"
    )
    click.echo(
        "  sardgeo project sample.gpkg --id code --period 'pop_*' --year 2040 "
        f"--ages {shlex.quote(str(out))} --out outlook"
    )
