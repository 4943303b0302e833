import numpy as np
import pytest
import shapely
import spreg
import statsmodels.api as sm
from libpysal.graph import Graph
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

import sardgeo as sg
from tests.maps import model_of

CUTOFF = 8


def weights_of(frame):
    centres = shapely.get_coordinates(frame.centroid)
    distance = cdist(centres, centres) + np.diag(np.full(len(frame), np.inf))
    links = (distance <= CUTOFF) / distance**2
    return links / np.maximum(links.sum(axis=1, keepdims=True), 1e-300)


@pytest.fixture(scope="module")
def fits(town_model):
    return sg.fit_benchmarks(town_model, cutoffs=CUTOFF, engine="sparse")


def test_the_engines_agree(town_model, fits, capsys):
    for name, theirs in sg.fit_benchmarks(town_model, cutoffs=CUTOFF).items():
        assert (fits[name].engine, theirs.engine) == ("sparse", "spreg")
        assert fits[name].params.to_numpy() == pytest.approx(theirs.params.to_numpy(), rel=1e-5)
        assert fits[name].bse.to_numpy() == pytest.approx(theirs.bse.to_numpy(), rel=1e-4)
        assert fits[name].llf == pytest.approx(theirs.llf, abs=1e-5)
    assert capsys.readouterr().out == ""


def test_durbin_equals_spreg_called_by_hand(fits, towns):
    start, end = (towns[name] / towns["km2"] for name in "ab")
    graph = Graph.from_sparse(csr_array(weights_of(towns)))
    y, x = ((end - start) / 5).to_numpy()[:, None], np.c_[start, towns["height"]]
    expected = spreg.ML_Lag(y, x, w=graph, slx_lags=1, spat_impacts=None)
    assert fits["durbin"].params.to_numpy() == pytest.approx(expected.betas.ravel(), rel=1e-4)
    assert fits["durbin"].resid.to_numpy() == pytest.approx(expected.u.ravel(), abs=1e-7)


def test_the_probed_information_of_a_large_map_is_near_the_exact(town_model, fits, monkeypatch):
    monkeypatch.setattr("sardgeo.core.estimation.spatial_lag._SMALL_MAP", 0)
    probed = sg.fit_benchmarks(town_model, which="lag", cutoffs=CUTOFF, engine="sparse")["lag"]
    assert probed.bse.to_numpy() == pytest.approx(fits["lag"].bse.to_numpy(), rel=5e-3)


@pytest.mark.parametrize("name", ["slx", "lag", "durbin"])
def test_impacts_and_their_errors_equal_dense_ones_with_islands(fits, towns, name):
    fit, weights = fits[name], weights_of(towns)
    assert (weights.sum(axis=1) == 0).any()

    def impacts(params):
        own = params["phi"] * np.eye(220) + params.get("theta_y", 0) * weights
        effects = np.linalg.solve(np.eye(220) - params.get("rho", 0) * weights, own) / 220
        return np.array([effects.trace(), effects.sum() - effects.trace(), effects.sum()])

    steps = np.diag(1e-4 * fit.bse)
    slopes = np.array(
        [(impacts(fit.params + e) - impacts(fit.params - e)) / (2 * e.sum()) for e in steps]
    )
    found = fit.impacts.loc["y"]
    assert found[["direct", "indirect", "total"]].to_numpy() == pytest.approx(
        impacts(fit.params), rel=1e-5
    )
    errors = np.sqrt(np.diag(slopes.T @ fit.cov_params().to_numpy() @ slopes))
    assert found[["direct_se", "indirect_se", "total_se"]].to_numpy() == pytest.approx(
        errors, rel=1e-3
    )


def test_the_forecast_is_the_reduced_form(fits, towns):
    fit, end = fits["lag"], (towns["b"] / towns["km2"]).to_numpy()
    alpha, phi, beta, rho = fit.params
    change = np.linalg.solve(
        np.eye(220) - rho * weights_of(towns), alpha + phi * end + beta * towns["height"]
    )
    assert fit.forecast(3)["y_forecast"].to_numpy() == pytest.approx(end + 3 * change)


def test_the_search_picks_the_cut_off_with_the_lowest_aicc(town_model):
    cutoffs, options = [8, 12, 18, 30], {"which": "lag", "engine": "sparse"}
    each = [sg.fit_benchmarks(town_model, cutoffs=km, **options)["lag"].aicc for km in cutoffs]
    best = sg.fit_benchmarks(town_model, cutoffs=[1, *cutoffs], **options)["lag"]
    assert best.aicc == min(each)
    assert best.search["aicc"].tolist() == pytest.approx([np.nan, *each], abs=0.01, nan_ok=True)


@pytest.mark.parametrize("cov_type", ["robust", "conley"])
def test_other_errors_keep_the_coefficients(town_model, fits, cov_type):
    for name, fit in sg.fit_benchmarks(
        town_model, cutoffs=CUTOFF, engine="sparse", cov_type=cov_type
    ).items():
        assert fit.params.equals(fits[name].params)
        assert fit.bse["phi"] > fits[name].bse["phi"]


def test_without_a_topography(towns):
    model = model_of(towns, topography=None)
    assert list(sg.fit_benchmarks(model, cutoffs=15, engine="sparse")) == [
        "income_lag",
        "slx",
        "lag",
        "durbin",
    ]
    with pytest.raises(sg.SardError, match="needs a topography"):
        sg.fit_benchmarks(model, which="s_income_lag")


