"""A focus, an earlier date and a background."""

import pickle

import numpy as np
import pandas as pd
import pytest

import sardgeo as sg
from benchmarks import explanation
from sardgeo.core.equation.equation import Run
from sardgeo.results.base import record_of
from tests.maps import H, towns

TRUTH = {"gamma_S": 0.006, "gamma_A": -0.008, "gamma_R": 0.005, "gamma_D": 0.003, "gamma_C": 0.008}
TRUTH |= {"beta[sun]": 0.002}
REACH = H | {"h_m": np.inf}
PLAIN = {"values": "total", "id": "code", "topography": "height", "covariates": "sun"}
DATES = {2000: "a", 2010: "b", 2020: "c"}


def model_of(frame, start="a", end="b", **options):
    return sg.SARD(frame, start=start, end=end, tau=10, **(PLAIN | options))


def grown(h_m=np.inf):
    """By the equation on the whole map, with no noise."""
    frame = towns(240).assign(sun=np.random.default_rng(0).normal(size=240))
    y_star = None
    for start, end in ("ab", "bc"):
        model = model_of(frame.assign(**{end: 2 * frame[start]}), start, end)
        y_star = y_star or model._data.y_star
        given = model.evaluate(TRUTH | {"phi": 0.01, "y_star": y_star}, **H, h_m=h_m)
        frame[end] = frame[start] * np.exp(10 * given.decompose()["g_fit"])
    return frame


@pytest.fixture(scope="module")
def exact():
    return grown()


@pytest.fixture(scope="module")
def noisy(exact):
    rng = np.random.default_rng(1)
    return exact.assign(**{k: exact[k] * rng.lognormal(0, 0.01, 240) for k in "bc"})


@pytest.fixture(scope="module")
def east(noisy):
    return model_of(noisy, focus="side=east").fit("relocation", **REACH)


@pytest.mark.parametrize("h_m", [np.inf, 40])
def test_a_focus_recovers_the_forces_that_cutting_it_out_loses(h_m):
    frame, truth = grown(h_m), pd.Series(TRUTH)
    own = frame["side"] == "east"
    fit = model_of(frame.assign(own=own), focus="own").fit("relocation", **H, h_m=h_m)
    np.testing.assert_allclose(fit.params[truth.index], truth, rtol=1e-4)
    assert fit.params["phi"] == pytest.approx(
        np.log(frame["b"][own].sum() / frame["a"][own].sum()) / 10
    )
    cut = model_of(frame[own]).fit("relocation", **H, h_m=h_m)
    assert (cut.params[truth.index] / truth - 1).abs().max() > 0.1


def test_a_forecast_and_a_scenario_run_the_whole_map(exact):
    whole, part = (model_of(exact, focus=f).fit("relocation", **REACH) for f in (None, "side=east"))
    own = exact.index[exact["side"] == "east"]
    ours, theirs = part.forecast(10)["total_forecast"], whole.forecast(10)["total_forecast"][own]
    np.testing.assert_allclose(ours / ours.sum(), theirs / theirs.sum(), rtol=1e-5)
    brighter = {"sun": exact["sun"][own] + 1}
    ours, theirs = (
        fit.scenario(10, covariates=brighter).loc[own, "g_difference"] for fit in (part, whole)
    )
    assert ours.min() > 0
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)


@pytest.mark.slow
def test_results_and_totals_are_those_of_the_focus(east, noisy):
    own = noisy[noisy["side"] == "east"]
    assert east.nobs == len(own)
    pd.testing.assert_index_equal(east.to_frame().index, own.index)
    sums = east.decompose(amounts=True, joint=True).sum()
    assert sums["change_fit"] == pytest.approx((own["b"] - own["a"]).sum())
    assert abs(sums["change_surroundings"]) < 1e-9 * own["a"].sum()
    assert east.forecast(5, local_growth=True, level=0.9, total=1e6)[
        "total_forecast"
    ].sum() == pytest.approx(1e6)
    assert "focus: side=east" in " ".join(pickle.loads(pickle.dumps(east)).summary().split())
    assert len(east.placebo(19)) == 5


