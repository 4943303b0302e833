import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import sardgeo as sg
from sardgeo.model.methods import METHODS
from tests.maps import TRUTH, H, model_of

RATES = np.array([0.004, -0.003, 0.0, 0.006, -0.005, 0.002])


@pytest.fixture(scope="module")
def frame(_towns):
    """Grown with a covariate and a rate for each of six strips, as further covariates."""
    frame, rng = _towns.copy(), np.random.default_rng(1)
    strip = (frame.centroid.y // (100 / 6)).astype(int)
    frame["sun"], frame["strip"], frame["rate"] = (
        rng.normal(10, 2, 220),
        strip.map("abcdef".__getitem__),
        RATES[strip],
    )
    params = TRUTH | {"beta[sun]": 0.003, "beta[rate]": 1}
    end = sg.simulate(
        frame, start="a", values="total", params=params, times=5, topography="height", **H
    )
    return frame.assign(b=end[5] * frame["km2"] * rng.lognormal(0, 0.002, 220))


@pytest.fixture(scope="module")
def absorbed(frame):
    return model_of(frame, covariates="sun", fixed_effects="strip")


@pytest.fixture(scope="module")
def dummies(frame):
    columns = pd.get_dummies(frame["strip"], prefix="in", drop_first=True)
    return model_of(frame.join(columns), covariates=["sun", *columns])


def reaches(method):
    return H | {"h_m": np.inf} if method == "relocation" else H


@pytest.mark.parametrize(("ours", "theirs"), [("classical", "nonrobust"), ("robust", "HC3")])
def test_naive_equals_statsmodels_with_dummies(absorbed, ours, theirs):
    fit = absorbed.fit("naive", cov_type=ours, **H)
    table = fit.to_frame()
    level = table["y_start"].to_numpy()[:, None]
    columns = np.c_[
        table[["x_S", "x_A", "x_R", "x_D"]],
        level * table[["sun"]],
        np.ones(220),
        level * pd.get_dummies(table["strip"]),
    ]
    expected = sm.OLS(table["dy"].to_numpy(), columns.astype(float)).fit(cov_type=theirs)
    assert fit.params[2:].to_numpy() == pytest.approx(expected.params[:5])
    assert fit.bse[2:].to_numpy() == pytest.approx(expected.bse[:5])
    assert fit.llf == pytest.approx(expected.llf)
    assert fit.resid.to_numpy() == pytest.approx(expected.resid, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("variance", ["constant", "power"])
@pytest.mark.parametrize("method", METHODS)
def test_absorbed_groups_equal_a_column_for_each(absorbed, dummies, method, variance):
    options = {"variance": variance, "cov_type": "classical", **reaches(method)}
    fit, expected = absorbed.fit(method, **options), dummies.fit(method, **options)
    names = fit.params.index.drop("phi")
    # Integrated methods take a group's rate to raise its own units alone, in the derivatives.
    close = 0.25 if METHODS[method].form.integrated else 0.02
    assert ((fit.params - expected.params) / expected.bse)[names].abs().max() < close
    assert (fit.bse / expected.bse)[names].to_numpy() == pytest.approx(1, abs=0.05)
    assert fit.aicc == pytest.approx(expected.aicc, abs=5 * close)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ml", "trajectory"])
def test_covariates_and_groups_reach_the_equation(frame, absorbed, method):
    fit = absorbed.fit(method, scheme="volumes", **H)
    assert fit.structural["beta[sun]"] == pytest.approx(0.003, rel=0.1)
    parts, weights = fit.decompose(level=0.95), frame["a"]
    for column, truth in (("g_X[sun]", 0.003 * frame["sun"]), ("g_FE", frame["rate"])):
        centred = truth - np.average(truth, weights=weights)
        assert (parts[column] - centred).abs().mean() < 0.15 * centred.abs().mean()
        assert (parts[f"{column}_upper"] > parts[f"{column}_lower"]).all()
    assert fit.rsquared_growth > 0.9


def test_a_regressions_beta_is_corrected_for_compounding(frame):
    end = frame["a"] * np.exp(20 * (0.05 + 1e-4 * frame["sun"]))
    fit = model_of(frame.assign(b=end), tau=20, covariates="sun", forces="").fit("naive")
    assert fit.structural["beta[sun]"] == pytest.approx(1e-4, rel=0.01)
    assert fit.params["beta[sun]"] > 2.5e-4


@pytest.mark.parametrize("method", ["trajectory", "relocation"])
def test_forecasts_keep_covariates_and_scenarios_change_them(frame, absorbed, method):
    fit = absorbed.fit(method, **reaches(method))
    beta, growth = fit.structural["beta[sun]"], fit.forecast(5)["g_forecast"]
    assert np.corrcoef(growth, fit.decompose()["g_fit"])[0, 1] > 0.9
    sunnier = pd.Series({7: frame["sun"][7] + 2})
    changed = fit.scenario(0.5, covariates={"sun": sunnier})["g_difference"]
    assert changed[7] == pytest.approx(2 * beta, rel=0.05)
    assert changed.drop(7).abs().max() < 0.05 * changed[7]
    with pytest.raises(sg.SardError, match="'rain' is not a covariate"):
        fit.scenario(5, covariates={"rain": 1})


def test_a_change_that_is_the_same_everywhere_moves_nobody_and_says_so(frame, absorbed):
    fit = absorbed.fit("relocation", **reaches("relocation"))
    with pytest.warns(sg.SardWarning, match="same amount everywhere"):
        changed = fit.scenario(5, covariates={"sun": frame["sun"] + 2})
    assert changed["g_difference"].abs().max() < 1e-6
    with pytest.warns(sg.SardWarning, match="half-life is not used"):
        fit.forecast(5, half_life=3)


def test_every_benchmark_takes_them(absorbed, dummies):
    names = ["income_lag", "alt_income_lag", "s_income_lag", "lag", "growth"]
    fits, expected = (sg.fit_benchmarks(m, which=names, cutoffs=12) for m in (absorbed, dummies))
    for name in names:
        for member in ("params", "bse"):
            ours, theirs = (getattr(each[name], member)["beta[sun]"] for each in (fits, expected))
            # A likelihood's errors allow for the five rates that it absorbs.
            factor = np.sqrt(220 / 215) if (name, member) == ("lag", "bse") else 1
            assert ours == pytest.approx(factor * theirs, rel=1e-4)
        assert fits[name].rsquared_growth == pytest.approx(expected[name].rsquared_growth, rel=1e-4)
    assert "theta[sun]" in sg.fit_benchmarks(absorbed, which="durbin", cutoffs=12)["durbin"].params


@pytest.mark.parametrize("method", METHODS)
def test_a_model_without_forces(frame, method):
    fit = model_of(frame, covariates="sun", fixed_effects="strip", forces="").fit(method)
    assert (fit.forces, fit.search, fit.converged) == ((), None, True)
    assert fit.structural["beta[sun]"] == pytest.approx(0.003, rel=0.35)
    assert list(fit.decompose()) == ["g_obs", "g_fit", "g_X[sun]", "g_FE"]
    assert "beta[sun]" in fit.summary()
    assert fit.forecast(5)["y_forecast"].notna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": ["sun", "one"]}, "covariate 'one' is constant"),
        ({"covariates": ["sun", "height", "twice"]}, "'twice' is collinear with 'sun':"),
        ({"covariates": "strip"}, "'strip' holds text"),
        (
            {"covariates": "rate", "fixed_effects": "strip"},
            "'rate' is constant within each group of 'strip'",
        ),
        ({"covariates": ["sun", "sun"]}, "names a column twice"),
        ({"covariates": "snu"}, "no column 'snu'.*'sun'"),
        ({"fixed_effects": "one"}, "every unit in one group"),
        ({"fixed_effects": "code"}, "220 groups of 220"),
    ],
)
def test_a_covariate_that_cannot_be_used_is_named(frame, options, message):
    with pytest.raises(sg.SardError, match=message):
        model_of(frame.assign(one=1, twice=2 * frame["sun"] + 5), **options)


