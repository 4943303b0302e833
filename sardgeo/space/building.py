"""From a frame's geometry to a `Space`."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoSeries

from sardgeo.core.arrays import Floats, Integers
from sardgeo.core.operators.distances import Points
from sardgeo.errors import SardError, name_units, warn
from sardgeo.runtime.memory import require_memory
from sardgeo.space import projection
from sardgeo.space.base import Space
from sardgeo.space.borders import largest_parts
from sardgeo.space.lattice import LatticeSpace, lattice_indices
from sardgeo.space.polygons import PolygonSpace
from sardgeo.space.stand_ins import cells_round

_POINT, _POLYGONAL = 0, (3, 6, 7)
_BYTES_PER_UNIT = 1500


def build_space(geometry: GeoSeries, ids: pd.Index, areas: Floats | None) -> tuple[Space, Integers]:
    """The space, and the row of `geometry` that each of its units comes from.

    Units are sorted along the map, so no result depends on the order of the rows.
    """
    require_memory(_BYTES_PER_UNIT * len(ids), f"A model of {len(ids):,} units", "Merge units.")
    given = geometry.to_numpy()
    are_points = _check_kinds(given, ids, has_areas=areas is not None)
    shapes, crs = projection.flatten(geometry)
    if not (finite := np.isfinite(shapely.bounds(shapes)).all(axis=1)).all():
        raise SardError(
            f"The coordinates of {name_units(ids[~finite])} cannot be projected. Check the CRS, "
            "and leave out units on the far side of the Earth from the rest."
        )
    if are_points:
        xy = shapely.get_coordinates(shapes)
    else:
        shapes = _repaired(shapes, given, ids)
        xy = shapely.get_coordinates(shapely.centroid(largest_parts(shapes)))
        areas = _checked_areas(areas, shapely.area(shapes))
    assert areas is not None
    if (areas <= 0).any():
        raise SardError(
            f"The area is zero for {name_units(ids[areas <= 0])}, so there is no density. "
            "Correct it, or set it to NaN to leave those units out."
        )
    projection.warn_of_distortion(xy, crs)

    order = _along_the_map(xy, areas)
    shapes, xy, areas = shapes[order], xy[order], areas[order]
    _refuse_duplicates(shapes, xy, ids[order])
    common: dict[str, Any] = {"areas": areas, "xy": xy, "degrees": None, "points": Points(xy)}
    if crs.geodetic_crs is not None:
        common["degrees"] = degrees = projection.to_degrees(xy, crs)
        positions = projection.to_geocentric(degrees)
        common["points"] = Points(positions, radius=projection.EARTH_RADIUS_KM)
    if not are_points:
        return PolygonSpace(shapes=shapes, drawn=True, **common), order
    if cells := lattice_indices(shapely.get_coordinates(given)[order]):
        return LatticeSpace(row=cells[0], column=cells[1], **common), order
    return PolygonSpace(shapes=cells_round(xy, areas), **common), order


def require_on_the_map(space: Space, name: str, distance: float) -> None:
    if distance > 3 * space.points.full_extent:
        raise SardError(
            f"{name} = {distance:g} km is far beyond the whole map, which is "
            f"{space.points.full_extent:,.0f} km across. Distances are in km whatever the CRS: "
            f"if you meant metres, use {distance / 1000:g}."
        )


def _check_kinds(shapes: np.ndarray, ids: pd.Index, *, has_areas: bool) -> bool:
    """Whether the units are points rather than polygons."""
    if (empty := shapely.is_missing(shapes) | shapely.is_empty(shapes)).any():
        raise SardError(
            f"The geometry is empty for {name_units(ids[empty])}. Give them their boundaries, "
            "or drop those rows."
        )
    kinds = shapely.get_type_id(shapes)
    if (kinds == _POINT).all():
        if not has_areas:
            raise SardError(
                "The units are points, which have no area to make a density from. Name a column "
                "of areas in km² with `area`, or use polygons."
            )
        return True
    if (other := ~np.isin(kinds, _POLYGONAL)).any():
        raise SardError(
            f"The geometry is a {shapes[other][0].geom_type} for {name_units(ids[other])}. "
            "Units must be all polygons, or all points with an `area`."
        )
    return False


def _repaired(shapes: np.ndarray, given: np.ndarray, ids: pd.Index) -> np.ndarray:
    invalid = ~shapely.is_valid(shapes)
    # Projecting can itself pinch a polygon; that is no fault of the input.
    if len(faulty := np.flatnonzero(invalid)[~shapely.is_valid(given[invalid])]):
        warn(
            f"The polygons of {name_units(ids[faulty])} are invalid and were repaired for the "
            "computation. The output keeps them as they were."
        )
    shapes = shapes.copy()
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    for k in np.flatnonzero(shapely.get_type_id(shapes) == _POLYGONAL[-1]):
        parts = shapely.get_parts(shapely.get_parts(shapes[k]))
        shapes[k] = shapely.union_all(parts[shapely.area(parts) > 0])
    if (flat := ~(shapely.area(shapes) > 0)).any():
        raise SardError(
            f"The geometry is empty for {name_units(ids[flat])}: it encloses no area. Give them "
            "their boundaries, or drop those rows."
        )
    return shapes


def _checked_areas(given: Floats | None, drawn: Floats) -> Floats:
    if given is None:
        return drawn
    ratio = float(np.median(given / drawn))
    message = f"The `area` column is typically {ratio:.3g} times the polygons' area in km²."
    if ratio > 50 or 0 < ratio < 0.01:
        raise SardError(f"{message} Convert it to km², or leave `area` out.")
    if not 0.8 < ratio < 1.25:
        warn(f"{message} It is used as given; check that it is in km².")
    return given


def _along_the_map(xy: Floats, areas: Floats) -> Integers:
    """Strips about ten units wide keep neighbours close in memory."""
    step = np.sqrt(np.median(areas)) * 1e-4
    x, y = np.round((xy - xy.min(axis=0)) / step).T
    return np.lexsort((areas, y, x, y // 100_003))


def _refuse_duplicates(shapes: np.ndarray, xy: Floats, ids: pd.Index) -> None:
    shared = np.flatnonzero((np.abs(np.diff(xy, axis=0)) < 1e-7).all(axis=1))
    same = shared[shapely.equals(shapes[shared], shapes[shared + 1])]
    if len(same):
        raise SardError(
            f"There are duplicate geometries: {name_units(ids[np.union1d(same, same + 1)])}. "
            "Keep one row for each place, with the dates in columns."
        )