def test_the_sensitivities_of_a_focus_are_its_derivatives(east):
    fitted = record_of(east).equation
    (period,) = fitted.data.periods
    equation = fitted.on(period)
    theta = equation.vector(fitted.values)
    step = 1e-6 * np.random.default_rng(0).normal(size=len(theta))
    (state,) = equation.solve(theta, Run(period.start, [10], sensitivities=True))
    low, high = (
        equation.solve(theta + side * step, Run(period.start, [10]))[0] for side in (-1, 1)
    )
    np.testing.assert_allclose(state[:, 1:] @ step, (high - low)[:, 0] / 2, rtol=1e-4)


def test_gaps_outside_the_focus_do_not_empty_the_land(east, noisy):
    holes = (noisy["side"] == "west") & (noisy.index % 3 == 0)
    frame = noisy.assign(a=noisy["a"].mask(holes), sun=noisy["sun"].mask(holes))
    fit = model_of(frame, focus="side=east").fit("relocation", **REACH)
    assert fit.excluded.empty
    assert ((fit.params - east.params).abs() < 0.2 * east.bse).all()


def test_a_panel_with_a_focus_is_projected_tested_and_has_groups(noisy):
    frame = noisy.assign(strip=noisy.centroid.y // 40, c=noisy["c"].mask(noisy.index % 50 == 0))
    frame["a"] = frame["a"].mask(frame.index % 31 == 7)
    model = sg.PanelSARD(frame, periods=DATES, focus="side=east", fixed_effects="strip", **PLAIN)
    plan = sg.project(model.fit("relocation", **REACH), 2030, totals={2030: 1e5})
    table = plan.table().query("year == 2030")
    assert set(table["id"]) == set(frame.query("side == 'east'").dropna(subset="c")["code"])
    assert table["total"].sum() == pytest.approx(1e5)
    assert plan.backtest["mape"].idxmin() == 0
    assert sg.backtest(model, which="relocation", **REACH)["mape"].notna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"focus": "side=north"}, "No unit has 'north'"),
        ({"focus": "side"}, "must be true or false.*'side=west'"),
        ({"focus": "sid=east"}, "sid"),
        ({"focus": [True]}, "Put your list in a column"),
        ({"focus": "code=0001|0002"}, "too few units"),
        ({"earlier": "a"}, "one of the model's dates"),
        ({"earlier": True}, "names the column"),
        ({"earlier": "twice"}, "multiple of the next date's"),
        ({"background": 0}, "background"),
    ],
)
def test_bad_arguments_are_refused(exact, options, message):
    with pytest.raises(sg.SardError, match=message):
        model_of(exact.assign(twice=2 * exact["a"]), **options)


@pytest.mark.parametrize("options", [{"focus": "side=east"}, {"earlier": "a"}])
def test_other_methods_refuse_them(noisy, options):
    with pytest.raises(sg.SardError, match="Use method='relocation'"):
        model_of(noisy, "b", "c", **options).fit("trajectory", **H)


def test_instruments_leave_exact_data_as_they_were(exact):
    plain, instrumented = (
        model_of(exact, "b", "c", earlier=k).fit("relocation", **REACH) for k in (None, "a")
    )
    np.testing.assert_allclose(instrumented.params, plain.params, rtol=2e-3)


@pytest.mark.slow
def test_an_earlier_date_takes_out_the_bias_of_noise_and_its_intervals_hold():
    def make(**options):
        return explanation.grown_model(explanation.raster(20), **options)

    truth, reach = pd.Series(0.0, explanation.GAMMAS[1:]), {"h_a": 3, "h_r": 8, "h_m": np.inf}
    found = explanation.with_and_without_earlier(make, reach, truth, 0.15, draws=30)
    assert found["gamma_D"]["plain", "bias"] > 10 * found["gamma_D"]["plain", "its error"]
    assert abs(found["gamma_D"]["earlier", "bias"]) < found["gamma_D"]["plain", "bias"] / 4
    assert found.loc[("earlier", "held")].min() >= 0.9


