"""A relocation fit's `structural` holds all that a run from any date needs."""

import numpy as np
import pandas as pd
import pytest

import sardgeo as sg
from sardgeo.errors import collect_warnings
from tests.maps import H, model_of

TRUTH = {"phi": 0.03, "gamma_A": -0.03, "gamma_D": 0.01, "gamma_C": 0.05, "beta[sun]": 0.004}
COLUMNS = {"values": "total", "topography": "height"}


@pytest.fixture(scope="module")
def frame(_towns):
    rng = np.random.default_rng(0)
    frame = _towns.assign(sun=rng.normal(10, 2, len(_towns)))
    ends = sg.simulate(frame, start="a", params=TRUTH, times=[5, 12], h_m=30, **COLUMNS, **H)
    noise = rng.lognormal(0, 0.01, ends.shape)
    frame[["b", "c"]] = ends.mul(frame["km2"], axis=0) * noise * [1, 1.1]
    return frame


@pytest.fixture(scope="module")
def model(frame):
    return model_of(frame, end="c", tau=12, covariates="sun")


@pytest.fixture(scope="module")
def fit(model):
    return model.fit("relocation", h_m=30, **H)


def test_it_is_the_typical_density_of_the_first_date_over_the_mean(frame, fit):
    first = np.exp(np.average(np.log(frame["a"] / frame["km2"]), weights=frame["a"]))
    assert fit.structural["y_star"] == pytest.approx(first * frame["km2"].sum() / frame["a"].sum())
    assert fit.structural_bse["y_star"] == 0
    assert "y_star" not in fit.params


@pytest.mark.parametrize("h_m", [30, np.inf])
@pytest.mark.parametrize("gap", [None, "a", "c"])
@pytest.mark.parametrize("dates", ["ac", "abc"])
def test_structural_runs_from_either_end_as_the_fit_does(frame, dates, gap, h_m):
    frame = frame.copy()
    if gap is not None:
        frame.loc[frame["a"].idxmax(), gap] = np.nan
    periods = {{"a": 0, "b": 5, "c": 12}[name]: name for name in dates}
    if len(dates) == 2:
        frame = frame.dropna()
        model = model_of(frame, end="c", tau=12, covariates="sun")
    else:
        model = sg.PanelSARD(frame, periods=periods, covariates="sun", **COLUMNS)
    fit = model.fit("relocation", h_m=h_m, **H)
    run = {"start": "c", "times": [3, 20], "h_m": h_m, **COLUMNS, **H}
    expected = fit.simulate([3, 20])
    np.testing.assert_allclose(sg.simulate(frame, params=fit.structural, **run), expected, 1e-10)
    rates = {name: value for name, value in fit.structural.items() if name != "y_star"}
    assert (sg.simulate(frame, params=rates, **run) / expected - 1).abs().max(axis=None) > 0.005
    run["start"] = "a"
    np.testing.assert_allclose(
        sg.simulate(frame, params=fit.structural, **run),
        sg.simulate(frame, params=rates, **run),
        rtol=1e-12,
    )


def test_crowding_sets_in_at_y_star_on_polygons_and_on_the_grid(frame):
    """At first a place grows by the mean cost less its own, and the cost is γ ln(1 + y / y*)."""
    run = {"params": {"gamma_C": 0.1, "y_star": 3.0}, "times": [1e-3], "h_m": np.inf}
    start, cells = frame["a"] / frame["km2"], np.random.default_rng(0).lognormal(0, 1, (8, 8))
    ends = sg.simulate(frame, start="a", values="total", **run)[1e-3]
    land = np.tri(8, dtype=bool)
    (on_grid,) = sg.simulate_grid(cells, cell_size=2, mask=land, **run)
    for before, after, areas in ((start, ends, frame["km2"]), (cells[land], on_grid[land], 4)):
        mass = before * areas
        cost = 0.1 * np.log1p(before / (3 * mass.sum() / (mass / before).sum()))
        expected = np.average(cost, weights=mass) - cost
        np.testing.assert_allclose(np.log(after / before) / 1e-3, expected, atol=1e-4)


def test_evaluate_and_scenario_take_it(frame, model, fit):
    with collect_warnings(silent=True) as notes:
        same = model.evaluate(fit.structural, h_m=30, **H)
    assert not [note for note in notes if "y_star" in note]
    np.testing.assert_allclose(same.to_frame()["g_fit"], fit.to_frame()["g_fit"], atol=1e-12)
    assert (fit.scenario(10, params=fit.structural)["y_difference"] == 0).all()

    params = pd.Series(fit.structural.to_dict() | {"y_star": fit.structural["y_star"] / 3})
    expected = sg.simulate(frame, start="c", params=params, times=10, h_m=30, **COLUMNS, **H)[10]
    with pytest.warns(sg.SardWarning, match="multiple of the map's mean density"):
        other = model.evaluate(params, h_m=30, **H)
    pd.testing.assert_series_equal(other.structural, params, check_names=False)
    np.testing.assert_allclose(other.simulate(10)[10], expected, rtol=1e-10)
    np.testing.assert_allclose(fit.scenario(10, params=params)["y_scenario"], expected, rtol=1e-6)


def test_check_resolution_runs_a_given_y_star_on_the_land_alone(frame):
    """The units leave half of the grid as sea. A y* that counted it would bias γ_C by far more."""
    x, y = frame.centroid.x, frame.centroid.y
    coast = frame[x - x.mean() > y - y.mean()]
    model = model_of(coast, end="c", tau=12, topography=None, forces="C")
    with pytest.warns(sg.SardWarning, match="y_star"):
        given = model.evaluate({"gamma_C": 0.02, "y_star": 10}, h_m=np.inf)
    assert abs(sg.check_resolution(given)["relative_bias"]["gamma_C"]) < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"params": {"y_star": 1}}, "belongs to the relocation equation"),
        ({"params": {"y_star": 0}, "h_m": 30}, "y_star must be above zero"),
        ({"params": {"ystar": 1}, "h_m": 30}, "Did you mean 'y_star'"),
    ],
)
def test_a_y_star_that_cannot_be_used_is_refused(frame, options, message):
    with pytest.raises(sg.SardError, match=message):
        sg.simulate(frame, start="a", values="total", times=1, **options)
