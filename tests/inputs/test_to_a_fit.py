"""What the readers give is what the model takes."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely

import sardgeo as sg
from sardgeo.simulation.synthetic import hills, irregular_units, towns

pytestmark = pytest.mark.slow


def fit(units, **options):
    model = sg.SARD(
        units, start="inc_2000", end="inc_2010", tau=10, **{"values": "total"} | options
    )
    return model.fit("ols", h_a=15, h_r=45).params


@pytest.fixture(scope="module")
def region():
    sample = sg.load_example()
    return sample[sample["region"] == sample["region"].mode()[0]]


def test_feet_degrees_heights_and_the_date_line_give_one_fit(region, tmp_path):
    degrees = region.to_crs(4326)
    turn = 180 - round(degrees.total_bounds[::2].mean(), 1)
    across = degrees.geometry.transform(
        lambda xy: np.c_[(xy[:, 0] + turn + 180) % 360 - 180, xy[:, 1]]
    )
    assert (across.bounds.eval("maxx - minx") > 350).any()
    files = {
        "feet.shp": region.to_crs("+proj=utm +zone=26 +datum=WGS84 +units=us-ft"),
        "heights.fgb": degrees.set_geometry(shapely.force_3d(degrees.geometry, 50), crs=4326),
        "date-line.geojson": degrees.set_geometry(across),
    }
    expected = fit(region)
    for name, units in files.items():
        units.to_file(tmp_path / name)
        params = fit(sg.read_boundaries(tmp_path / name, id="code"))
        np.testing.assert_allclose(params, expected, rtol=1e-5, err_msg=name)


def test_pixels_of_totals_and_of_densities_give_one_fit(tmp_path):
    def grid(layers, values):
        transform = rasterio.Affine(0.05, 0, 10, 0, -0.05, 61)
        path = tmp_path / f"{values}.tif"
        with rasterio.open(
            path, "w", "GTiff", 24, 24, 2, "EPSG:4326", transform, "float64"
        ) as file:
            file.write(layers)
        return sg.from_raster({"inc_2000": (path, 1), "inc_2010": (path, 2)}, values=values)

    densities = 1 + np.random.default_rng(0).random((2, 24, 24))
    cells = grid(densities, "density")
    totals = grid(densities * cells["km2"].to_numpy().reshape(24, 24), "total")
    expected = fit(cells, values="density", area="km2")
    np.testing.assert_allclose(fit(totals, area="km2"), expected, rtol=1e-8)


TRUTH = {
    "alpha": 0.002,
    "phi": 0.012,
    "gamma_S": 0.6,
    "gamma_A": -0.2,
    "gamma_R": 1,
    "gamma_D": 0.3,
}


@pytest.fixture(scope="module")
def simulated_rasters(tmp_path_factory):
    """Ten years on a square of 120 km with a bay, as totals in pixels of 500 m."""
    folder, square = tmp_path_factory.mktemp("rasters"), shapely.box(0, 0, 120, 120)
    y, x = (np.indices((240, 240)) + 0.5) / 2
    land, height = (x > 30) | (y > 42), hills(square, 6, seed=0)(x, y)
    densities = sg.simulate_grid(
        towns(square, 10, seed=0)(x, y),
        params=TRUTH,
        times=[0, 10],
        cell_size=0.5,
        h_a=15,
        h_r=45,
        topography=height,
        mask=land,
    )
    grid = (240, 240, 1, "EPSG:3035", rasterio.Affine(500, 0, 4261e3, 0, -500, 3270e3))
    for name, layer in zip(("2000", "2010", "dem"), (*densities / 4, height), strict=True):
        with rasterio.open(folder / f"{name}.tif", "w", "GTiff", *grid, "float32", -1) as file:
            file.write(np.where(land, layer, -1), 1)
    return folder


@pytest.mark.parametrize("units", ["cells", "polygons"])
def test_a_simulated_pair_of_geotiffs_is_recovered(simulated_rasters, units):
    dates = {year: simulated_rasters / f"{year}.tif" for year in ("2000", "2010")}
    dem = simulated_rasters / "dem.tif"
    if units == "cells":
        frame = sg.from_raster(dates, values="total", coarsen=4)
        frame["alt"] = sg.from_raster({"alt": dem}, values="density", coarsen=4)["alt"]
    else:
        land = shapely.box(0, -120, 120, 0) - shapely.box(0, -42, 30, 0)
        shapes = gpd.GeoSeries(irregular_units(land, 1500, seed=0), crs=3035)
        shapes = shapes.affine_transform([1000, 0, 0, 1000, 4261e3, 3270e3])
        frame = sg.from_raster(
            dates, gpd.GeoDataFrame(geometry=shapes).to_crs(4326), values="total"
        )
        frame["alt"] = sg.mean_elevation(frame, dem)
    model = sg.SARD(
        frame, start="2000", end="2010", tau=10, values="total", area="km2", topography="alt"
    )
    found = model.fit("trajectory", h_a=15, h_r=45).structural
    assert found.to_dict() == pytest.approx(TRUTH, rel=0.05)
