"""A topography made from roads, rivers, railways or a coast."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from sardgeo.inputs.boundaries.read import read_boundaries
from sardgeo.inputs.limits import FilePath
from sardgeo.inputs.shapes import require_finite, require_shapes, valid_shapes
from sardgeo.space.projection import EARTH_RADIUS_KM, local_crs

# A line that is straight in one CRS is bent in another; pieces this short are straight in all.
_PIECE_METRES = 2000


def distance_to(
    units: gpd.GeoDataFrame,
    features: gpd.GeoDataFrame | gpd.GeoSeries | FilePath,
    *,
    layer: str | None = None,
) -> pd.Series:
    """Measure the distance from each unit's centroid to the nearest road, river or coast.

    Parameters
    ----------
    units : geopandas.GeoDataFrame
        The units, in any CRS.
    features : geopandas.GeoDataFrame, geopandas.GeoSeries or path
        Points, lines or polygons in any CRS, or a file of them.
    layer : str, optional
        The layer of that file, if it has several.

    Returns
    -------
    pandas.Series
        The distance in km on the ellipsoid, with the index of `units`. It is 0 for a centroid
        inside a polygon.

    Examples
    --------
    >>> import geopandas as gpd, shapely
    >>> import sardgeo as sg
    >>> town = gpd.GeoDataFrame(geometry=[shapely.box(9.9, -0.1, 10.1, 0.1)], crs="EPSG:4326")
    >>> port = gpd.GeoSeries([shapely.Point(11, 0)], crs="EPSG:4326")
    >>> sg.distance_to(town, port).round(1).tolist()
    [111.3]
    """
    if not isinstance(features, pd.DataFrame | pd.Series):
        features = read_boundaries(features, layer=layer)
    require_shapes(units, "The units")
    require_shapes(features, "The features")
    require_finite(features.geometry.to_numpy(), "the features")
    flat = local_crs(units.geometry)
    centres = gpd.GeoSeries(valid_shapes(units.geometry.to_crs(flat).to_numpy()), crs=flat).centroid

    parts = features.geometry.explode().explode().reset_index(drop=True)
    is_polygon = parts.geom_type == "Polygon"
    lines = parts.mask(is_polygon, parts[is_polygon].boundary).explode()
    metres = parts.crs.axis_info[0].unit_conversion_factor
    metres *= 1000 * EARTH_RADIUS_KM if parts.crs.is_geographic else 1
    lines = lines.segmentize(_PIECE_METRES / metres).to_crs(flat)
    found, nearest = lines.sindex.nearest(centres, return_all=False)
    ways = shapely.shortest_line(centres.to_numpy()[found], lines.to_numpy()[nearest])

    km = np.full(len(units), np.nan)
    km[found] = _true_lengths(ways, flat)
    km[parts[is_polygon].sindex.query(centres.to_crs(parts.crs), predicate="within")[0]] = 0
    return pd.Series(km, index=units.index, name="distance_km")


def _true_lengths(ways: np.ndarray, flat: pyproj.CRS) -> np.ndarray:
    if flat.geodetic_crs is None:
        return shapely.length(ways) * flat.axis_info[0].unit_conversion_factor / 1000
    to_degrees = pyproj.Transformer.from_crs(flat, "EPSG:4326", always_xy=True)
    lon, lat = to_degrees.transform(*shapely.get_coordinates(ways).T)
    return pyproj.Geod(ellps="WGS84").inv(lon[::2], lat[::2], lon[1::2], lat[1::2])[2] / 1000
