"""The units' shapes as flat arrays on a plane, built once and drawn many times."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from matplotlib.path import Path
from scipy.spatial import KDTree

from sardgeo.errors import SardError
from sardgeo.space.lattice import lattice_indices
from sardgeo.space.projection import local_crs

_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) / 2
# A CRS whose scale varies by more than this over the map would make the scale bar lie.
_EVEN_SCALE = 1.03


@dataclass(frozen=True)
class Outlines:
    """Closed rings end to end: `ring` numbers each vertex's ring, `owner` each ring's row."""

    xy: np.ndarray
    ring: np.ndarray
    owner: np.ndarray
    units: int
    metres: float
    """The length on the ground of one unit of `xy`."""

    @classmethod
    def of(
        cls, shapes: gpd.GeoSeries, *, area: np.ndarray | None = None, crs: Any = None
    ) -> "Outlines":
        """Points become their raster's cells, or else squares of `area` km²."""
        drawn = np.flatnonzero(~(shapely.is_missing(shapes.array) | shapes.is_empty.to_numpy()))
        if shapes.crs is None or drawn.size == 0:
            raise SardError("A map needs geometries and their CRS. Set the CRS with set_crs.")
        present = shapes.iloc[drawn]
        if crs is None:
            crs = shapes.crs if _keeps_scale(present) else local_crs(present)
        project = _projection(shapes.crs, pyproj.CRS(crs))
        metres = float(_ground_scales(pyproj.CRS(crs), *project(*_middle(present))).mean())
        if (present.geom_type == "Point").all():
            centres = shapely.get_coordinates(present.array)
            if (cell := cell_size(centres)) is not None:
                xy = np.column_stack(
                    project(*(centres[:, None] + cell * _CORNERS).reshape(-1, 2).T)
                )
            else:
                side = None if area is None else 1000 * np.sqrt(area[drawn]) / metres
                xy = _squares(np.column_stack(project(*centres.T)), side)
            return cls(xy, np.arange(len(xy)) // len(_CORNERS), drawn, len(shapes), metres)
        polygons, rows = polygon_parts(np.asarray(present.array))
        if polygons.size == 0:
            raise SardError("A map needs polygons or points, and these geometries are neither.")
        rings, part = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        return cls(np.column_stack(project(*xy.T)), ring, drawn[rows[part]], len(shapes), metres)

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.xy.min(axis=0), self.xy.max(axis=0)

    def snapped(self, steps: int) -> "Outlines":
        """Without detail finer than 1/`steps` of the map. Shared borders stay shared."""
        low, high = self.bounds
        step = (high - low).max() / steps
        grid = np.round((self.xy - low) / step)
        kept = self._starts.copy()
        kept[1:] |= (grid[1:] != grid[:-1]).any(axis=1)
        return replace(self, xy=low + step * grid[kept], ring=self.ring[kept])

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.diff(self.ring, prepend=-1) != 0

    def path(self, chosen: np.ndarray) -> Path:
        """The chosen rows as one path, which is filled without seams."""
        vertices = chosen[self.owner][self.ring]
        return Path(self.xy[vertices], np.where(self._starts[vertices], Path.MOVETO, Path.LINETO))

    @cached_property
    def coast(self) -> Path:
        """The segments that only one unit has."""
        _, point = np.unique(self.xy[:, 0] + 1j * self.xy[:, 1], return_inverse=True)
        ends = np.flatnonzero(~self._starts)
        pairs = np.sort([point[ends - 1], point[ends]], axis=0)
        _, segment, count = np.unique(
            pairs[0] * point.size + pairs[1], return_inverse=True, return_counts=True
        )
        lone = np.zeros(point.size, bool)
        lone[ends[count[segment] == 1]] = True
        vertices = lone | np.roll(lone, -1)
        return Path(self.xy[vertices], np.where(lone[vertices], Path.LINETO, Path.MOVETO))


def polygon_parts(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The single polygons within any geometries, and the row that each came from."""
    rows = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) > shapely.GeometryType.POLYGON).any():
        shapes, parent = shapely.get_parts(shapes, return_index=True)
        rows = rows[parent]
    kept = shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON
    return shapes[kept], rows[kept]


def cell_size(centres: np.ndarray) -> np.ndarray | None:
    """The width and height of a cell, if the points are centres of a raster's cells."""
    if (cells := lattice_indices(centres)) is None:
        return None
    rows, columns = cells
    return np.ptp(centres, axis=0) / (columns.max(), rows.max())


def _squares(centres: np.ndarray, side: np.ndarray | None) -> np.ndarray:
    spacing = KDTree(centres).query(centres, k=2)[0][:, 1]
    usual = np.median(spacing) if len(centres) > 1 else 1.0
    sides = np.full(len(centres), usual) if side is None else np.where(side > 0, side, usual)
    return (centres[:, None] + sides[:, None, None] * _CORNERS).reshape(-1, 2)


def _projection(source: pyproj.CRS, target: pyproj.CRS) -> Callable[..., tuple[Any, Any]]:
    if source == target:
        return lambda x, y: (x, y)
    return pyproj.Transformer.from_crs(source, target, always_xy=True).transform


def _middle(shapes: gpd.GeoSeries) -> np.ndarray:
    """The corner of some unit in the thick of the map, which a mean across the date line is not."""
    corners = shapely.bounds(shapes.array)[:, :2]
    return corners[np.abs(corners - np.median(corners, axis=0)).sum(axis=1).argmin()]


def _ground_scales(crs: pyproj.CRS, x: float, y: float) -> np.ndarray:
    """Metres on the ground for one unit east, and for one north."""
    if crs.geodetic_crs is None:
        return np.array([crs.axis_info[0].unit_conversion_factor])
    if not crs.is_projected:
        raise SardError(f"crs={crs.name!r} is not projected. Leave it out, or give a flat one.")
    to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform
    lon, lat = to_degrees(x + np.array([0, 0, 1, 0]), y + np.array([0, 0, 0, 1]))
    return np.asarray(pyproj.Geod(ellps="WGS84").inv(lon[:2], lat[:2], lon[2:], lat[2:])[2])


def _keeps_scale(shapes: gpd.GeoSeries) -> bool:
    if not shapes.crs.is_projected:
        return False
    west, south, east, north = shapes.total_bounds
    places = [(west, south), (east, north), ((west + east) / 2, (south + north) / 2)]
    scales = np.array([_ground_scales(shapes.crs, x, y) for x, y in places])
    return bool(scales.max() < _EVEN_SCALE * scales.min())
