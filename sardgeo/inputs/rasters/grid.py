"""Rasters on one grid, as a unit for each cell."""

import math
from collections.abc import Mapping

import geopandas as gpd
import numpy as np

from sardgeo.errors import SardError, warn
from sardgeo.inputs import limits
from sardgeo.inputs.rasters.band import Band, Window, read_together
from sardgeo.space.extent import RASTER, Extent
from sardgeo.validation import as_numbers

Bounds = tuple[float, float, float, float]
PATCHY_CELLS = (
    "They are left out of every one, so that a gap does not pass for growth. If no data means "
    "zero, as in many population grids, set fill=0."
)
_CELLS_AT_ONCE = 250_000
_TOO_MANY = (
    "Cut it down with `bounds`, merge cells with `coarsen`, or sum to polygons with `units`."
)


def cells_as_units(
    bands: Mapping[str, Band],
    is_density: bool,
    fill: float | None,
    bounds: Bounds | None,
    coarsen: int,
) -> gpd.GeoDataFrame:
    grid = next(iter(bands.values()))
    for band in bands.values():
        if not band.has_grid_of(grid):
            raise SardError(
                f"{band.name} and {grid.name} differ in CRS, extent or cell size. Warp one to the "
                "grid of the other, or sum both to polygons with `units`."
            )
    window, shift = _window(grid, bounds)
    if (cells := window.width * window.height // coarsen**2) > limits.MAX_GRID_CELLS:
        raise SardError(
            f"{grid.name} has {cells:,} cells, and the limit is {limits.MAX_GRID_CELLS:,}. "
            f"{_TOO_MANY}"
        )
    step = coarsen * max(1, _CELLS_AT_ONCE // (window.width * coarsen))
    strips, count, patchy = [], 0, 0
    for row in range(window.row, window.row + window.height, step):
        part = Window(window.column, row, window.width, min(step, window.row + window.height - row))
        values = read_together(bands.values(), part, fill)
        is_gap = np.isnan(values)
        if is_gap.all():
            continue
        patchy += int(np.count_nonzero(is_gap.any(axis=0) & ~is_gap.all(axis=0)))
        strips.append(_strip(grid, values, part, is_density, coarsen))
        count += strips[-1].shape[1]
        limits.require_unit_count(count, f"The top of {grid.name} alone", _TOO_MANY)
    if not count:
        raise SardError(f"No cell of {grid.name} has data. Check `bounds` and `nodata`.")
    if patchy and coarsen > 1:
        warn(f"{patchy:,} cell(s) have data in only some of the rasters. {PATCHY_CELLS}")
    x, y, *columns = np.concatenate(strips, axis=1)
    units = gpd.GeoDataFrame(
        dict(zip(["km2", *bands], columns, strict=True)),
        geometry=gpd.points_from_xy(x - shift, y),
        crs=grid.crs,
    )
    units.attrs[RASTER] = Extent(
        west=float(grid.west + grid.dx * window.column - shift),
        north=float(grid.north - grid.dy * window.row),
        width=float(grid.dx * coarsen),
        height=float(grid.dy * coarsen),
        rows=math.ceil(window.height / coarsen),
        columns=math.ceil(window.width / coarsen),
    )
    return units


def _window(grid: Band, bounds: Bounds | None) -> tuple[Window, float]:
    """The cells whose centres are within the bounds, and the degrees added to reach them."""
    if bounds is None:
        return Window(0, 0, grid.width, grid.height), 0
    edges = as_numbers("bounds", bounds)
    if edges.shape != (4,) or np.isnan(edges).any():
        raise SardError("`bounds` must be four numbers: west, south, east and north.")
    west, south, east, north = edges
    shift = 0
    if grid.turn and east - west < 360:
        # Bounds from 170 to -170 cross the date line. Other reversed ones are a slip.
        east += 360 * (west - east > 180)
        shift = 360 * np.ceil((grid.west - west) / 360)
        shift -= 360 * (west + shift >= grid.bounds[2])
    left, right = np.rint((np.array([west, east]) + shift - grid.west) / grid.dx)
    left = max(left, 0)
    if grid.turn and grid.turn < right and east - west < 360:
        right = min(right, left + grid.turn, grid.turn + grid.width)
    else:
        right = min(right, grid.width)
    top, bottom = np.rint((grid.north - np.array([north, south])) / grid.dy).clip(0, grid.height)
    if not (left < right and top < bottom):
        raise SardError(
            f"`bounds` hold no cell of {grid.name}. Give west, south, east and north in its CRS, "
            f"within {', '.join(f'{edge:g}' for edge in grid.bounds)}."
        )
    return Window(int(left), int(top), int(right - left), int(bottom - top)), shift


def _strip(
    grid: Band, values: np.ndarray, window: Window, is_density: bool, coarsen: int
) -> np.ndarray:
    """Rows x, y, km² and one per band; a column for each cell that has data."""
    km2 = grid.areas(window)
    if coarsen > 1:
        # Only cells known at every date, or a gap at one date would pass for growth.
        known = ~np.isnan(values).any(axis=0) & (km2 > 0)
        values = _block_sums(np.where(known, values * km2 if is_density else values, 0), coarsen)
        km2 = _block_sums(np.where(known, km2, 0), coarsen)
        values = values / np.where(km2 > 0, km2 if is_density else 1, np.nan)
    rows, columns = np.nonzero(~np.isnan(values).all(axis=0) & (km2 > 0))
    x = grid.west + grid.dx * (window.column + coarsen * (columns + 0.5))
    y = grid.north - grid.dy * (window.row + coarsen * (rows + 0.5))
    return np.vstack([x, y, km2[rows, columns], values[:, rows, columns]])


def _block_sums(cells: np.ndarray, size: int) -> np.ndarray:
    for axis in (-2, -1):
        cells = np.add.reduceat(cells, np.arange(0, cells.shape[axis], size), axis=axis)
    return cells
