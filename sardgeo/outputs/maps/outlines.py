"""The units' shapes as flat arrays on a plane, built once and drawn many times."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from matplotlib.path import Path
from scipy.ndimage import binary_fill_holes
from scipy.spatial import KDTree

from sardgeo.errors import SardError
from sardgeo.space.lattice import lattice_indices
from sardgeo.space.projection import local_crs

GAP, OUTSIDE = -2, -1
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) / 2
# A CRS whose scale varies by more than this over the map would make the scale bar lie.
_EVEN_SCALE = 1.03
# As a share of a typical unit. A smaller gap is only a sliver between two borders.
_LEAST_GAP = 0.01


@dataclass(frozen=True)
class Outlines:
    """Closed rings end to end: `ring` numbers each vertex's ring, `owner` each ring's row."""

    xy: np.ndarray
    ring: np.ndarray
    owner: np.ndarray
    units: int
    metres: float
    """The length on the ground of one unit of `xy`."""
    frame: tuple[np.ndarray, np.ndarray] | None = None
    """The corners of the part to show, if that is not everything."""
    are_squares: bool = False
    """The units were points."""

    @classmethod
    def of(
        cls,
        shapes: gpd.GeoSeries,
        *,
        area: np.ndarray | None = None,
        crs: Any = None,
        framed: np.ndarray | None = None,
    ) -> "Outlines":
        """Points become their raster's cells, or else squares of `area` km².

        The map is projected for the rows that are `framed`, and is cut to them.
        """
        exists = ~(shapely.is_missing(shapes.array) | shapes.is_empty.to_numpy())
        if shapes.crs is None or not exists.any():
            raise SardError("A map needs geometries and their CRS. Set the CRS with set_crs.")
        framed = exists if framed is None or not (framed & exists).any() else framed & exists
        drawn, central = np.flatnonzero(exists), shapes[framed]
        present = shapes.iloc[drawn]
        if crs is None:
            crs = shapes.crs if _keeps_scale(central) else local_crs(central)
        project = _projection(shapes.crs, pyproj.CRS(crs))
        metres = float(_ground_scales(pyproj.CRS(crs), *project(*_middle(central))).mean())
        if are_points := bool((shapely.get_type_id(present.array) == 0).all()):
            centres = shapely.get_coordinates(present.array)
            if (cell := cell_size(centres)) is not None:
                # From whole steps, so that neighbours' corners are the very same numbers.
                steps = np.round((centres - centres[0]) / cell)
                corners = (centres[0] + cell * (steps[:, None] + _CORNERS)).reshape(-1, 2)
                xy = np.column_stack(project(*corners.T))
            else:
                side = None if area is None else 1000 * np.sqrt(area[drawn]) / metres
                xy = _squares(np.column_stack(project(*centres.T)), side)
            ring, owner = np.arange(len(xy)) // len(_CORNERS), drawn
        else:
            polygons, rows = polygon_parts(np.asarray(present.array))
            if polygons.size == 0:
                raise SardError("A map needs polygons or points, and these geometries are neither.")
            rings, part = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
            xy, ring = shapely.get_coordinates(rings, return_index=True)
            xy, owner = np.column_stack(project(*xy.T)), drawn[rows[part]]
        whole = cls(xy, ring, owner, len(shapes), metres, are_squares=are_points)
        return whole if framed[owner].all() else whole._cut_to(framed)

    def _cut_to(self, framed: np.ndarray) -> "Outlines":
        inside = self.xy[framed[self.owner][self.ring]]
        low, high = inside.min(axis=0), inside.max(axis=0)
        shown = ((self.xy >= low) & (self.xy <= high)).all(axis=1)
        is_finite = np.isfinite(self.xy).all(axis=1)
        kept = (np.bincount(self.ring, shown) > 0) & (np.bincount(self.ring, ~is_finite) == 0)
        vertices = kept[self.ring]
        ring = (np.cumsum(kept) - 1)[self.ring[vertices]]
        return replace(
            self, xy=self.xy[vertices], ring=ring, owner=self.owner[kept], frame=(low, high)
        )

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.frame or (self.xy.min(axis=0), self.xy.max(axis=0))

    def point_in(self, row: int) -> np.ndarray | None:
        """A point inside the largest part of a unit, if the unit is on the map."""
        rings = [self.xy[self.ring == each] for each in np.flatnonzero(self.owner == row)]
        if not rings:
            return None
        largest = max(rings, key=lambda xy: np.ptp(xy, axis=0).prod())
        if len(largest) < 4:
            return largest[0]
        return shapely.get_coordinates(shapely.point_on_surface(shapely.Polygon(largest)))[0]

    def pixels(self, side: int) -> np.ndarray:
        """For squares: the row of the unit at each pixel, or GAP, or OUTSIDE. South is first."""
        corners = self.xy.reshape(-1, len(_CORNERS), 2)[:, :-1]
        centres, reach = corners.mean(axis=1), np.ptp(corners, axis=1).max(axis=1) / 2
        low, high = self.bounds
        counts = np.ceil(side * (high - low) / (high - low).max()).astype(int)
        x, y = (low[k] + (np.arange(n) + 0.5) * (high - low)[k] / n for k, n in enumerate(counts))
        grid = np.column_stack([each.ravel() for each in np.meshgrid(x, y)])
        tree = KDTree(centres, balanced_tree=False, compact_nodes=False)
        gaps, nearest = tree.query(grid, p=np.inf, distance_upper_bound=1.01 * reach.max())
        nearest = np.minimum(nearest, len(centres) - 1)
        rows = np.where(gaps <= 1.01 * reach[nearest], self.owner[nearest], OUTSIDE)
        rows = rows.reshape(len(y), len(x)).astype(np.int32)
        rows[binary_fill_holes(rows >= 0) & (rows < 0)] = GAP
        return rows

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

    def path_of_all(self) -> Path:
        return self.path(np.ones(self.units, bool))

    def borders(self, groups: np.ndarray | None = None, gaps: "Outlines | None" = None) -> Path:
        """The segments that only one unit of a group has. Without groups, that is the coast.

        The rims of `gaps` are neither coast nor border.
        """
        lone = self._lone(groups)
        if gaps is not None:
            lone[lone] = ~pd.Series(self._middles[lone]).isin(gaps._middles[~gaps._starts])
        vertices = lone | np.roll(lone, -1)
        return Path(self.xy[vertices], np.where(lone[vertices], Path.LINETO, Path.MOVETO))

    @cached_property
    def gaps(self) -> "Outlines | None":
        """What the units enclose but do not cover, such as missing places and lakes."""
        lone = self._lone(None)
        faces = shapely.get_parts(shapely.polygonize(self._stretches(lone)))
        faces = shapely.orient_polygons(faces[shapely.area(faces) >= _LEAST_GAP * self._usual_area])
        # Both keep their inside on the left, so a gap runs against the units that surround it.
        outer = shapely.get_exterior_ring(faces)
        first, second = (shapely.get_coordinates(shapely.get_point(outer, k)) for k in (0, 1))
        ends = np.flatnonzero(lone)
        shore = pd.MultiIndex.from_arrays([*self.xy[ends - 1].T, *self.xy[ends].T])
        faces = faces[~pd.MultiIndex.from_arrays([*first.T, *second.T]).isin(shore)]
        if not len(faces):
            return None
        rings, owner = shapely.get_rings(faces, return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        return Outlines(xy, ring, owner, len(faces), self.metres, self.bounds)

    @property
    def _usual_area(self) -> float:
        (x, y), drawn = (self.xy - self.bounds[0]).T, ~self._starts
        twice = (np.roll(x, 1) * y - x * np.roll(y, 1))[drawn]
        areas = np.bincount(self.owner[self.ring[drawn]], twice) / 2
        return float(np.median(areas[np.unique(self.owner)]))

    @property
    def _middles(self) -> np.ndarray:
        """Twice the middle of the segment that ends at each vertex, as one number."""
        points = self.xy[:, 0] + 1j * self.xy[:, 1]
        return points + np.roll(points, 1)

    @cached_property
    def _points(self) -> np.ndarray:
        """A number for each vertex, the same wherever it recurs."""
        return pd.factorize(self.xy[:, 0] + 1j * self.xy[:, 1])[0]

    def _lone(self, groups: np.ndarray | None) -> np.ndarray:
        """By vertex: whether no other unit of its group has the segment that ends there."""
        point, ends = self._points, np.flatnonzero(~self._starts)
        ends = ends[point[ends - 1] != point[ends]]
        pairs = np.sort([point[ends - 1], point[ends]], axis=0)
        segment = pd.factorize(pairs[0] * point.size + pairs[1])[0]
        if groups is not None:
            group = groups[self.owner][self.ring[ends]]
            segment = pd.factorize(segment * (groups.max() + 2) + group + 1)[0]
        lone = np.zeros(point.size, bool)
        lone[ends[np.bincount(segment)[segment] == 1]] = True
        return lone

    def _stretches(self, lone: np.ndarray) -> np.ndarray:
        """Those segments as lines that meet only at their ends."""
        point, ends = self._points, np.flatnonzero(lone)
        is_fork = np.bincount(point[ends], minlength=point.size)[point[ends - 1]] > 1
        opens = is_fork | ~lone[ends - 1]
        vertices = np.insert(ends, np.flatnonzero(opens), ends[opens] - 1)
        line = np.repeat(np.cumsum(opens) - 1, 1 + opens)
        return np.asarray(shapely.linestrings(self.xy[vertices], indices=line))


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
