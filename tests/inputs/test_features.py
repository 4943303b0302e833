import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely

import sardgeo as sg

GEOD = pyproj.Geod(ellps="WGS84")


@pytest.mark.parametrize("crs", [32632, 4326, 3857])
def test_the_distance_to_a_straight_river(towns, tmp_path, crs):
    river = gpd.GeoSeries([shapely.LineString([(500e3, 4900e3), (500e3, 5100e3)]), None], crs=32632)
    river.to_crs(crs).to_file(tmp_path / "river.gpkg")
    km = sg.distance_to(towns.to_crs(crs).iloc[::-1], tmp_path / "river.gpkg")
    np.testing.assert_allclose(
        km.sort_index(), (towns.centroid.x - 500e3) / 1000 / 0.9996, rtol=1e-4
    )


def test_a_long_parallel_is_followed_and_the_date_line_crossed():
    units = gpd.GeoDataFrame(geometry=gpd.points_from_xy([179.5, -179.5], [61, 62]), crs=4326)
    parallel = gpd.GeoSeries([shapely.LineString([(150, 60), (210, 60)])], crs=4326)
    expected = [GEOD.inv(0, 60, 0, latitude)[2] / 1000 for latitude in (61, 62)]
    np.testing.assert_allclose(sg.distance_to(units, parallel), expected, rtol=1e-5)


def test_points_polygons_and_units_without_a_shape(towns):
    lake, station = towns.geometry[0], towns.centroid[3]
    features = gpd.GeoSeries([lake, station], crs=towns.crs)
    towns.loc[4, "geometry"] = None
    km = sg.distance_to(towns, features).head(5) * 0.9996
    np.testing.assert_allclose(km, [0, 5, 10, 0, np.nan], atol=1e-3)


def test_features_need_a_crs_and_shapes(towns):
    with pytest.raises(sg.SardError, match="must have a CRS"):
        sg.distance_to(towns, gpd.GeoSeries([shapely.Point(0, 0)]))
    with pytest.raises(sg.SardError, match="must have shapes"):
        sg.distance_to(towns, towns.head(0))


@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_coordinate_that_is_not_a_number_is_refused(towns, write):
    road = '{"type": "LineString", "coordinates": [[NaN, 45.2], [9.5, 45.4]]}'
    lines = gpd.GeoSeries([shapely.LineString([(np.nan, 45.2), (9.5, 45.4)])], crs=4326)
    for features in (write(road, "road.geojson"), lines):
        with pytest.raises(sg.SardError, match=r"not a number for 1 unit \(row 1\)"):
            sg.distance_to(towns, features)
