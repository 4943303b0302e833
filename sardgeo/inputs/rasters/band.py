"""One band of a raster file: its values, with NaN for no data, and the true area of its cells."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj

from sardgeo.errors import SardError
from sardgeo.inputs.limits import FilePath, existing_path, require_extra
from sardgeo.space.projection import to_geocentric

# Files often use such a value for no data without saying so.
_ABSURD = 1e30
_USUAL_FILL_VALUES = (-9999, -32767, -32768, -99999)


@dataclass(frozen=True)
class Window:
    """A block of cells. Rows count from the north, however the file is stored."""

    column: int
    row: int
    width: int
    height: int


class Band:
    def __init__(self, dataset: Any, index: int, name: str, nodata: float | None) -> None:
        if not 1 <= index <= dataset.count:
            raise SardError(f"{name} has {dataset.count} band(s), and no band {index}.")
        transform = dataset.transform
        if dataset.crs is None or transform.is_identity:
            raise SardError(
                f"{name} does not say where on Earth it lies. Assign its CRS first, for example "
                "with `gdal_edit -a_srs EPSG:4326`."
            )
        if transform.b or transform.d or transform.a < 0:
            raise SardError(f"{name} is rotated. Make it north-up first, with `gdalwarp`.")
        self._dataset, self._index, self._nodata = dataset, index, nodata
        self._is_south_up = transform.e > 0
        self.name = name
        self.crs = pyproj.CRS(dataset.crs.to_wkt()).to_2d()
        self.width, self.height = dataset.width, dataset.height
        self.dx, self.dy = transform.a, abs(transform.e)
        self.west = transform.c
        self.north = transform.f + self._is_south_up * self.height * self.dy

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        east, south = self.west + self.width * self.dx, self.north - self.height * self.dy
        return self.west, south, east, self.north

    def has_grid_of(self, other: "Band") -> bool:
        return (
            (self.width, self.height) == (other.width, other.height)
            and self.crs.equals(other.crs, ignore_axis_order=True)
            and np.allclose(self.bounds, other.bounds, rtol=0, atol=0.01 * self.dx)
        )

    def read(self, window: Window) -> np.ndarray:
        top = self.height - window.row - window.height if self._is_south_up else window.row
        span = ((top, top + window.height), (window.column, window.column + window.width))
        try:
            stored = self._dataset.read(self._index, window=span, masked=True)
        except OSError as error:
            raise SardError(f"{self.name} cannot be read to its end. Is it whole?") from error
        values = stored.astype(float).filled(np.nan)
        values[~(np.abs(values) < _ABSURD)] = np.nan
        if self._nodata is not None:
            values[np.isclose(values, self._nodata, rtol=1e-7, atol=0)] = np.nan
        if (lowest := np.nanmin(values, initial=0)) in _USUAL_FILL_VALUES:
            raise SardError(
                f"{self.name} has cells of {lowest:.0f}, which looks like a mark for no data that "
                f"the file does not declare. Set nodata={lowest:.0f}."
            )
        values *= self._dataset.scales[self._index - 1]
        values += self._dataset.offsets[self._index - 1]
        return values[::-1] if self._is_south_up else values

    def areas(self, window: Window) -> np.ndarray:
        """In km², on the ellipsoid. NaN where a cell is off the Earth."""
        x = self.west + self.dx * (window.column + np.arange(window.width + 1))
        y = self.north - self.dy * (window.row + np.arange(window.height + 1))
        unit = self.crs.axis_info[0].unit_conversion_factor
        if self.crs.is_geographic:
            belts = -np.diff(_area_from_equator(np.clip(y * unit, -np.pi / 2, np.pi / 2), self.crs))
            return np.broadcast_to(belts[:, None] * self.dx * unit, (window.height, window.width))
        if self.crs.geodetic_crs is None:
            return np.full((window.height, window.width), self.dx * self.dy * unit**2 / 1e6)
        to_degrees = pyproj.Transformer.from_crs(self.crs, "EPSG:4326", always_xy=True)
        with np.errstate(invalid="ignore"):
            lon, lat = to_degrees.transform(*np.meshgrid(x, y))
            corners = to_geocentric(np.column_stack([lon.ravel(), lat.ravel()]))
            corners = corners.reshape(*lon.shape, 3)
            across = np.cross(
                corners[1:, 1:] - corners[:-1, :-1], corners[1:, :-1] - corners[:-1, 1:]
            )
            return np.linalg.norm(across, axis=-1) / 2


def read_together(bands: Iterable[Band], window: Window, fill: float | None) -> np.ndarray:
    """A layer per band. `fill` goes in the cells that lack data in some bands but not in all."""
    layers = np.stack([band.read(window) for band in bands])
    if fill is not None:
        is_gap = np.isnan(layers)
        layers[is_gap & ~is_gap.all(axis=0)] = fill
    return layers


@contextmanager
def open_band(raster: FilePath | tuple[FilePath, int], nodata: float | None) -> Iterator[Band]:
    """`raster` is a file with one band, or a pair of a file and a band's number from 1."""
    rasterio = require_extra("rasterio", "raster")
    file, index = raster if isinstance(raster, tuple) else (raster, None)
    path = existing_path(file)
    try:
        with warnings.catch_warnings(
            action="ignore", category=rasterio.errors.NotGeoreferencedWarning
        ):
            dataset = rasterio.open(path)
    except OSError as error:
        raise SardError(f"{path.name} cannot be read as a raster: {error}") from error
    with dataset:
        if index is None and dataset.count > 1:
            raise SardError(
                f"{path.name} has {dataset.count} bands. Choose one: ({path.name!r}, 1)."
            )
        yield Band(dataset, 1 if index is None else index, path.name, nodata)


def _area_from_equator(latitude: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    """In km² per radian of longitude."""
    geod = crs.get_geod()
    assert geod is not None
    sine, e = np.sin(latitude), np.sqrt(geod.es)
    series = sine / (1 - geod.es * sine**2) + (np.arctanh(e * sine) / e if e else sine)
    return geod.b**2 / 2 * series / 1e6
