"""Data to try the model on."""

from pathlib import Path

import geopandas as gpd

from sardgeo.errors import require_choice
from sardgeo.inputs.boundaries import read_boundaries


def load_example(name: str = "sample") -> gpd.GeoDataFrame:
    require_choice("name", name, ["sample"])
    return read_boundaries(_sample_folder() / "municipalities.shp", id="code")


def _sample_folder() -> Path:
    in_wheel = Path(__file__).parent / "sample"
    return in_wheel if in_wheel.is_dir() else Path(__file__).parents[2] / "sample_shapefiles"
