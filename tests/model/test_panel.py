import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import sardgeo as sg
from benchmarks.panel import biases
from sardgeo.data.observations import Observations
from tests.maps import BORDER_METHODS, H, towns

DATES = [2000, 2002, 2003, 2006, 2008]
TRUTH = {
    "phi": 0.012,
    "gamma_S[height]": 0.5,
    "gamma_S[road]": -0.2,
    "gamma_A": -0.2,
    "gamma_R": 0.8,
    "gamma_D": 0.4,
}
TREND = 4e-4


def grown(own_alpha, noise):
    frame, rng = towns(400), np.random.default_rng(1)
    frame["road"] = np.sin(frame.centroid.x / 12) * np.cos(frame.centroid.y / 15)
    frame["own"] = 0.01 + own_alpha * rng.uniform(-1, 1, 400)
    params = TRUTH | {"alpha": "own", "alpha_trend": TREND}
    times, surfaces = np.subtract(DATES, 2000), ["height", "road"]
    levels = sg.simulate(
        frame, start="a", values="total", params=params, times=times, topography=surfaces, **H
    )
    return frame.join(levels.set_axis(DATES, axis=1) * rng.lognormal(0, noise, levels.shape))


def panel(frame, effects, dates=DATES):
    periods = {date: date for date in dates}
    return sg.PanelSARD(
        frame, periods=periods, values="density", topography=["height", "road"], effects=effects
    )


@pytest.fixture(scope="module")
def frame():
    return grown(0, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", [method for method in BORDER_METHODS if method != "naive"])
def test_time_effects_give_the_trend_and_the_forces(frame, method):
    fit = panel(frame, "time").fit(method, scheme="volumes", **H)
    expected = TRUTH | {"alpha": 0.01, "alpha_trend": TREND}
    assert fit.structural.to_dict() == pytest.approx(
        expected, rel=0.02 if method == "trajectory" else 0.1
    )


@pytest.mark.slow
def test_unit_effects_a_trend_and_two_topographies_are_recovered():
    frame = grown(0.008, 0)
    fit = panel(frame, "both").fit("trajectory", **H)
    assert fit.structural.to_dict() == pytest.approx(
        TRUTH | {"alpha": 0.01, "alpha_trend": TREND}, rel=0.05
    )
    found = fit.to_frame()
    assert found["unit_effect"].to_numpy() == pytest.approx(frame["own"].to_numpy(), abs=1e-3)
    assert found[["g_S[height]", "g_S[road]"]].notna().all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["naive", "ols"])
def test_effects_equal_dummies_in_an_unbalanced_panel(frame, method):
    frame = frame.copy()
    frame.loc[5, 2000] = np.nan
    with pytest.warns(sg.SardWarning, match="missing for 1 unit .5"):
        model = panel(frame, "both", [2000, 2003, 2006, 2008])
    with pytest.warns(sg.SardWarning, match="With unit effects and 4 dates"):
        fit = model.fit(method, cov_type="classical", **H)
    design = fit._record.estimate.regression[0]
    expected = sm.OLS(
        design.response, np.hstack([design.columns, pd.get_dummies(design.unit_effects)])
    ).fit()
    size = design.columns.shape[1]
    assert fit.params[1:].to_numpy() == pytest.approx(expected.params[:size], rel=1e-4)
    assert fit.bse[1:].to_numpy() == pytest.approx(expected.bse[:size], rel=1e-4)
    assert fit.params["alpha"] == pytest.approx(
        expected.params[size:][design.unit_effects].mean(), rel=1e-4
    )
    assert fit.nobs == 3 * 400 - 1
    assert fit.by_period().loc[5].index.tolist() == [2006, 2008]
    assert fit.excluded.empty


@pytest.mark.slow
@pytest.mark.parametrize("method", ["iv", pytest.param("ml", marks=pytest.mark.slow)])
def test_the_jackknife_is_twice_the_whole_less_the_mean_of_the_halves(frame, method, monkeypatch):
    even = frame.rename(columns=dict(zip(DATES, range(5), strict=True)))
    fit = panel(even, "both", range(5)).fit(method, **H)
    assert "jackknife corrects" in " ".join(fit.summary().split())
    by_period = fit.by_period()["resid"]
    assert by_period.groupby("unit").mean().to_numpy() == pytest.approx(0, abs=1e-12)
    assert fit.resid.tolist() == by_period.xs(4, level="period").tolist()
    with pytest.raises(sg.SardError, match="no intervals.*unit effects"):
        fit.forecast(2, level=0.9)
    monkeypatch.setattr(Observations, "is_jackknifed", False)
    whole, *halves = (
        panel(even, "both", dates).fit(method, **H).params
        for dates in (range(5), range(3), range(2, 5))
    )
    expected = (2 * whole - sum(halves) / 2).filter(regex="phi|gamma|rho")
    assert fit.params[expected.index].to_numpy() == pytest.approx(expected.to_numpy())


def test_the_jackknife_removes_most_of_the_short_panel_bias():
    found = biases(7, seeds=[1, 2])
    assert found["uncorrected"] < -0.15
    assert abs(found["reported"]) < abs(found["uncorrected"]) / 3


def test_a_panel_needs_three_dates(frame):
    with pytest.raises(sg.SardError, match="three or more.*use SARD"):
        panel(frame, "time", DATES[:2])


def test_a_scenario_with_the_fitted_parameters_changes_nothing(frame):
    fit = panel(frame, "time").fit("naive", **H)
    assert fit.scenario(5, params=fit.structural)["g_difference"].to_numpy() == pytest.approx(0)


def test_the_trends_error_counts_a_common_shock_once(frame):
    shocked = frame.copy()
    shocked[DATES[2:]] += 0.1
    fit = panel(shocked, "time").fit("naive", **H)
    effects = fit.scale_factor * np.r_[0, fit.params.filter(like="time[")]
    middles = np.convolve(DATES, [0.5, 0.5], "valid") - 2000
    line = sm.WLS(effects, sm.add_constant(middles), np.diff(DATES)).fit()
    assert fit.structural["alpha_trend"] == pytest.approx(line.params[1])
    assert fit.structural_bse["alpha_trend"] == pytest.approx(line.bse[1], rel=0.01)


def test_a_jackknife_that_overshoots_is_flagged(frame):
    surge = frame.copy()
    surge[DATES] = (
        frame[[2000]].to_numpy() * np.exp([0, -0.05, -0.04, 0.05, 0.06]) + 0.01 * frame[DATES]
    )
    with pytest.warns(sg.SardWarning, match="far above the growth of the total"):
        panel(surge, "unit").fit("naive", **H)
