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

from sardgeo.core.arrays import Floats, Integers
from sardgeo.errors import SardError
from sardgeo.outputs.names import free_name
from sardgeo.space.extent import RASTER, Extent
from sardgeo.space.lattice import lattice_indices

_OFF_CENTRE = 2e-3


@dataclass(frozen=True, eq=False)
class RasterGrid:
    row: Integers
    """Of each unit, counted from the north."""
    column: Integers
    extent: Extent
    crs: CRS | None

    @classmethod
    def of(cls, geometry: gpd.GeoSeries) -> "RasterGrid | None":
        """None unless the units are points on a regular grid, as `from_raster` gives them.

        The grid is their raster's if they still lie on it, and else the smallest that holds them.
        """
        shapes = geometry.to_numpy()
        if (shapely.get_type_id(shapes) != shapely.GeometryType.POINT).any():
            return None
        if len(xy := shapely.get_coordinates(shapes)) != len(shapes):
            return None
        for extent in filter(None, (geometry.attrs.get(RASTER), _smallest_extent(xy))):
            if (cells := _cells_in(extent, xy)) is not None:
                return cls(cells[0], cells[1], extent, geometry.crs)
        return None

    def write(
        self, bands: pd.DataFrame, path: Path, meanings: Mapping[str, str] | None = None
    ) -> None:
        """A band for each column, under its name. Cells with no value hold NaN."""
        try:
            import rasterio
        except ImportError as error:
            raise SardError("A GeoTIFF needs rasterio: pip install 'sardgeo[raster]'.") from error
        extent = self.extent
        shape = extent["rows"], extent["columns"]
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
            extent["width"], 0, extent["west"], 0, -extent["height"], extent["north"]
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


def _smallest_extent(xy: Floats) -> Extent | None:
    if (indices := lattice_indices(xy)) is None:
        return None
    rows, columns = (int(each.max()) + 1 for each in indices)
    width, height = np.ptp(xy, axis=0) / (columns - 1, rows - 1)
    west, north = xy[:, 0].min() - width / 2, xy[:, 1].max() + height / 2
    return Extent(west=west, north=north, width=width, height=height, rows=rows, columns=columns)


def _cells_in(extent: Extent, xy: Floats) -> Integers | None:
    """The row and column of each point, if all are the centres of its cells."""
    try:
        steps = (xy - (extent["west"], extent["north"])) / (extent["width"], -extent["height"])
        is_inside = (steps > 0) & (steps < (extent["columns"], extent["rows"]))
    except (KeyError, TypeError):  # The user's own `attrs` may have that key too.
        return None
    is_centred = np.abs(steps % 1 - 0.5) < _OFF_CENTRE
    return steps.astype(np.int64).T[::-1] if (is_inside & is_centred).all() else None
