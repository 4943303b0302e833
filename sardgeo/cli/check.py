"""`sardgeo check`: what is wrong with the data, before any fit."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sardgeo.cli.command import Subcommand
from sardgeo.cli.layer_file import check_layer_path, save_layer
from sardgeo.cli.model import some_model_options
from sardgeo.cli.source import load_source, source_options

if TYPE_CHECKING:
    import geopandas as gpd

_SHOWN = 5
_NAME_WIDTH = 40


@click.command("check", cls=Subcommand, first="start end values id name table out")
@click.option("--start", metavar="COLUMN", help="The quantity at the first date.")
@click.option("--end", metavar="COLUMN", help="The quantity at the last date.")
@click.option("--tau", type=float, hidden=True, expose_value=False)
@click.option(
    "--values",
    type=click.Choice(["total", "density"]),
    help="Whether the quantity is each unit's total, or already per km².",
)
@click.option("--topography", metavar="COLUMN", multiple=True, help="Such as height. Repeatable.")
@click.option("--name", metavar="COLUMN", help="Names of the units, to show beside their codes.")
@click.option("--area", metavar="COLUMN", help="In km². It is compared with the polygons.")
@some_model_options("focus", "earlier", "background")
@click.option("--h-a", type=float, metavar="KM", help="Reach of aggregation.")
@click.option("--h-r", type=float, metavar="KM", help="Reach of repulsion.")
@click.option(
    "--out", type=click.Path(path_type=Path), help="Save every finding in a .gpkg or .parquet file."
)
@click.option("--overwrite", is_flag=True, help="Replace that file if it exists.")
@click.option("--strict", is_flag=True, help="Exit with 1 if anything is found.")
@source_options
def command(out: Path | None, overwrite: bool, strict: bool, **options: Any) -> None:
    """List islands, gaps, overlaps, bad shapes, missing values, outliers and oversized units.

    The more of the fit's options it is given, the more it checks.
    """
    if out:
        check_layer_path(out, overwrite)

    from sardgeo.inputs.checks.units import check_units

    units, _ = load_source(options)
    named = map(options.pop, ("earlier", "start", "end"))
    dates = [column for column in named if column and column is not True]
    findings = check_units(units, dates=dates, **options)
    click.echo(_sizes(findings.attrs["units"], findings.attrs["median_km"], options))
    click.echo(_listing(findings))
    if out:
        save_layer(findings, out, "findings")
        click.echo(f"\nWrote {len(findings):,} findings to {out}.")
    if strict and len(findings):
        raise SystemExit(1)


def _sizes(count: int, median_km: float, options: dict[str, Any]) -> str:
    if not median_km > 0:
        return f"{count:,} units.\n"
    lines = [f"{count:,} units. The median one is {median_km:,.1f} km across."]
    for name in ("h_a", "h_r"):
        if km := options[name]:
            verdict = ", too short for these units to show that force" if km < median_km else ""
            lines.append(f"{name} = {km:g} km is {km / median_km:.1f} times that{verdict}.")
    return "\n".join(lines) + "\n"


def _listing(findings: "gpd.GeoDataFrame") -> str:
    from sardgeo.inputs.checks.units import ADVICE

    lines = []
    for check, advice in ADVICE.items():
        found = findings[findings["check"] == check]
        if check not in findings.attrs["checks"]:
            lines.append(f"{check}: not checked")
        elif found.empty:
            lines.append(f"{check}: none")
        else:
            lines.append(f"{check}: {len(found):,}. {advice}")
            for unit, detail in found[["unit", "detail"]].head(_SHOWN).itertuples(index=False):
                lines.append(f"    {unit[:_NAME_WIDTH]}{'…' * (len(unit) > _NAME_WIDTH)}: {detail}")
            if len(found) > _SHOWN:
                lines.append(f"    and {len(found) - _SHOWN:,} more")
    return "\n".join(lines)
