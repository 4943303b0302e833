"""Faults of the boundaries: bad shapes, islands, gaps, overlaps and units too large."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from sardgeo.inputs.shapes import unwrap_date_line, valid_shapes
from sardgeo.space.borders import largest_parts
from sardgeo.space.contiguity import queen
from sardgeo.space.projection import flatten

_WIDEST_SLIVER_KM = 0.1
# Degrees are often stored to six decimals, which is 10 cm. Anything narrower is rounding.
_ROUNDING_KM = 1e-4


class Finding(NamedTuple):
    """`rows` are the positions of the units concerned; `place` is where to look, if not at them."""

    check: str
    rows: tuple[int | np.integer, ...]
    detail: str
    place: Any = None


class Shapes:
    """The usable shapes, mended: in their own CRS, where borders meet exactly, and flat in km."""

    def __init__(self, geometry: gpd.GeoSeries) -> None:
        self.crs = geometry.crs
        self.given = geometry.to_numpy()
        own = valid_shapes(unwrap_date_line(self.given) if self.crs.is_geographic else self.given)
        self.rows = np.flatnonzero(~(shapely.is_missing(own) | shapely.is_empty(own)))
        self.own = own[self.rows]
        flat, self._flat_crs = flatten(gpd.GeoSeries(self.own, crs=self.crs))
        self.flat = valid_shapes(flat)
        self.km2 = shapely.area(self.flat)
        self.are_polygons = bool((self.km2 > 0).any())
        # The widest gap that the model bridges.
        self._sliver = min(np.sqrt(np.median(self.km2)) / 100, _WIDEST_SLIVER_KM)

    def faults(self, has_values: np.ndarray) -> Iterator[Finding]:
        for row in np.setdiff1d(np.arange(len(self.given)), self.rows):
            yield Finding("bad geometry", (row,), "has no shape, or one without any area")
        for row in self.rows[~shapely.is_valid(self.given[self.rows])]:
            reason = shapely.is_valid_reason(self.given[row]).split("[")[0].lower()
            yield Finding("bad geometry", (row,), reason)
        if self.are_polygons:
            for row in self.rows[self.km2 == 0]:
                yield Finding("bad geometry", (row,), "is a point or a line among polygons")
            yield from self._islands(has_values[self.rows])
            yield from self._gaps()
            yield from self._overlaps()

    def out_of_reach(self, name: str, bandwidth: float) -> Iterator[Finding]:
        """Units from whose centre a kernel of this reach finds no other."""
        main_parts = self.flat.copy()
        if self.are_polygons:
            main_parts[self.km2 > 0] = largest_parts(self.flat[self.km2 > 0])
        centres = shapely.get_coordinates(shapely.centroid(main_parts))
        nearest = KDTree(centres).query(centres, k=2)[0][:, 1]
        for at in np.flatnonzero(nearest >= bandwidth):
            detail = (
                f"the nearest centre is {nearest[at]:,.1f} km off, and {name} is {bandwidth:g} km"
            )
            yield Finding("size", (self.rows[at],), detail)

    def _islands(self, has_values: np.ndarray) -> Iterator[Finding]:
        neighbours = queen(self.flat, self._sliver)
        is_alone = neighbours.sum(axis=1) == 0
        for row in self.rows[is_alone]:
            yield Finding("island", (row,), "touches no other unit")
        for row in self.rows[~is_alone & has_values & (neighbours @ has_values == 0)]:
            yield Finding("island", (row,), "touches only units with missing values")

    def _gaps(self) -> Iterator[Finding]:
        """Holes that the units enclose, and units that all but touch."""
        tree = shapely.STRtree(self.own)
        land = shapely.get_parts(shapely.union_all(self.own[self.km2 > 0]))
        holes = shapely.polygons(
            [ring for part in land for ring in part.interiors] or np.empty(0, object)
        )
        for hole, km2, width in self._measured(holes):
            around = self.rows[np.sort(tree.query(hole.buffer(hole.length * 1e-9), "intersects"))]
            if width < self._sliver:
                yield Finding("gap", tuple(around), f"a sliver {1000 * width:.2g} m wide", hole)
            else:
                yield Finding("hole", tuple(around), f"{km2:,.3g} km² in no unit", hole)

        i, j = shapely.STRtree(self.flat).query(self.flat, "dwithin", self._sliver)
        i, j = i[i < j], j[i < j]
        apart = ~shapely.intersects(self.own[i], self.own[j])
        i, j = i[apart], j[apart]
        for a, b, km in zip(i, j, shapely.distance(self.flat[i], self.flat[j]), strict=True):
            link = shapely.shortest_line(self.own[a], self.own[b])
            # Two corners parted by a short side of a third unit are close, but there is no gap.
            beside = tree.query(link.centroid, "dwithin", link.length / 100)
            if km > _ROUNDING_KM and not len(beside):
                detail = f"{1000 * km:.2g} m apart, and do not touch"
                yield Finding("gap", (self.rows[a], self.rows[b]), detail, link.buffer(link.length))

    def _overlaps(self) -> Iterator[Finding]:
        i, j = shapely.STRtree(self.own).query(self.own, "intersects")
        i, j = i[i < j], j[i < j]
        inside = shapely.relate_pattern(self.own[i], self.own[j], "2********")
        for a, b in zip(i[inside], j[inside], strict=True):
            parts = shapely.get_parts(shapely.intersection(self.own[a], self.own[b]))
            shared = shapely.multipolygons(parts[shapely.area(parts) > 0])
            for place, km2, _ in self._measured(np.array([shared])):
                detail = f"share {km2:,.3g} km², {km2 / self.km2[[a, b]].min():.1%} of the smaller"
                yield Finding("overlap", (self.rows[a], self.rows[b]), detail, place)

    def _measured(self, places: np.ndarray) -> Iterator[tuple[Any, float, float]]:
        """Each place that is more than rounding, its area in km² and its mean width in km."""
        # Long sides bend when projected, by more than a sliver is wide.
        dense = shapely.segmentize(places, np.maximum(shapely.length(places) / 200, 1e-12))
        flat = gpd.GeoSeries(dense, crs=self.crs).to_crs(self._flat_crs)
        km = self._flat_crs.axis_info[0].unit_conversion_factor / 1000
        widths = 2 * km * flat.area / flat.length
        for place, km2, width in zip(places, flat.area * km**2, widths, strict=True):
            if width > _ROUNDING_KM:
                yield place, km2, width
