"""The reference values for Italy, 2008–2019, from a separate implementation of the paper."""

import numpy as np
import pytest

import sardgeo as sg
from benchmarks import real_data
from benchmarks.real_data import BANDWIDTHS
from tests.maps import BORDER_METHODS

pytestmark = pytest.mark.slow

LEAST_SQUARES = {
    "naive": [1.65958e-3, 0.0128619, 7.62363e-6, -0.170272, 0.752123, 1.60656e-6],
    "ols": [1.01307e-3, 0.0127306, 1.14522e-5, -0.481315, 4.57536, 3.70046e-6,
            -8.56757e-4, 16.0996, -147.668, -2.79689e-4],
    "iv": [1.30038e-3, 0.0128285, 9.00924e-6, -0.332590, 3.42035, 2.50508e-6,
           -4.04253e-4, 8.26002, -105.279, -1.19119e-4],
}  # fmt: skip
BENCHMARKS = {
    "income_lag": -20678.32, "alt_income_lag": -20716.78, "s_income_lag": -20796.20,
    "slx": -21582.05, "lag": -22315.53, "durbin": -22364.83,
}  # fmt: skip


@pytest.fixture(scope="module")
def paper(italy):
    return real_data.italy(italy, conventions="paper")


@pytest.fixture(scope="module")
def metric(italy):
    return real_data.italy(italy)


@pytest.mark.parametrize("method", LEAST_SQUARES)
def test_least_squares(paper, method):
    fit = paper.fit(method, **BANDWIDTHS)
    assert (fit.nobs, len(fit.excluded), fit.cov_type) == (7778, 9, "classical")
    assert fit.params.to_numpy() == pytest.approx(LEAST_SQUARES[method], rel=0.005)


def test_the_likelihoods(paper):
    white = paper.fit("ml-white", **BANDWIDTHS)
    with pytest.warns(sg.SardWarning, match="beyond a pole"):
        full = paper.fit("ml", **BANDWIDTHS)
    assert white.converged
    assert white.llf >= 11093.5
    assert full.converged
    assert full.llf >= 11810
    rings = full.ring_table.query("kept")["coefficient"].to_numpy()
    assert rings == pytest.approx([0.1234, -0.0023, -0.0005, 0.0033, 0.0047], abs=2e-4)
    assert "robust s.e." in full.summary()


def test_the_benchmarks_and_their_cut_off(paper):
    fits = sg.fit_benchmarks(paper)
    assert {name: fit.aicc for name, fit in fits.items()} == pytest.approx(BENCHMARKS, abs=0.5)
    assert (fits["durbin"].cutoff, len(fits["durbin"].search)) == (25, 20)
    assert [fits[k].params["rho"] for k in ("lag", "durbin")] == pytest.approx(
        [0.493889, 0.60329], abs=1e-4
    )


def test_the_papers_coefficients_give_its_cities_and_its_forecast(paper):
    fit = paper.evaluate(real_data.PAPER_COEFFICIENTS, **BANDWIDTHS)
    cities = 100 * fit.decompose(units=["015146", "063049", "010025"])[["g_fit", "g_A", "g_R"]]
    printed = np.array([[1.22, 0.31, -0.12], [0.70, -0.25, -0.04], [0.88, -0.34, 0.16]])
    assert cities.to_numpy() == pytest.approx(printed, abs=0.05)
    with pytest.warns(sg.SardWarning, match="12 units would have turned negative"):
        future = fit.forecast(50)
    assert 100 * future["g_forecast"].median() == pytest.approx(1.17, abs=0.02)
    assert (future["y_forecast"] < future["inc_2019"] / future["km2"]).sum() == 76


@pytest.mark.parametrize("method", BORDER_METHODS)
def test_the_default_conventions_give_every_unit_a_finite_result(metric, method):
    fit = metric.fit(method, **BANDWIDTHS)
    assert fit.converged
    assert fit.nobs == 7787
    assert np.isfinite(fit.decompose()).all(axis=None)
    assert np.isfinite(fit.forecast(11)["y_forecast"]).all()


def test_inland_kernel_rows_sum_to_one(metric, italy):
    data = metric._data
    inland = italy["province"].iloc[data.rows].isin(["MI", "PG", "LO"]).to_numpy()
    assert inland.sum() > 200
    assert (data.space.kernel(10) @ np.ones(7787))[inland] == pytest.approx(1, abs=0.12)
    assert (data.space.kernel(45) @ np.ones(7787)).max() < 1.03
