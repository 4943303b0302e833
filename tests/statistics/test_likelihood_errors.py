"""The errors of the likelihood's estimates, against dense algebra and numerical derivatives."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from tests.statistics.dense import H, assert_same_covariance, leverages, small_regression

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("method", ["ml-white", "ml"])
def test_the_default_errors_are_the_sandwich_with_the_covariance_between_units(method):
    dense, has_error = small_regression(), method == "ml"
    fit = dense.model.fit(method, **H)
    (n, k), size, eye = dense.x.shape, len(fit.params), np.eye(len(dense.x))
    weights = fit.error_weights.sparse.toarray() if has_error else 0 * eye
    assert fit.converged
    assert fit.cov_type == "robust"

    def filters(theta):
        lam = theta[size - 1] if has_error else 0
        return eye - np.tensordot(theta[k : k + 2], dense.lags, 1), eye - lam * weights

    def innovations(theta):
        lag, error = filters(theta)
        return error @ (lag @ dense.change - dense.x @ theta[:k])

    def llf(theta):
        """The last parameter is log σ."""
        z, logdets = innovations(theta) / np.exp(theta[-1]), np.linalg.slogdet(filters(theta))[1]
        return logdets.sum() - n * theta[-1] - z @ z / 2

    u = innovations(fit.params.to_numpy())
    variance = np.mean(u**2)
    best, steps = np.r_[fit.params, np.log(variance) / 2], np.r_[fit.bse, 0.1]
    hessian = approx_hess3(0 * best, lambda x: llf(best + x * steps), epsilon=3e-4)
    bread = np.linalg.inv(-hessian) * np.outer(steps, steps)
    slopes = approx_fprime(0 * best, lambda x: innovations(best + x * steps), 1e-3, centered=True)
    slopes = slopes[:, :size] / steps[:size]

    # Each spatial score is u'Gu / σ² − tr G and a linear part. A unit's own term holds G_ii;
    # the terms of two units covary by G_ij G_ji.
    lag, error = filters(best)
    multipliers = [*(dense.lags @ np.linalg.inv(lag)), weights @ np.linalg.inv(error)][: size - k]
    diagonals = np.array([np.diag(each) for each in multipliers])
    products = np.einsum("aij,bji->ab", multipliers, multipliers)
    if has_error:
        # Between a ρ and λ the trace is estimated by the quadratic form that has it as its mean.
        products[-1, :-1] = products[:-1, -1] = dense.lags @ dense.change @ weights @ u / variance
    scores = -slopes * (u / (1 - leverages(slopes * steps[:size])) / variance)[:, None]
    scores[:, k:] -= diagonals.T
    scores = np.column_stack([scores, u**2 / variance - 1])
    meat = scores.T @ scores
    without_pairs = (bread @ meat @ bread)[:size, :size]
    meat[k:size, k:size] += products - diagonals @ diagonals.T
    expected = (bread @ meat @ bread)[:size, :size]

    assert_same_covariance(fit.cov_params(), expected, 0.005)
    assert np.abs(np.diag(without_pairs) / np.diag(expected) - 1).max() > 0.02


def test_the_rings_errors_are_those_of_least_squares():
    model = small_regression().model
    table = model.fit("ml", **H).ring_table.dropna()
    resid = model.fit("ml-white", **H).resid.to_numpy()
    sums = np.column_stack([model.rings[order - 1].sparse @ resid for order in table.index])
    expected = sm.OLS(resid, sums).fit()
    assert table["std_error"].to_numpy() == pytest.approx(expected.bse, rel=1e-3)
    assert table["p_value"].to_numpy() == pytest.approx(expected.pvalues, abs=1e-3)