def test_a_unit_without_a_covariate_or_a_group_is_left_out_by_name(frame):
    frame = frame.assign(
        sun=frame["sun"].mask(frame.index == 4), strip=frame["strip"].mask(frame.index == 6)
    )
    with pytest.warns(
        sg.SardWarning, match=r"'sun', 'strip' are missing for 2 units .\w+st \[0004\]"
    ):
        model = model_of(frame, covariates="sun", fixed_effects="strip", name="side")
    assert model.excluded.to_dict() == {4: "no value in sun", 6: "no value in strip"}


def test_a_scenario_of_a_topography_that_moves_nothing_is_refused(towns):
    with pytest.raises(sg.SardError, match="without S"):
        model_of(towns, forces="AD").fit("naive", h_a=15).scenario(5, topography=0)


def test_the_wald_test_equals_statsmodels(absorbed):
    fit = absorbed.fit("naive", cov_type="classical", **H)
    table = fit.to_frame()
    level = table["y_start"].to_numpy()[:, None]
    columns = np.c_[
        table[["x_R", "x_S", "x_A", "x_D"]],
        level * table[["sun"]],
        np.ones(220),
        level * pd.get_dummies(table["strip"]),
    ]
    expected = sm.OLS(table["dy"].to_numpy(), columns.astype(float)).fit().f_test(np.eye(12)[:2])
    found = fit.wald_test(["gamma_R", "gamma_S"])
    assert (found.statistic, found.df) == (pytest.approx(2 * expected.fvalue), 2)
    assert np.log(found.pvalue) == pytest.approx(np.log(expected.pvalue))


@pytest.mark.parametrize("method", ["ml-white", "relocation"])
def test_the_wald_test_of_one_coefficient_is_its_t_test(absorbed, method):
    fit = absorbed.fit(method, **reaches(method))
    row, found = fit.tidy().loc["gamma_R"], fit.wald_test("gamma_R")
    assert (found.statistic, found.pvalue) == pytest.approx((row["t"] ** 2, row["p_value"]))
    assert found.pvalue >= 0.999 * stats.chi2.sf(found.statistic, 1)
    with pytest.raises(sg.SardError, match="'gamma_Z' is not a coefficient"):
        fit.wald_test(["gamma_Z"])
