"""One layer saved as a GeoPackage or as GeoParquet, whole or not at all."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sardgeo.cli.paths import input_paths
from sardgeo.errors import SardError

if TYPE_CHECKING:
    import geopandas as gpd


def check_layer_path(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".gpkg", ".parquet"):
        raise click.UsageError(f"--out must end in .gpkg or .parquet, and {path.name} does not.")

    from sardgeo.outputs.files.additions import layer_names
    from sardgeo.outputs.files.claims import claim_file

    claim_file(path, overwrite=overwrite, inputs=input_paths())
    if len(layers := layer_names(path)) > 1:
        raise SardError(
            f"{path} has {len(layers)} layers ({', '.join(layers[:5])}), and all would be lost. "
            "Choose another --out."
        )


def save_layer(frame: "gpd.GeoDataFrame", path: Path, layer: str) -> None:
    from sardgeo.outputs.files.atomic import whole_file

    with whole_file(path) as draft:
        if path.suffix.lower() == ".parquet":
            with draft.open("wb") as file:
                frame.to_parquet(file)
        else:
            frame.to_file(draft, layer=layer, driver="GPKG", index=False, VERSION="1.3")