def test_a_lag_with_a_power_variance_is_at_the_dense_maximum(town_model, towns):
    fit = sg.fit_benchmarks(town_model, which="lag", cutoffs=[CUTOFF, 1], variance="power")["lag"]
    data, weights, powers = town_model._data, weights_of(towns), fit.variance_powers.to_numpy()
    terms = data.variance_terms("power")[np.argsort(data.rows), : len(powers)]
    start, change = towns["a"] / towns["km2"], (towns["b"] - towns["a"]) / towns["km2"] / 5

    def llf(rho):
        system = np.eye(220) - rho * weights
        found = sm.WLS(
            system @ change, np.c_[np.ones(220), start, towns["height"]], np.exp(-terms @ powers)
        )
        return found.fit().llf + np.linalg.slogdet(system)[1]

    rho = fit.params["rho"]
    assert fit.llf == pytest.approx(llf(rho), abs=1e-4)
    assert max(llf(rho - 0.003), llf(rho + 0.003)) < fit.llf
    assert fit.search["aicc"].min() == pytest.approx(fit.aicc, abs=0.01)


def growth_and_regressors(frame):
    start = frame["a"] / frame["km2"]
    return np.log(frame["b"] / frame["a"]).to_numpy() / 5, np.c_[np.log(start), frame["height"]]


@pytest.mark.parametrize("engine", ["sparse", "spreg"])
def test_the_growth_durbin_model_equals_spreg(towns, engine):
    model = model_of(towns, covariates="height")
    fit = sg.fit_benchmarks(model, which="growth_durbin", cutoffs=CUTOFF, engine=engine)[
        "growth_durbin"
    ]
    growth, x = growth_and_regressors(towns)
    graph = Graph.from_sparse(csr_array(weights_of(towns)))
    expected = spreg.ML_Lag(
        growth[:, None], x, w=graph, slx_lags=1, spat_impacts=None, epsilon=1e-10
    )
    assert fit.params.to_numpy() == pytest.approx(expected.betas.ravel(), rel=1e-4)
    assert fit.bse.to_numpy() == pytest.approx(expected.std_err, rel=1e-3)
    assert fit.llf == pytest.approx(expected.logll - np.log(towns["b"] / towns["km2"]).sum())
    missed = growth - expected.predy_e.ravel()
    assert fit.rsquared_growth == pytest.approx(1 - np.mean(missed**2) / growth.var(), rel=1e-4)
    beta, theta, rho = fit.params[["beta[height]", "theta[height]", "rho"]]
    weights = weights_of(towns)
    effects = np.linalg.solve(np.eye(220) - rho * weights, beta * np.eye(220) + theta * weights)
    assert fit.impacts.loc["height", "total"] == pytest.approx(effects.sum() / 220)


def test_the_growth_regression_equals_statsmodels_and_keeps_empty_units(towns):
    towns.loc[3, "a"], towns.loc[9, "b"] = 0, 0
    model = model_of(towns, covariates="height", fixed_effects="side")
    with pytest.warns(sg.SardWarning, match="zero at a date for 2 units .0003, 0009"):
        fit = sg.fit_benchmarks(model, which="growth", cov_type="robust")["growth"]
    kept = towns.drop([3, 9])
    growth, x = growth_and_regressors(kept)
    expected = sm.OLS(growth, np.c_[x, kept["side"] == "west", kept["side"] == "east"]).fit(
        cov_type="HC3"
    )
    assert fit.params[1:].to_numpy() == pytest.approx(expected.params[:2])
    assert fit.bse[1:].to_numpy() == pytest.approx(expected.bse[:2])
    assert (fit.nobs, fit.rsquared_growth) == (218, pytest.approx(expected.rsquared))
    assert fit.prsquared == pytest.approx(expected.rsquared)
    assert fit.forecast(5)["y_forecast"].notna().all()
    assert "Growth regression" in fit.summary()


def test_the_growth_models_leave_the_others_their_cutoff(town_model):
    alone = sg.fit_benchmarks(town_model, which="slx", engine="sparse")["slx"]
    both = sg.fit_benchmarks(town_model, which=["slx", "growth_durbin"], engine="sparse")
    assert both["slx"].cutoff == alone.cutoff
    assert both["growth_durbin"].search["aicc"].min() == pytest.approx(
        both["growth_durbin"].aicc, abs=0.01
    )


def test_near_a_unit_root_the_errors_of_impacts_are_simulated(towns):
    weights, rng = weights_of(towns), np.random.default_rng(0)
    change = np.linalg.solve(
        np.eye(220) - 0.99 * weights, 1e-4 * (towns["height"] + rng.normal(size=220))
    )
    model = model_of(towns.assign(b=towns["a"] + 5 * change * towns["km2"]))
    fit = sg.fit_benchmarks(model, which="lag", cutoffs=CUTOFF, engine="sparse")["lag"]
    assert "simulated errors" in fit.summary()
    names = ["beta_S", "rho"]
    beta, rho = rng.multivariate_normal(
        fit.params[names], fit.cov_params().loc[names, names], 2_000_000
    ).T
    linked = np.mean(weights.sum(axis=1) > 0)
    totals = (beta + rho * beta * linked / (1 - rho))[rho < 0.999]
    assert fit.impacts.loc["S", "total_se"] == pytest.approx(totals.std(), rel=0.05)


@pytest.mark.parametrize("function", [sg.fit_benchmarks, sg.search_bandwidths, sg.robustness])
def test_what_is_not_a_model_is_refused(function, towns, fits):
    for wrong in (towns, fits["lag"]):
        with pytest.raises(sg.SardError, match=f"takes a model.*{type(wrong).__name__}"):
            function(wrong)


def test_a_wide_comparison_is_printed_in_panels(fits):
    many = {f"{name} {k}": fit for k in (1, 2) for name, fit in fits.items()}
    lines = str(sg.compare(many)).splitlines()
    assert max(map(len, lines)) <= 120
    printed = [cell for line in lines if line.startswith("AICc") for cell in line.split()[1:]]
    assert printed == [f"{fit.aicc:,.1f}" for fit in many.values()]
