"""Raster cells summed over polygons, each by the fraction of it that lies inside."""

from collections.abc import Callable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from sardgeo.inputs.limits import require_extra
from sardgeo.inputs.rasters.band import Band, Window
from sardgeo.inputs.shapes import unwrap_date_line, valid_shapes

_CELLS_AT_ONCE = 1_000_000
_PIECES_ACROSS = 500


def zonal_sums(
    units: gpd.GeoSeries, grid: Band, read: Callable[[Window], list[np.ndarray]], count: int
) -> np.ndarray:
    """A row of sums for each of the `count` layers that `read` gives, in which NaN is nothing.

    A last row holds each unit's size in cells.
    """
    exactextract = require_extra("exactextract", "raster")

    class Source(exactextract.raster.RasterSource):  # type: ignore[name-defined]
        def __init__(self, layer: int) -> None:
            super().__init__()
            self.set_name(f"layer{layer}")
            self.layer = layer

        def res(self) -> tuple[float, float]:
            return grid.dx, grid.dy

        def extent(self) -> tuple[float, float, float, float]:
            return grid.bounds

        def nodata_value(self) -> None:
            return None

        def srs_wkt(self) -> None:
            return None

        def read_window(self, x0: int, y0: int, nx: int, ny: int) -> np.ndarray:
            if not nx or not ny:
                return np.zeros((ny, nx))
            return np.ascontiguousarray(
                np.nan_to_num(read(Window(x0, y0, nx, ny))[self.layer]), float
            )

    shapes = _in_crs_of(units, grid)
    pieces = _on_the_grid(shapes, grid)
    sums = np.zeros((len(units), count))
    if len(pieces):
        found = exactextract.exact_extract(
            [Source(layer) for layer in range(count)],
            gpd.GeoDataFrame(geometry=pieces.to_numpy(), crs=grid.crs),
            "sum",
            output="pandas",
            strategy="raster-sequential",
            max_cells_in_memory=_CELLS_AT_ONCE,
        )
        layers = found[[f"layer{i}_sum" for i in range(count)]].to_numpy()
        np.add.at(sums, pieces.index.to_numpy(int), layers)
    return np.vstack([sums.T, shapely.area(shapes) / (grid.dx * grid.dy)])


def _in_crs_of(units: gpd.GeoSeries, grid: Band) -> np.ndarray:
    if not units.crs.equals(grid.crs, ignore_axis_order=True):
        # Long straight borders bend on the way to another CRS.
        west, south, east, north = units.total_bounds
        units = units.segmentize(max(east - west, north - south) / _PIECES_ACROSS).to_crs(grid.crs)
    shapes = units.to_numpy()
    return valid_shapes(unwrap_date_line(shapes) if grid.crs.is_geographic else shapes)


def _on_the_grid(shapes: np.ndarray, grid: Band) -> pd.Series:
    """The shapes that reach the raster, by position, in whichever turn of longitude they do."""
    turns = (0, -360, 360) if grid.crs.is_geographic else (0,)
    west, south, east, north = shapely.bounds(shapes).T
    left, bottom, right, top = grid.bounds
    pieces = []
    for turn in turns:
        reach = (west + turn < right) & (east + turn > left) & (south < top) & (north > bottom)
        moved = gpd.GeoSeries(shapes[reach], index=np.flatnonzero(reach))
        pieces.append(moved.translate(turn) if turn else moved)
    return pd.concat(pieces)
