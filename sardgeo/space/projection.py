"""From any CRS to a flat map with true areas, and to distances on the Earth."""

import numpy as np
import shapely
from geopandas import GeoSeries
from pyproj import CRS, Transformer

from sardgeo.core.arrays import Floats
from sardgeo.errors import SardError, warn

EARTH_RADIUS_KM = 6371.0088
TOLERATED_DISTORTION = 0.01
_WGS84 = CRS("EPSG:4326")


def local_crs(geometry: GeoSeries) -> CRS:
    """An equal-area projection in metres, centred on the units.

    A CRS that is not tied to the Earth, such as a site grid, is returned as it is.
    """
    crs = _horizontal_crs(geometry)
    if crs.geodetic_crs is None:
        return crs
    x, y, z = _directions(geometry).mean(axis=0)
    longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    # Rounded, so that the same units get the same projection whatever their CRS or order.
    return CRS(f"+proj=laea +lon_0={longitude:.1f} +lat_0={latitude:.1f} +datum=WGS84 +units=m")


def flatten(geometry: GeoSeries) -> tuple[np.ndarray, CRS]:
    """The shapes in km on the local projection, and that projection."""
    crs = local_crs(geometry)
    shapes = geometry.to_numpy()
    if crs.geodetic_crs is None:
        km_per_unit = crs.axis_info[0].unit_conversion_factor / 1000
        return shapely.transform(shapes, lambda xy: xy * km_per_unit), crs
    transformer = Transformer.from_crs(_horizontal_crs(geometry), crs, always_xy=True)
    return shapely.transform(
        shapes, lambda xy: np.column_stack(transformer.transform(*xy.T)) / 1000
    ), crs


def warn_of_distortion(xy: Floats, crs: CRS) -> None:
    if crs.geodetic_crs is None:
        return
    reach = float(np.hypot(*xy.T).max())
    distortion = 1 / np.sqrt(max(1 - (reach / (2 * EARTH_RADIUS_KM)) ** 2, 1e-6)) - 1
    if distortion > TOLERATED_DISTORTION:
        warn(
            f"The study area reaches {reach:,.0f} km from its middle. Areas and kernel distances "
            f"are true, but on one flat map gradients at the edge are distorted by up to "
            f"{distortion:.1%}. Fit smaller parts separately if that matters."
        )


def to_degrees(xy: Floats, crs: CRS) -> Floats:
    """Longitude and latitude of local km. Longitudes run on past the date line."""
    inverse = Transformer.from_crs(crs, _WGS84, always_xy=True)
    longitude, latitude = inverse.transform(xy[:, 0] * 1000, xy[:, 1] * 1000)
    middle, _ = inverse.transform(0.0, 0.0)
    return np.column_stack([(longitude - middle + 180) % 360 - 180 + middle, latitude])


def to_geocentric(degrees: Floats) -> Floats:
    """Points of the WGS84 ellipsoid in space, in km."""
    transformer = Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)
    return (
        np.column_stack(transformer.transform(degrees[:, 0], degrees[:, 1], np.zeros(len(degrees))))
        / 1000
    )


def _horizontal_crs(geometry: GeoSeries) -> CRS:
    if geometry.crs is None:
        raise SardError(
            "The units have no CRS, so their distances in km are unknown. Declare the one that "
            "the coordinates are in: gdf.set_crs('EPSG:4326') for longitude and latitude, or "
            "--crs on the command line."
        )
    return geometry.crs.to_2d()


def _directions(geometry: GeoSeries) -> Floats:
    """A unit vector from the Earth's centre to the first vertex of each shape."""
    coordinates, owner = shapely.get_coordinates(geometry.to_numpy(), return_index=True)
    _, first = np.unique(owner, return_index=True)
    crs = _horizontal_crs(geometry)
    transformer = Transformer.from_crs(crs, _WGS84, always_xy=True)
    longitude, latitude = np.array(transformer.transform(*coordinates[first].T)).reshape(2, -1)
    if not (np.all(np.abs(longitude) <= 360) and np.all(np.abs(latitude) <= 90)):
        raise SardError(
            f"Coordinates up to {np.abs(coordinates).max():,.0f} are not on the Earth in the "
            f"declared CRS, {crs.name}. Declare the right one with "
            "gdf.set_crs(..., allow_override=True)."
        )
    longitude, latitude = np.radians([longitude, latitude])
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
