"""Rasters: elevation for each unit, and night lights or population as the variable."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import lru_cache
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from sardgeo.errors import SardError, name_units, require_choice, warn
from sardgeo.inputs.names import labels
from sardgeo.inputs.rasters.band import Band, Window, read_together
from sardgeo.inputs.rasters.files import NoData, Raster, open_band, parts_of
from sardgeo.inputs.rasters.grid import PATCHY_CELLS, Bounds, cells_as_units
from sardgeo.inputs.rasters.zonal import zonal_sums
from sardgeo.inputs.shapes import require_shapes

GOOD_COVER = 0.9
_COVER_MISMATCH = 0.02


def mean_elevation(
    units: gpd.GeoDataFrame, raster: Raster, *, id: str | None = None, nodata: NoData = None
) -> pd.Series:
    """Average a raster of heights over each polygon.

    A cell counts by the area of it that lies inside, and one without data does not count.

    Parameters
    ----------
    units : geopandas.GeoDataFrame
        Polygons, in any CRS.
    raster : path or tuple
        A file, `(file, band)`, `(file, variable)` or `(file, variable, band)`. Bands are counted
        from 1, and variables are those of a NetCDF file.
    id : str, optional
        The column that names the units in warnings.
    nodata : float or list of float, optional
        Marks for no data that the file does not declare. NaN says that there are no others, so
        that no value is refused for looking like one.

    Returns
    -------
    pandas.Series
        The mean in the raster's own unit of height, with the index of `units`. It is NaN for a
        unit without any data.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import geopandas as gpd, numpy as np, rasterio, shapely
    >>> import sardgeo as sg
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "heights.tif")
    >>> corner = rasterio.Affine(1000, 0, 500_000, 0, -1000, 5_001_000)
    >>> with rasterio.open(path, "w", "GTiff", 2, 1, 1, "EPSG:32632", corner, "float64") as file:
    ...     file.write(np.array([[100.0, 300.0]]), 1)
    >>> outline = shapely.box(500_000, 5_000_000, 502_000, 5_001_000)
    >>> town = gpd.GeoDataFrame(geometry=[outline], crs="EPSG:32632")
    >>> sg.mean_elevation(town, path).tolist()
    [200.0]
    >>> folder.cleanup()
    """
    require_shapes(units, "The units", polygons=True)
    with open_band(raster, nodata, are_amounts=False) as band:
        # In a projected raster the scale hardly changes within a unit, and is slow to work out.
        summary = _summarise(units, {"height": band}, True, true_areas=band.crs.is_geographic)
    _warn_of_gaps(summary.cover, labels(units, id), band.name, "Their means are those of the rest")
    return pd.Series(summary.columns["height"].to_numpy(), index=units.index, name="elevation")


def from_raster(
    rasters: Mapping[Any, Raster] | Sequence[Raster],
    units: gpd.GeoDataFrame | None = None,
    *,
    values: str,
    id: str | None = None,
    nodata: NoData = None,
    fill: float | None = None,
    bounds: Bounds | None = None,
    coarsen: int = 1,
) -> gpd.GeoDataFrame:
    """Turn rasters into units: a point for each cell, or sums over your own polygons.

    Parameters
    ----------
    rasters : mapping or list
        The raster for each column name, or a list of rasters, which are named by their variables
        or files. A raster is a file, `(file, band)`, `(file, variable)` or
        `(file, variable, band)`. Bands are counted from 1.
    units : geopandas.GeoDataFrame, optional
        Polygons to gather the cells into. Without them, each cell with data is a unit.
    values : {"total", "density"}
        "total" if a pixel holds the amount in its cell, such as people: such pixels are added up.
        "density" if it holds an amount per area, such as radiance: those are averaged by true
        area. The columns are of the same kind as the pixels.
    id : str, optional
        The column that names `units` in warnings.
    nodata : float or list of float, optional
        Marks for no data that the files do not declare. NaN says that there are no others, so
        that no value is refused for looking like one.
    fill : float, optional
        The value of a cell that has no data in one raster but has some in another.
    bounds : tuple of float, optional
        Without `units`, the west, south, east and north edges to read, in the rasters' CRS.
        Longitudes may run from -180 or from 0, whichever the files use.
    coarsen : int, default 1
        Without `units`, merge blocks of this many cells each way.

    Returns
    -------
    geopandas.GeoDataFrame
        A column for each raster, and `km2`, the true area that the values are for. Give the model
        `area="km2"` and the same `values`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np, rasterio
    >>> import sardgeo as sg
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "people.tif")
    >>> corner = rasterio.Affine(1000, 0, 500_000, 0, -1000, 5_002_000)
    >>> with rasterio.open(path, "w", "GTiff", 4, 2, 1, "EPSG:32632", corner, "float64") as file:
    ...     file.write(np.array([[1.0, 2, 10, 20], [3, 4, 30, 40]]), 1)
    >>> cells = sg.from_raster({"2020": path}, values="total", coarsen=2)
    >>> cells[["km2", "2020"]].round(1)
       km2   2020
    0  4.0   10.0
    1  4.0  100.0
    >>> folder.cleanup()
    """
    require_choice("values", values, ("total", "density"))
    if not isinstance(coarsen, Integral) or coarsen < 1:
        raise SardError(f"`coarsen` must be a whole number from 1, not {coarsen!r}.")
    if units is not None and (bounds is not None or coarsen != 1):
        raise SardError(
            "`bounds` and `coarsen` shape a grid. Leave them out, or leave `units` out."
        )
    named = _named(rasters)
    with ExitStack() as stack:
        bands = {
            name: stack.enter_context(open_band(each, nodata, are_amounts=True))
            for name, each in named.items()
        }
        if units is None:
            return cells_as_units(bands, values == "density", fill, bounds, coarsen)
        return _gather(units, bands, values == "density", fill, id)


def _named(rasters: Any) -> dict[str, Raster]:
    if isinstance(rasters, Mapping):
        names, files = [str(name) for name in rasters], list(rasters.values())
    else:
        is_one = not isinstance(rasters, list | tuple) or _is_one_raster(rasters)
        files = [rasters] if is_one else list(rasters)
        names = [variable or Path(file).stem for file, variable, _ in map(parts_of, files)]
    if not names or len({"km2", "geometry", *names}) < len(names) + 2:
        raise SardError(
            "Each raster needs a name of its own, other than 'km2' and 'geometry'. Give a mapping "
            "such as {'2012': 'a.tif', '2020': 'b.tif'}."
        )
    return dict(zip(names, files, strict=True))


def _is_one_raster(rasters: Sequence[Any]) -> bool:
    """Whether it is (file, band) or (file, variable), as against two files."""
    second = rasters[1] if isinstance(rasters, tuple) and len(rasters) > 1 else None
    return isinstance(second, Integral) or (isinstance(second, str) and not Path(second).suffix)


def _gather(
    units: gpd.GeoDataFrame,
    bands: dict[str, Band],
    is_density: bool,
    fill: float | None,
    id: str | None,
) -> gpd.GeoDataFrame:
    require_shapes(units, "The units", polygons=True)
    if taken := [name for name in ("km2", *bands) if name in units.columns]:
        raise SardError(f"The units have a column {taken[0]!r} already. Drop or rename it.")
    first = next(iter(bands.values()))
    is_one_grid = all(band.has_grid_of(first) for band in bands.values())
    groups = [bands] if is_one_grid else [{name: band} for name, band in bands.items()]
    columns, areas, covers, patchy = zip(
        *(_summarise(units, each, is_density, fill) for each in groups), strict=True
    )
    names = labels(units, id)
    _warn_of_gaps(
        np.min(covers, axis=0), names, "the rasters", "Their values and `km2` are for the rest"
    )
    if patchy[0].any():
        warn(
            f"Cells in {name_units(names[patchy[0]])} have data in only some rasters. "
            f"{PATCHY_CELLS}"
        )
    if (differs := np.ptp(covers, axis=0) > _COVER_MISMATCH).any():
        warn(
            f"The rasters have data on different shares of {name_units(names[differs])}, which "
            "can pass for growth. Warp them to one grid, so that the same cells are used of each."
        )
    result = units.copy()
    result["km2"] = np.where(areas[0] > 0, areas[0], np.nan)
    result[list(bands)] = pd.concat(columns, axis=1).to_numpy()
    return result


class _Summary(NamedTuple):
    """Per unit, of the cells known in every band: their sums or means, area and share of it."""

    columns: pd.DataFrame
    km2: np.ndarray
    cover: np.ndarray
    is_patchy: np.ndarray


def _summarise(
    units: gpd.GeoDataFrame,
    bands: dict[str, Band],
    is_density: bool,
    fill: float | None = None,
    *,
    true_areas: bool = True,
) -> _Summary:
    grid = next(iter(bands.values()))

    @lru_cache(maxsize=1)
    def read(window: Window) -> list[Any]:
        cells = read_together(bands.values(), window, fill)
        known = ~np.isnan(cells).any(axis=0)
        patchy = ~known & ~np.isnan(cells).all(axis=0)
        area = known * (grid.areas(window) if true_areas else 1.0)
        return [known, patchy, area, *(cells * (area if is_density else known))]

    known, patchy, area, *amounts, size = zonal_sums(units.geometry, grid, read, 3 + len(bands))
    if not known.any():
        raise SardError(
            f"{grid.name} has no data in any unit. Check that it covers them, and the CRS of each."
        )
    divisor = np.where(area > 0, area if is_density else 1, np.nan)
    columns = pd.DataFrame(
        {name: each / divisor for name, each in zip(bands, amounts, strict=True)}
    )
    return _Summary(columns, area, known / np.where(size > 0, size, np.inf), patchy > 0)


def _warn_of_gaps(cover: np.ndarray, names: pd.Index, source: str, effect: str) -> None:
    if (is_bare := cover == 0).any():
        warn(
            f"There are no data in {source} for {name_units(names[is_bare])}, which are left empty."
        )
    if (is_patchy := ~is_bare & (cover < GOOD_COVER)).any():
        warn(
            f"There are no data in {source} for over {1 - GOOD_COVER:.0%} of the area of "
            f"{name_units(names[is_patchy])}. {effect}."
        )
