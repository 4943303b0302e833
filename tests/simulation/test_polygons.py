from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sardgeo import SardError, SardWarning, simulate
from sardgeo.simulation.overlay import Grid, Overlay
from sardgeo.simulation.synthetic import grow_on_units, irregular_units
from tests.simulation.test_grid import kernel_transform

SIDE = 100.0
LAND = shapely.box(0, 0, SIDE, SIDE)
CRS = "+proj=laea +x_0=50000 +y_0=50000 +datum=WGS84 +units=km"


@cache
def tiling(kind, across):
    if kind == "voronoi":
        return irregular_units(LAND, across**2, seed=0)
    x, y = np.indices((across, across)).reshape(2, -1)
    return shapely.box(*(SIDE / across * np.array([x, y, x + 1, y + 1])))


@cache
def overlay(kind, across):
    return Overlay(tiling(kind, across), Grid.covering(tiling(kind, across), SIDE / 480))


def country(kind, across, **surfaces):
    """Units with the mean of each function of x and y over them."""
    cells = overlay(kind, across)
    means = {name: cells.means(each(*cells.grid.centres())) for name, each in surfaces.items()}
    frame = gpd.GeoDataFrame(means, geometry=tiling(kind, across), crs=CRS)
    return frame.assign(km2=frame.area)


def run(frame, params, times, **options):
    return simulate(frame, start="y", values="density", params=params, times=times, **options)


def town(variance, east=50):
    def density(x, y):
        return 1e3 * np.exp(-((x - east) ** 2 + (y - 50) ** 2) / (2 * variance)) / variance

    return density


def misplaced(found, exact, frame):
    """The share of the total by which two densities differ."""
    return np.abs(found - exact) @ frame["km2"] / (exact @ frame["km2"])


def orders(errors):
    return np.log2(np.divide(errors[:-1], errors[1:]))


@pytest.fixture
def small():
    return country("voronoi", 6, y=lambda x, y: 1 + x / 50, hill=lambda x, y: y / 100)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["squares", "voronoi"])
def test_diffusion_approaches_the_heat_kernel_at_second_order_or_better(kind):
    errors = []
    for across in (15, 30, 60):
        frame = country(kind, across, y=town(80), exact=town(80 + 2 * 2 * 10))
        errors.append(misplaced(run(frame, {"gamma_D": 2}, 10)[10], frame["exact"], frame))
    assert orders(errors).mean() > 1.9
    assert errors[-1] < 0.005


def test_a_slope_carries_a_town_downhill_without_smearing_it():
    frame = country("voronoi", 60, y=town(60, 60), exact=town(60, 40), hill=lambda x, y: x)
    end = run(frame, {"gamma_S": 2}, 10, topography="hill")[10]
    mass, x = end * frame["km2"], frame.centroid.x
    assert np.average(x, weights=mass) == pytest.approx(40, abs=0.1)
    # First-order upwinding would add about 20 km × 1.7 km to this variance.
    assert np.average((x - 40) ** 2, weights=mass) == pytest.approx(60, rel=0.02)


def test_growth_is_exponential(small):
    times = [0, 7, 50]
    found = run(small, {"alpha": 0.3, "phi": 0.05}, times)
    exact = np.outer(small["y"] + 6, np.exp(0.05 * np.array(times))) - 6
    assert list(found.columns) == times
    np.testing.assert_allclose(found, exact, rtol=1e-5)


@pytest.mark.slow
def test_the_steady_state_on_two_topographies_is_boltzmanns():
    surfaces = {"hill": lambda x, y: np.sin(x / 20), "road": lambda x, y: (y / 100) ** 2}

    def steady(x, y):
        return np.exp(surfaces["road"](x, y) - 0.5 * surfaces["hill"](x, y))

    errors = []
    for across in (8, 16):
        frame = country("voronoi", across, y=lambda x, y: 1 + 0 * x, exact=steady, **surfaces)
        params = {"gamma_S[hill]": 50, "gamma_S[road]": -100, "gamma_D": 100}
        end = run(frame, params, 90, topography=["hill", "road"])[90]
        exact = frame["exact"] / np.average(frame["exact"], weights=frame["km2"])
        errors.append(misplaced(end, exact, frame))
    assert orders(errors) > 1.7
    assert errors[-1] < 0.005


