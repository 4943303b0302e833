"""One band of a raster file: its values, with NaN for no data, and the true area of its cells."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyproj

from sardgeo.errors import SardError
from sardgeo.inputs.rasters.fill_values import Extremes
from sardgeo.space.projection import to_geocentric

if TYPE_CHECKING:
    from rasterio import DatasetReader

# Files often use such a value for no data without saying so.
_ABSURD = 1e19


@dataclass(frozen=True)
class Window:
    """A block of cells. Rows count from the north, however the file is stored."""

    column: int
    row: int
    width: int
    height: int


class Band:
    def __init__(self, dataset: "DatasetReader", index: int, name: str, nodata: np.ndarray) -> None:
        if not 1 <= index <= dataset.count:
            raise SardError(f"{name} has {dataset.count} band(s), and no band {index}.")
        transform = dataset.transform
        crs = _crs_of(dataset)
        if crs is None or transform.is_identity:
            raise SardError(
                f"{name} does not say where on Earth it lies. Assign its CRS first, for example "
                "with `gdal_edit -a_srs EPSG:4326`."
            )
        if transform.b or transform.d or transform.a < 0:
            raise SardError(f"{name} is rotated. Make it north-up first, with `gdalwarp`.")
        self._dataset, self._index, self._nodata = dataset, index, nodata
        self._is_south_up = transform.e > 0
        self.name = name
        self.crs = crs
        self.width, self.height = dataset.width, dataset.height
        self.dx, self.dy = transform.a, abs(transform.e)
        self.west = transform.c
        self.north = transform.f + self._is_south_up * self.height * self.dy
        self._extremes = Extremes(dataset.dtypes[index - 1], dataset.scales[index - 1] != 1)
        # The columns in one turn round the Earth. Any beyond them repeat the first ones.
        self.turn = round(360 / self.dx) if crs.is_geographic else None
        self.width = min(self.width, self.turn or self.width)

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
        """In degrees a window may run on past the east edge, and round to the west edge."""
        values = np.full((window.height, window.width), np.nan)
        top = self.height - window.row - window.height if self._is_south_up else window.row
        for offset in (0, self.turn) if self.turn else (0,):
            left = max(window.column, offset)
            right = min(window.column + window.width, offset + self.width)
            if left < right:
                values[:, left - window.column : right - window.column] = self._stored(
                    (top, top + window.height), (left - offset, right - offset)
                )
        values[~(np.abs(values) < _ABSURD)] = np.nan
        for mark in self._nodata:
            values[np.isclose(values, mark, rtol=1e-7, atol=0)] = np.nan
        self._extremes.add(values)
        values *= self._dataset.scales[self._index - 1]
        values += self._dataset.offsets[self._index - 1]
        return values[::-1] if self._is_south_up else values

    def _stored(self, rows: tuple[int, int], columns: tuple[int, int]) -> np.ndarray:
        try:
            stored = self._dataset.read(self._index, window=(rows, columns), masked=True)
        except OSError as error:
            raise SardError(f"{self.name} cannot be read to its end. Is it whole?") from error
        return stored.astype(float).filled(np.nan)

    def refuse_undeclared_marks(self, *, are_amounts: bool) -> None:
        """Among the cells read so far. A `nodata` of NaN vouches that there are none."""
        if not np.isnan(self._nodata).any():
            self._extremes.refuse_marks(self.name, are_amounts=are_amounts)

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


def _crs_of(dataset: "DatasetReader") -> pyproj.CRS | None:
    if dataset.crs:
        return pyproj.CRS(dataset.crs.to_wkt()).to_2d()
    # A NetCDF file need say no more than that its axes are longitude and latitude.
    units = {value.lower() for key, value in dataset.tags().items() if key.endswith("#units")}
    is_lon_lat = units & {"degrees_east", "degree_east", "degrees_e", "degree_e"}
    return pyproj.CRS("EPSG:4326") if is_lon_lat else None


def _area_from_equator(latitude: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    """In km² per radian of longitude."""
    geod = crs.get_geod()
    assert geod is not None
    sine, e = np.sin(latitude), np.sqrt(geod.es)
    series = sine / (1 - geod.es * sine**2) + (np.arctanh(e * sine) / e if e else sine)
    return geod.b**2 / 2 * series / 1e6