@pytest.mark.slow
def test_a_panel_takes_each_periods_instruments_from_the_date_before(noisy):
    frame = noisy.assign(d=noisy["c"] ** 1.01, a=noisy["a"].mask(noisy.index == 5))
    with pytest.warns(sg.SardWarning, match="missing at the earlier date for 1 unit"):
        one = sg.PanelSARD(frame, periods=DATES, earlier=True, **PLAIN).fit("relocation", **REACH)
    same = model_of(frame, "b", "c", earlier="a").fit("relocation", **REACH)
    pd.testing.assert_series_equal(one.params, same.params)
    assert one.nobs == 239
    assert one.forecast(5, local_growth=True, level=0.9)["total_upper"].notna().all()
    assert "first-stage F" in " ".join(one.summary().split())
    longer = sg.PanelSARD(
        frame, periods=DATES | {2030: "d"}, earlier=True, focus="side=east", **PLAIN
    )
    first, second = longer._data.periods
    np.testing.assert_array_equal(second.earlier, first.start)
    np.testing.assert_array_equal(second.rest["earlier"], first.rest["start"])
    assert len(longer.fit("relocation", **REACH).placebo(19)) == 5


@pytest.fixture(scope="module")
def lights(noisy):
    densities = noisy[["a", "b", "c"]].div(noisy["km2"], axis=0)
    return noisy.assign(**(densities - densities["a"].quantile(0.2)))


@pytest.mark.slow
def test_a_background_is_in_the_fit_and_in_no_level(lights):
    options, added = {"values": "density", "area": "km2"}, lights["a"].median()
    by_hand = lights.assign(**(lights[["a", "b", "c"]].clip(lower=0) + added))
    ours = model_of(lights, background=added, **options).fit("relocation", **REACH)
    theirs = model_of(by_hand, **options).fit("relocation", **REACH)
    pd.testing.assert_series_equal(ours.params, theirs.params)
    np.testing.assert_allclose(ours.to_frame()["y_end"], lights["b"].clip(lower=0), atol=1e-9)
    for call, columns in [
        (
            lambda fit: fit.forecast(5, local_growth=True, level=0.9),
            ["y_forecast", "y_lower", "y_upper"],
        ),
        (lambda fit: fit.simulate([3]), [3]),
        (lambda fit: fit.scenario(5, params={"gamma_A": 0}), ["y_baseline", "y_scenario"]),
    ]:
        expected = (call(theirs)[columns] - added).clip(lower=0)
        lit = expected[columns[0]] > 0
        np.testing.assert_allclose(call(ours)[columns][lit], expected[lit], atol=1e-7)
        assert (call(ours)[columns[0]][~lit] == 0).all()
    sums = ours.forecast_regions(5, "side", total=1e5)
    assert sums["total_end"].sum() == pytest.approx(lights["b"].clip(lower=0) @ lights["km2"])
    assert sums["total_forecast"].sum() == pytest.approx(1e5)
    assert ours.response()["x"].min() == pytest.approx(0, abs=1e-9)
    models = [model_of(lights, background=added, **options), model_of(by_hand, **options)]
    scores = [sg.backtest(m, {10: "c"}, which="relocation", **REACH)["mape"] for m in models]
    np.testing.assert_allclose(*scores)


def test_values_below_zero_get_the_advice_that_fits(lights, exact):
    with pytest.raises(sg.SardError, match="sensor's noise.*`background`"):
        model_of(lights)
    with pytest.raises(sg.SardError, match="-999 is a code for a missing value"):
        model_of(exact.assign(a=exact["a"].mask(exact.index < 9, -999)))