@pytest.mark.slow
@pytest.mark.parametrize(("name", "gamma", "h"), [("gamma_A", -3, 10), ("gamma_R", 3, 20)])
def test_a_fourier_mode_grows_at_its_linear_rate(name, gamma, h):
    k = 2 * np.pi / 50
    frame = country("voronoi", 60, mode=lambda x, y: np.cos(k * x))
    # The coast pulls on a level density too: take that away, and stay out of its reach.
    level, rippled = (
        run(frame.assign(y=2 + size * frame["mode"]), {name: gamma}, 0.1, h_a=h, h_r=h)[0.1]
        for size in (0, 1e-4)
    )
    inland = frame.centroid.within(LAND.buffer(-25))
    weights = (frame["mode"] * frame["km2"])[inland]
    growth = 1e4 * (rippled - level)[inland] @ weights / (frame["mode"][inland] @ weights)
    rate = -2 * k**2 * gamma * kernel_transform(k, h)
    assert np.log(growth) / 0.1 == pytest.approx(rate, rel=0.02)


@pytest.mark.slow
def test_with_every_force_it_approaches_the_grid_solver():
    params = {"alpha": 0.01, "phi": 0.01, "gamma_S": 4, "gamma_A": -1, "gamma_R": 2, "gamma_D": 2}
    setting = {"params": params, "times": [0, 10], "h_a": 15, "h_r": 40}
    errors = []
    for across in (12, 24, 48):
        shapes = tiling("voronoi", across)
        truth = grow_on_units(
            shapes,
            start=lambda x, y: 1 + town(150, 42)(x, y) / 2,
            topography=lambda x, y: np.cos(np.pi * x / 50),
            cell_size=0.5,
            **setting,
        )
        frame = gpd.GeoDataFrame(truth.rename(columns={"area": "km2"}), geometry=shapes, crs=CRS)
        end = simulate(frame, start=0, values="total", topography="elevation", **setting)[10]
        errors.append(misplaced(end, truth[10] / truth["area"], frame))
    assert orders(errors).min() > 1
    assert errors[-1] < 0.001


@pytest.mark.slow
@settings(max_examples=12)
@example(16164, 0)
@given(st.integers(0, 10**6), st.sampled_from([0, 5]))
def test_mass_is_conserved_and_stays_non_negative_on_rough_ground(seed, gamma_d):
    rng = np.random.default_rng(seed)
    shapes = irregular_units(LAND, 50, seed=seed, smoothing=0)
    columns = {"total": rng.lognormal(5, 1, 50) * (rng.random(50) < 0.6), "hill": rng.random(50)}
    frame = gpd.GeoDataFrame(columns, geometry=shapes, crs=CRS)
    frame["km2"] = frame.area * rng.uniform(0.9, 1.1, 50)
    before = frame.copy()
    found = simulate(
        frame,
        start="total",
        values="total",
        area="km2",
        topography="hill",
        params={"gamma_S": 50, "gamma_A": -20, "gamma_R": 20, "gamma_D": gamma_d},
        h_a=20,
        h_r=45,
        times=[0, 1, 5],
    )
    np.testing.assert_allclose(frame["km2"] @ found, frame["total"].sum(), rtol=1e-13)
    assert found.min(axis=None) >= 0
    assert misplaced(found[5], found[0], frame) > 0.05
    pd.testing.assert_frame_equal(frame, before)


