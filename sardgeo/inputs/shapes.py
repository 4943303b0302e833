"""What every function that measures shapes needs of them."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from sardgeo.errors import SardError, name_units


def require_shapes(frame: Any, what: str, *, polygons: bool = False) -> None:
    if not isinstance(frame, gpd.GeoDataFrame | gpd.GeoSeries):
        raise SardError(f"{what} must be a GeoDataFrame, not a {type(frame).__name__}.")
    if frame.crs is None:
        raise SardError(f"{what} must have a CRS. Declare it with set_crs.")
    is_present = ~(frame.geometry.isna() | frame.is_empty)
    if not is_present.any():
        raise SardError(f"{what} must have shapes, and there are none.")
    is_flat = is_present & (shapely.get_dimensions(frame.geometry.to_numpy()) < 2)
    if polygons and is_flat.any():
        raise SardError(
            f"{what} must be polygons, but {name_units(frame.index[is_flat])} are points or lines."
        )


def require_finite(shapes: np.ndarray, what: str) -> None:
    xy, rows = shapely.get_coordinates(shapes, return_index=True)
    if len(faulty := np.unique(rows[~np.isfinite(xy).all(axis=1)])):
        raise SardError(
            f"In {what}, a coordinate is not a number for "
            f"{name_units(f'row {row + 1}' for row in faulty)}. Mend or drop those shapes."
        )


def valid_shapes(shapes: np.ndarray) -> np.ndarray:
    """Mend invalid polygons, without the stray lines that would make them collections."""
    shapes = shapes.copy()
    broken = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes


def unwrap_date_line(shapes: np.ndarray) -> np.ndarray:
    """Carry an outline that steps from 179° to -179° on to 181°, rather than round the world."""
    shapes = shapes.copy()
    west, _, east, _ = shapely.bounds(shapes).T
    for row in np.flatnonzero(east - west > 180):
        rings = shapely.get_rings(shapely.get_parts(shapes[row]))
        steps = (np.abs(np.diff(shapely.get_coordinates(ring)[:, 0])) for ring in rings)
        if any(((step > 180) & (step < 360)).any() for step in steps):
            shapes[row] = shapely.transform(shapes[row], lambda xy: xy + [360, 0] * (xy[:, :1] < 0))
    return shapes
