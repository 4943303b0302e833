"""A panel's errors and forecast intervals, against statsmodels on the stacked periods."""

from itertools import pairwise

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.sandwich_covariance import S_crosssection
from statsmodels.tools.numdiff import approx_hess3

import sardgeo as sg
from tests.statistics.dense import (
    H,
    assert_same_covariance,
    densities,
    model_of,
    regressors,
    small_regression,
)

N, DATES = 80, [0, 2, 4, 6]


def panel(frame, dates, **options):
    periods = {date: f"y{date}" for date in dates}
    return sg.PanelSARD(frame, periods=periods, values="density", topography="height", **options)


@pytest.fixture(scope="module")
def stacked():
    """Each unit keeps a growth rate of its own, so its errors are correlated over time."""
    frame, rng = densities(N), np.random.default_rng(0)
    own, frame["y0"] = rng.normal(0.03, 0.02, N), frame["a"]
    x, y = [], []
    for start, end in pairwise(f"y{date}" for date in DATES):
        frame[end] = frame[start] * np.exp(own + rng.normal(0, 0.01, N)) + rng.uniform(0, 0.05)
        x.append(regressors(model_of(frame, start, end, tau=2), frame[start]))
        y.append((frame[end] - frame[start]) / 2)
    periods, units = np.divmod(np.arange(3 * N), N)
    return frame, np.vstack(x), np.concatenate(y), np.eye(3)[periods][:, 1:], units


def test_robust_errors_are_clustered_by_unit(stacked):
    frame, x, y, dummies, units = stacked
    fit = panel(frame, DATES).fit("naive", cov_type="robust", **H)
    theirs = sm.OLS(y, np.hstack([x, dummies])).fit()
    scores = theirs.model.exog * theirs.get_influence().resid_press[:, None]
    bread = theirs.normalized_cov_params
    expected = bread @ S_crosssection(scores, units) @ bread
    assert fit.params.to_numpy() == pytest.approx(theirs.params)
    assert_same_covariance(fit.cov_params(), expected, 1e-6)
    assert fit.bse["phi"] > 1.2 * theirs.HC3_se[1]


def test_unit_effects_take_their_degrees_of_freedom(stacked):
    frame, x, y, _, units = stacked
    fit = panel(frame, DATES, effects="unit").fit("naive", cov_type="classical", **H)
    theirs = sm.OLS(y, np.hstack([x[:, 1:], np.eye(N)[units]])).fit()
    for ours, expected in ((fit.bse, theirs.bse), (fit.pvalues, theirs.pvalues)):
        assert ours.drop("alpha").to_numpy() == pytest.approx(expected[:5], rel=1e-5)


@pytest.mark.slow
def test_unit_effects_take_their_degrees_of_freedom_from_a_likelihood_too():
    """Diffusion alone, whose lag is the same in every period."""
    lag, rng = small_regression().lags[1], np.random.default_rng(0)
    n, frame = len(lag), densities(len(lag))
    levels = frame["a"].to_numpy() * rng.lognormal(0, 0.05, (4, n))
    frame[[f"y{date}" for date in DATES]] = levels.T
    model = panel(frame, DATES, effects="unit", forces="D")
    fit = model.fit("ml-white", cov_type="classical")
    start, change = levels[:-1], np.diff(levels, axis=0) / 2

    def llf(theta):
        phi, gamma, rho = theta
        resid = change - phi * start - (rho * change + gamma * start) @ lag.T
        logdet = np.linalg.slogdet(np.eye(n) - rho * lag)[1]
        return 3 * logdet - 3 * n / 2 * np.log(resid.var(axis=0).mean())

    best, steps = (each.drop("alpha").to_numpy() for each in (fit.params, fit.bse))
    hessian = approx_hess3(0 * best, lambda x: llf(best + x * steps), epsilon=1e-3)
    # Lee and Yu's correction: three periods leave two independent deviations from a unit's mean.
    expected = np.linalg.inv(-hessian) * np.outer(steps, steps) * 3 / 2
    assert_same_covariance(fit.cov_params().iloc[1:, 1:], expected, 1e-3)


def test_the_trends_error_includes_the_scatter_of_the_time_effects(stacked):
    fit = panel(stacked[0], DATES).fit("trajectory", variance="constant", cov_type="classical", **H)
    names = [name for name in fit.params.index if name.startswith("time")]
    middles = sm.add_constant([1.0, 3.0, 5.0])
    line = sm.OLS(np.r_[0, fit.params[names]], middles).fit()
    slope = np.linalg.pinv(middles)[1, 1:]
    sampling = slope @ fit.cov_params().loc[names, names] @ slope
    assert fit.structural["alpha_trend"] == pytest.approx(line.params[1])
    assert fit.structural_bse["alpha_trend"] ** 2 == pytest.approx(sampling + line.bse[1] ** 2)


def test_a_forecasts_interval_holds_the_random_walk_of_the_whole_map():
    """On a map that is nearly even and moves as one, little else is uncertain."""
    frame, rng, dates = densities(N), np.random.default_rng(0), np.array([0, 2, 3, 6, 8, 9])
    taus = np.diff(dates)
    common = np.r_[0, np.cumsum(0.01 * taus + rng.normal(0, 0.03 * np.sqrt(taus)))]
    pattern = rng.lognormal(0, 0.02, N)
    for date, factor in zip(dates, np.exp(common), strict=True):
        frame[f"y{date}"] = factor * pattern * rng.lognormal(0, 1e-4, N)
    forecast = panel(frame, dates.tolist()).fit("naive", **H).forecast(4, level=0.9)

    walk = sm.WLS(np.diff(common), taus, weights=1 / taus).fit()
    sd = walk.get_prediction([4.0], weights=np.array([1 / 4])).se_obs[0]
    half_widths = np.log(forecast["y_upper"] / forecast["y_lower"]) / 2
    assert half_widths.to_numpy() == pytest.approx(stats.norm.isf(0.05) * sd, rel=0.03)