def test_nothing_crosses_the_sea():
    frame = country("squares", 10, y=lambda x, y: 1 + 4.0 * (x < 50))
    frame = frame[~frame.centroid.x.between(40, 60)]
    end = run(frame, {"gamma_R": 20, "gamma_D": 20}, 10, h_r=45)[10]
    np.testing.assert_allclose(end.groupby(frame.centroid.x < 50).mean(), [1, 5], rtol=1e-6)
    assert end[frame.centroid.x > 50].std() > 0.01


def test_neither_the_order_of_the_rows_nor_the_crs_matters(small):
    arguments = {"params": {"gamma_S": 9, "gamma_A": -3, "gamma_D": 5}, "times": 10, "h_a": 30}
    expected = run(small, topography="hill", **arguments)
    other = small.sample(frac=1, random_state=0).to_crs(4326)
    found = run(other, topography="hill", **arguments)
    pd.testing.assert_frame_equal(found, expected.loc[other.index], rtol=1e-5)


def test_alpha_varies_over_space_and_time(small):
    times = np.array([1, 2.5, 2 * np.pi])
    backwards = small["hill"].iloc[::-1]
    found = run(small, {"alpha": lambda time: backwards * np.sin(time)}, times)
    exact = small[["y"]].to_numpy() + np.outer(small["hill"], 1 - np.cos(times))
    np.testing.assert_allclose(found, exact, atol=1e-3)
    by_name = run(small, {"alpha": "hill", "alpha_trend": 0.1}, 4)[4]
    np.testing.assert_allclose(by_name, small["y"] + 4 * small["hill"] + 0.05 * 4**2)


def test_a_unit_without_a_value_is_named_and_stays_empty(small):
    small.loc[7, "y"] = np.nan
    with pytest.warns(SardWarning, match=r"1 unit \(7\)"):
        found = run(small, {"gamma_D": 5}, [0, 10], area="km2")
    assert list(found.index[found[10].isna()]) == [7]
    totals = found.mul(small["km2"], axis=0).sum()
    assert totals[10] == pytest.approx(totals[0], rel=1e-13)


def test_a_late_pulse_of_alpha_is_not_stepped_over(small):
    end = run(small, {"alpha": lambda time: float(31 <= time < 33)}, 100)[100]
    np.testing.assert_allclose(end - small["y"], 2, rtol=2e-2)


def test_a_sink_stops_at_zero_and_says_so(small):
    with pytest.warns(SardWarning, match="zero"):
        end = run(small, {"alpha": -1}, 2)[2]
    np.testing.assert_allclose(end, np.maximum(small["y"] - 2, 0), atol=1e-2)


def test_collapse_under_aggregation_is_not_passed_off_as_a_result():
    frame = country("squares", 30, y=town(100))
    with pytest.warns(SardWarning, match="gamma_D"):
        run(frame, {"gamma_A": -5}, 50, h_a=20)


def test_an_overflow_stops_the_run(small):
    with pytest.raises(SardError, match=r"blows up at time 4\.6"):
        run(small.assign(y=1e98), {"phi": 1}, 100)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"params": {"gamma_D": -1}}, "ill-posed"),
        ({"params": {"gamma_D": 1e12}}, "blows up or stalls .* in km"),
        ({"params": {"gamma_A": -1}}, "Give h_a"),
        ({"params": {"gamma_R": 1}, "h_r": 45_000}, "use 45"),
        ({"params": {"gamma_S": 1}}, "no topography"),
        ({"params": {"rho_D": 1}}, "structural"),
        ({"params": {"alpha": np.ones(3)}}, "one for each of the 36 units"),
        ({"params": {"alpha": pd.Series({0: 1.0})}}, "alpha is not finite"),
        ({"params": {"alpha": "grant"}}, "no column 'grant'"),
        ({"times": [2, 1]}, "must rise"),
        ({"values": "sum"}, "total, density"),
    ],
)
def test_bad_input_is_refused(small, changes, message):
    arguments = {"start": "y", "values": "density", "params": {}, "times": 1}
    with pytest.raises(SardError, match=message):
        simulate(small, **arguments | changes)
