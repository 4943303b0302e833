import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.signal import fftconvolve

import sardgeo as sg
from benchmarks.countries import PLANE
from tests.maps import squares, towns


@pytest.fixture
def grid():
    """Twenty by twenty squares of 5 km, with one job in each km²."""
    return gpd.GeoDataFrame({"jobs": np.full(400, 25.0)}, geometry=squares(20, 5.0), crs=PLANE)


def by_brute_force(frame, column, km, step=0.25):
    """Each total is spread over points `step` km apart, and every pair of points is weighed."""
    points = np.mgrid[step / 2 : 100 : step, step / 2 : 100 : step]
    inside, owner = frame.sindex.query(shapely.points(*points).ravel(), predicate="within")
    count, mass, reach = np.bincount(owner), np.zeros(points.shape[1:]), int(km / step)
    mass.flat[inside] = (frame[column].to_numpy() / count)[owner]
    u = np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1]) * step / km
    kernel = (u <= 1) / (1 + u) ** 2 / (2 * np.pi * (np.log(2) - 0.5) * km**2)
    return np.log(np.bincount(owner, fftconvolve(mass, kernel, "same").flat[inside]) / count)


@pytest.mark.slow
@pytest.mark.parametrize("km", [15, 60])
def test_it_is_the_kernel_summed_over_every_pair_of_places(km):
    shuffled = towns().sample(frac=1, random_state=0).set_index("code")
    before = shuffled.copy()
    found = sg.potential(shuffled, "a", km)
    error = found - by_brute_force(shuffled, "a", km)
    assert error.abs().mean() < 0.005
    assert error.abs().max() < 0.03
    assert found.index.equals(before.index)
    pd.testing.assert_frame_equal(shuffled, before)


def test_an_even_density_comes_back_inland_for_each_column_and_for_points(grid):
    grid = grid.assign(later=3 * grid["jobs"], km2=25)
    inland = grid.within(shapely.box(20, 20, 80, 80))
    for units in (grid, grid.set_geometry(grid.centroid)):
        found = sg.potential(units, ["jobs", "later"], 15, area="km2")
        assert list(found) == ["potential_jobs", "potential_later"]
        np.testing.assert_allclose(np.exp(found[inland]), [[1, 3]] * inland.sum(), rtol=1e-6)
        assert found["potential_jobs"][0] < np.log(0.5)


@pytest.mark.parametrize("km", [10, 45])
def test_no_number_stands_for_a_gap_or_for_empty_land(grid, km):
    grid["jobs"] = [np.nan, 1e9, *[0] * 398]
    with pytest.warns(sg.SardWarning) as said:
        found = sg.potential(grid, "jobs", km)
    assert "no value for 1 unit (0)" in str(said[0].message)
    assert f"no 'jobs' within {km} km" in str(said[1].message)
    apart = grid.distance(grid.geometry[1])
    assert found[apart > km + 5].isna().all()
    assert found[apart < km - 1].isna().tolist() == [True] + [False] * (sum(apart < km - 1) - 1)


@pytest.mark.parametrize(
    ("column", "km", "message"),
    [
        ("job", 15, "Did you mean 'jobs'"),
        ([], 15, "a `column` of their totals"),
        ({2000: "jobs"}, 15, "name of a column, not a dict"),
        ("debt", 15, "negative for 400 units"),
        ("none", 15, "above zero for no unit"),
        ("jobs", 15_000, "if you meant metres, use 15"),
        ("jobs", 0.15, "less than the width of a typical unit, 5 km"),
        ("jobs", [10, 20], "km must be one finite number"),
    ],
)
def test_bad_input_is_refused(grid, column, km, message):
    with pytest.raises(sg.SardError, match=message):
        sg.potential(grid.assign(debt=-1, none=0), column, km)
