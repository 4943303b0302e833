"""Every estimator against statsmodels or dense brute force."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize
from statsmodels.sandbox.regression.gmm import IV2SLS
from statsmodels.tools.numdiff import approx_hess3

import sardgeo as sg
from sardgeo.model.designs import regression
from sardgeo.model.methods import METHODS
from tests.maps import BORDER_METHODS, TRUTH, H, model_of, spec_of, towns


@pytest.fixture(scope="module")
def dense(town_model):
    data = town_model._data
    design = regression(data, spec_of(town_model, "ols"))
    return design, np.array([lag.formed().toarray() for lag in design.lags[0]])


@pytest.mark.parametrize("method", ["naive", "ols"])
@pytest.mark.parametrize(("ours", "theirs"), [("classical", "nonrobust"), ("robust", "HC3")])
def test_least_squares_equals_statsmodels(town_model, dense, method, ours, theirs):
    design, lags = dense
    fit = town_model.fit(method, cov_type=ours, **H)
    columns = design.regressors if method == "naive" else design.columns
    expected = sm.OLS(design.response, columns).fit(cov_type=theirs, use_t=True)
    assert fit.params.to_numpy() == pytest.approx(expected.params)
    assert fit.bse.to_numpy() == pytest.approx(expected.bse)
    assert fit.pvalues.to_numpy() == pytest.approx(expected.pvalues)
    assert fit.conf_int(0.1).to_numpy() == pytest.approx(expected.conf_int(0.1))
    rho = np.pad(expected.params, (0, 10 - columns.shape[1]))[6:]
    logdet = np.linalg.slogdet(np.eye(220) - np.tensordot(rho, lags, 1))[1]
    assert fit.llf == pytest.approx(expected.llf + logdet)
    k = columns.shape[1] + 1
    assert fit.aicc == pytest.approx(-2 * fit.llf + 2 * k + 2 * k * (k + 1) / (220 - k - 1))


def test_iv_equals_statsmodels(town_model, dense):
    design, lags = dense
    twice = [lag @ lag @ design.regressors for lag in lags]
    instruments = np.hstack([design.regressors, *twice[:3], twice[3][:, 1:]])
    expected = IV2SLS(
        design.response, design.columns, instruments / np.abs(instruments).max(axis=0)
    ).fit()
    fit = town_model.fit("iv", cov_type="classical", **H)
    assert fit.params.to_numpy() == pytest.approx(expected.params, rel=1e-5)
    assert fit.bse.to_numpy() == pytest.approx(expected.bse, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("variance", ["constant", "power"])
@pytest.mark.parametrize("method", ["ml-white", "ml"])
def test_ml_and_its_errors_equal_dense_brute_force(town_model, dense, method, variance):
    design, lags = dense
    fit, data = (
        town_model.fit(method, cov_type="classical", variance=variance, **H),
        town_model._data,
    )
    size, powers = len(fit.params), fit.variance_powers.to_numpy()
    terms = data.variance_terms("power")[:, : len(powers)]
    weights = np.zeros((220, 220))
    if method == "ml":
        weights = fit.error_weights.sparse.toarray()[np.ix_(data.rows, data.rows)]

    def llf(theta):
        lag = np.eye(220) - np.tensordot(theta[6:10], lags, 1)
        error = np.eye(220) - (theta[10] if method == "ml" else 0) * weights
        spread = np.exp(theta[-1] + terms @ theta[size:-1] / 2)
        shocks = error @ ((lag @ design.response - design.regressors @ theta[:6]) / spread)
        jacobian = np.linalg.slogdet(lag)[1] + np.linalg.slogdet(error)[1] - np.log(spread).sum()
        return jacobian - shocks @ shocks / 2 - 110 * np.log(2 * np.pi)

    shocks = fit.innovations.to_numpy()[data.rows] / np.exp(terms @ powers / 2)
    best = np.r_[fit.params, powers, np.log(np.mean(shocks**2)) / 2]
    steps = np.r_[fit.bse, np.full(len(powers) + 1, 0.05)]
    assert fit.converged
    assert fit.llf == pytest.approx(llf(best), abs=1e-4)
    climbed = minimize(lambda x: -llf(best + x * steps), np.full(len(best), 0.05))
    assert -climbed.fun < fit.llf + 1e-3
    hessian = approx_hess3(np.zeros(len(best)), lambda x: llf(best + x * steps), epsilon=1e-3)
    assert fit.bse.to_numpy() == pytest.approx(
        (np.sqrt(np.diag(np.linalg.inv(-hessian))) * steps)[:size], rel=5e-3
    )


@pytest.mark.slow
def test_the_ring_table_is_the_regression_of_white_residuals_on_rings(town_model):
    fit, resid = town_model.fit("ml", **H), town_model.fit("ml-white", **H).resid.to_numpy()
    table = fit.ring_table.dropna()
    sums = np.column_stack([town_model.rings[q - 1].sparse @ resid for q in table.index])
    expected = sm.OLS(resid, sums).fit()
    assert table["coefficient"].to_numpy() == pytest.approx(expected.params, abs=1e-4)
    assert table["kept"].sum() == max([1, *table.index[expected.pvalues < 0.05]])


def test_weighted_least_squares_equals_statsmodels(town_model, dense):
    fit = town_model.fit("naive", variance="power", cov_type="classical", **H)
    powers = fit.variance_powers.to_numpy()
    weights = np.exp(-town_model._data.variance_terms("power")[:, : len(powers)] @ powers)
    expected = sm.WLS(dense[0].response, dense[0].regressors, weights).fit()
    assert fit.params.to_numpy() == pytest.approx(expected.params, rel=1e-4)
    assert fit.llf == pytest.approx(expected.llf)


@pytest.mark.slow
def test_trajectory_finds_the_power_of_proportional_noise():
    fit = model_of(towns(900)).fit("trajectory", **H)
    assert fit.variance_powers["level"] == pytest.approx(2, abs=0.2)
    assert ((fit.params - list(TRUTH.values())).abs() < 3 * fit.bse).all()


@pytest.mark.slow
def test_trajectory_inverts_its_own_solver():
    fit = model_of(towns(noise=0)).fit("trajectory", **H)
    assert fit.params.to_dict() == pytest.approx(TRUTH, rel=1e-3)
    assert fit.structural.to_dict() == fit.params.to_dict()


def test_trajectory_keeps_diffusion_at_or_above_zero(towns):
    backward = model_of(towns, start="b", end="a")
    assert backward.fit("naive", **H).params["gamma_D"] < 0
    assert backward.fit("trajectory", **H).params["gamma_D"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ols", "ml-white", "ml"])
def test_probes_agree_with_factorising_and_say_which_ran(town_model, method):
    exact, probed = (town_model.fit(method, logdet=mode, **H) for mode in ("auto", "stochastic"))
    assert (exact.logdet_method, exact.llf_error, probed.logdet_method) == (
        "exact",
        0,
        "stochastic",
    )
    assert abs(probed.llf - exact.llf) < 4 * probed.llf_error
    assert ((probed.params - exact.params).abs() < 0.25 * exact.bse).all()
    assert "Approximation" in probed.diagnostics()["check"].tolist()


def test_an_approximation_that_fails_says_so(towns, monkeypatch):
    monkeypatch.setattr("sardgeo.core.logdet.krylov._MAX_STEPS", 2)
    with pytest.warns(UserWarning, match="not valid at this optimum"):
        model_of(towns).fit("ols", logdet="stochastic", **H)


def test_a_fit_that_is_cut_short_says_so(towns, monkeypatch):
    monkeypatch.setattr("sardgeo.core.estimation.trajectory._MAX_ITERATIONS", 1)
    with pytest.warns(UserWarning, match="did not converge"):
        assert not model_of(towns).fit("trajectory", **H).converged


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_evaluating_a_fits_coefficients_gives_the_fit(town_model, method):
    fit = town_model.fit(method, **H)
    again = town_model.evaluate(
        fit.params, method=method if method == "trajectory" else None, h_m=fit.h_m, **H
    )
    assert again.resid.to_numpy() == pytest.approx(fit.resid.to_numpy(), abs=1e-10)
    assert (again.llf, again.aicc) == pytest.approx((fit.llf, fit.aicc), abs=1e-3)
    assert again.bse.isna().all()
    assert "as given" in again.summary()


@pytest.mark.slow
@pytest.mark.parametrize("method", BORDER_METHODS)
def test_every_method_takes_volumes_a_power_variance_and_conley_errors(town_model, method):
    fit = town_model.fit(method, scheme="volumes", variance="power", cov_type="conley", **H)
    assert fit.converged
    assert fit.structural["gamma_D"] == pytest.approx(TRUTH["gamma_D"], rel=0.25)
    assert (fit.bse / fit._record.errors_as("robust")).between(0.3, 4).all()


@pytest.mark.slow
def test_a_comparison_gives_the_error_of_a_probed_aicc(town_model):
    fits = {mode: town_model.fit("ols", logdet=mode, **H) for mode in ("exact", "stochastic")}
    assert "random probes, with errors of: (2)" in str(sg.compare(fits))
