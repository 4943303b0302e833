"""The results of a raster's cells, back on the raster's own grid."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from sardgeo.core.arrays import Integers
from sardgeo.errors import SardError
from sardgeo.outputs.names import free_name
from sardgeo.space.lattice import lattice_indices


@dataclass(frozen=True, eq=False)
class RasterGrid:
    row: Integers
    """Of each unit, counted from the north."""
    column: Integers
    west: float
    north: float
    width: float
    height: float
    crs: CRS | None

    @classmethod
    def of(cls, geometry: gpd.GeoSeries) -> "RasterGrid | None":
        """None unless the units are points on a regular grid, as `from_raster` gives them."""
        shapes = geometry.to_numpy()
        if (shapely.get_type_id(shapes) != shapely.GeometryType.POINT).any():
            return None
        xy = shapely.get_coordinates(shapes)
        if len(xy) != len(shapes) or (indices := lattice_indices(xy)) is None:
            return None
        (row, column), (x, y) = indices, xy.T
        width, height = np.ptp(x) / column.max(), np.ptp(y) / row.max()
        return cls(
            row.max() - row,
            column,
            x.min() - width / 2,
            y.max() + height / 2,
            width,
            height,
            geometry.crs,
        )

    def write(
        self, bands: pd.DataFrame, path: Path, meanings: Mapping[str, str] | None = None
    ) -> None:
        """A band for each column, under its name. Cells with no value hold NaN."""
        try:
            import rasterio
        except ImportError as error:
            raise SardError("A GeoTIFF needs rasterio: pip install 'sardgeo[raster]'.") from error
        shape = (int(self.row.max()) + 1, int(self.column.max()) + 1)
        profile = {
            "driver": "GTiff",
            "height": shape[0],
            "width": shape[1],
            "count": bands.shape[1],
        }
        profile |= {"dtype": "float32", "nodata": np.nan, "crs": self.crs and self.crs.to_wkt()}
        profile |= {
            "compress": "deflate",
            "zlevel": 1,
            "predictor": 3,
            "tiled": True,
            "interleave": "band",
        }
        profile["transform"] = rasterio.Affine(
            self.width, 0, self.west, 0, -self.height, self.north
        )
        grid = np.full(shape, np.nan, dtype=np.float32)
        # In memory first: GDAL would read some characters of a path as instructions.
        with rasterio.MemoryFile() as memory:
            with memory.open(**profile) as file:
                for band, (name, values) in enumerate(bands.items(), start=1):
                    grid[self.row, self.column] = values.to_numpy(float, na_value=np.nan)
                    file.write(grid, band)
                    file.set_band_description(band, str(name))
                    if meanings and (meaning := meanings.get(str(name))):
                        file.update_tags(band, meaning=meaning)
            path.write_bytes(memory.read())

    def write_each(self, results: pd.DataFrame, folder: Path, meanings: Mapping[str, str]) -> None:
        """A file for each column of numbers."""
        stems: list[str] = []
        for name in results.select_dtypes("number"):
            stems.append(free_name(re.sub(r"\W+", "_", name).rstrip("_"), stems, limit=100))
            self.write(results[[name]], folder / f"{stems[-1]}.tif", meanings)
