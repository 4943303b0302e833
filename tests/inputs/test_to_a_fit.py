"""What the readers give is what the model takes."""

import numpy as np
import pytest
import rasterio
import shapely

import sardgeo as sg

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
