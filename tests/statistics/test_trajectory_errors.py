"""What follows from the run's sensitivities, against differences of whole runs."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import sardgeo as sg
from tests.statistics.dense import TAU, H, assert_same_covariance, densities, model_of

N = 100


@pytest.fixture(scope="module")
def frame():
    return densities(N)


def fit_with(frame, cov_type):
    return model_of(frame).fit("trajectory", variance="constant", cov_type=cov_type, **H)


def run(frame, start, params, years):
    options = {"values": "density", "topography": "height", "times": years}
    return sg.simulate(frame, start=start, params=dict(params), **options, **H).to_numpy()[:, 0]


def slopes(function, fit):
    """In each coefficient, as columns."""
    steps = np.diag(0.01 * fit.bse)
    changes = [function(fit.params + step) - function(fit.params - step) for step in steps]
    return np.column_stack(changes) / (2 * np.diag(steps))


@pytest.mark.slow
@pytest.mark.parametrize(("ours", "theirs"), [("classical", "nonrobust"), ("robust", "HC3")])
def test_errors_are_those_of_the_gauss_newton_regression(frame, ours, theirs):
    fit = fit_with(frame, ours)
    jacobian = slopes(lambda params: run(frame, "a", params, TAU), fit)
    resid = frame["b"].to_numpy() - run(frame, "a", fit.params, TAU)
    expected = sm.OLS(resid, jacobian).fit(cov_type=theirs)
    assert np.abs(expected.tvalues).max() < 0.1
    assert_same_covariance(fit.cov_params(), expected.cov_params(), 0.01)


@pytest.mark.slow
def test_a_contributions_interval_is_the_delta_methods(frame):
    fit = fit_with(frame, "robust")
    keeps = fit.params.index != "gamma_A"

    def contribution(params):
        return np.log(run(frame, "a", params, TAU) / run(frame, "a", params * keeps, TAU)) / TAU

    gradient, table = slopes(contribution, fit), fit.decompose(level=0.8)
    errors = np.sqrt(np.diag(gradient @ fit.cov_params().to_numpy() @ gradient.T))
    margins = (table["g_A_upper"] - table["g_A"]).to_numpy()
    assert margins == pytest.approx(stats.t.isf(0.1, N - 6) * errors, rel=0.01)


@pytest.mark.slow
def test_a_forecasts_interval_holds_the_variance_of_the_coefficients(frame):
    """Two fits that differ in their covariance alone have intervals that differ by that part."""
    fits = [fit_with(frame, cov_type) for cov_type in ("robust", "classical")]
    gradient = slopes(lambda params: np.log(run(frame, "b", params, 10)), fits[0])
    first, second = (fit.forecast(10, level=0.9).eval("log(y_upper / y_forecast)") for fit in fits)
    difference = (fits[0].cov_params() - fits[1].cov_params()).to_numpy()
    expected = stats.t.isf(0.05, N - 6) ** 2 * np.diag(gradient @ difference @ gradient.T)
    assert (first**2 - second**2).to_numpy() == pytest.approx(
        expected, abs=0.01 * np.abs(expected).max()
    )
