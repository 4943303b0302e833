"""Coefficients that differ by period or by group, and covariates that change."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula.api import ols

import sardgeo as sg
from benchmarks.countries import TAU
from benchmarks.differences import BASE, OTHER, Country
from sardgeo.core.estimation.covariance import seen_by_clusters
from sardgeo.results.base import record_of

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def country():
    return Country(7, 300, h_m=80.0, cell_size=2.0)


@pytest.fixture(scope="module")
def exact(country):
    return {by: country.case(by, True) for by in ("period", "half")}


@pytest.fixture(scope="module")
def noisy(country):
    return country.case("half", True, np.random.default_rng(0), 1e-4)[0]


@pytest.fixture(scope="module")
def storm(country):
    """Every fifth unit loses 2 points a year in the period that ends in 2003, and in no other."""
    frame, rng = country.frame.assign(hit=np.arange(300) % 5 == 0), np.random.default_rng(1)
    level, own = frame["y0"], rng.normal(0, 0.01, 300) + 0.03 * frame["hit"]
    for year in range(2000, 2005):
        frame[f"y{year}"], frame[f"hit{year}"] = level, frame["hit"] * (year == 2002) * 1.0
        level = level * np.exp(own + rng.normal(0, 0.001, 300) - 0.02 * frame[f"hit{year}"])
    return frame


def panel(frame, forces="", **options):
    periods = {year: f"y{year}" for year in range(2000, 2005)}
    return sg.PanelSARD(frame, periods=periods, values="density", forces=forces, **options)


EVENT = {"covariates": "hit", "varying": {"hit": "period"}, "effects": "both", "reference": 2002}


@pytest.mark.parametrize("by", ["period", "half"])
def test_forces_that_differ_are_recovered(exact, by):
    fit, truth = exact[by]
    np.testing.assert_allclose(fit.params[truth.index], truth, rtol=0.01)


def test_forces_that_differ_by_region_only_move_people(country, exact):
    """The country's total grows by φ alone, however unlike its halves are."""
    fit, now = exact["half"][0], country.areas @ exact["half"][0].to_frame()["y_end"]
    stronger = fit.scenario(TAU, params={"gamma_D:east": 0.03, "gamma_A:west": -0.03})
    assert stronger["g_difference"].abs().max() > 0.005
    for column in ("y_baseline", "y_scenario"):
        assert country.areas @ stronger[column] == pytest.approx(now * np.exp(0.01 * TAU), rel=1e-3)


def test_a_forecast_takes_the_last_periods_forces(country, exact):
    future = exact["period"][0].forecast(TAU)
    now = future[f"y{2 * TAU}"].to_numpy()
    last, first = (np.log(country.grown(now, each) / now) / TAU for each in (OTHER, BASE))
    misses = [np.abs(future["g_forecast"] - each).max() for each in (last, first)]
    assert misses[0] < 0.02 * misses[1]


def test_each_group_has_the_response_of_its_own_forces(country, exact):
    curves = exact["half"][0].response()
    typical = country.y_star * np.average(country.frame["y0"], weights=country.areas)
    for half, gamma in {"west": BASE, "east": OTHER}.items():
        own = curves[curves["curve"] == f"own density:{half}"]
        x = own["x"].to_numpy() / typical
        cost = gamma["gamma_D"] * np.log(x) + gamma["gamma_C"] * np.log1p(x)
        assert np.corrcoef(own["effect"], -cost)[0, 1] > 0.9999


def test_contributions_have_one_column_for_each_force(exact):
    for fit, _ in exact.values():
        assert {f"g_{letter}" for letter in "SARDC"} <= set(fit.decompose())


def test_two_are_equal_by_the_t_test_of_their_gap(noisy):
    names, gap = ["gamma_D:west", "gamma_D:east"], np.array([1, -1])
    t = gap @ noisy.params[names] / np.sqrt(gap @ noisy.cov_params().loc[names, names] @ gap)
    found = noisy.wald_test("gamma_D", equal=True)
    assert (found.statistic, found.df) == (pytest.approx(t**2), 1)
    assert found == noisy.wald_test(names, equal=True)
    assert 2 * stats.norm.sf(abs(t)) <= found.pvalue < 0.05
    assert "Do they differ?" in str(noisy.summary())


def test_many_are_equal_by_the_f_test_of_least_squares(storm):
    fit = panel(storm, covariates="height", varying={"height": "period"}, effects="time").fit(
        "relocation", tails="normal", variance="constant", cov_type="classical"
    )
    logs = np.log(storm[[f"y{year}" for year in range(2000, 2005)]].to_numpy())
    rows = pd.DataFrame({"g": np.diff(logs).ravel(), "period": np.tile(np.arange(4), 300)})
    rows["height"] = np.repeat(storm["height"].to_numpy(), 4)
    free, pooled = (ols(f"g ~ C(period) {sign} height", rows).fit() for sign in "*+")
    f, p, _ = free.compare_f_test(pooled)
    found = fit.wald_test("beta[height]", equal=True)
    assert (found.statistic, found.pvalue) == pytest.approx((3 * f, p), rel=1e-5)


def test_several_that_vary_are_each_compared_with_themselves(storm):
    storm = storm.assign(rain=np.random.default_rng(2).normal(size=300))
    model = panel(
        storm, covariates=["height", "rain"], varying={"height": "period", "rain": "period"}
    )
    fit = model.fit("relocation", tails="normal", variance="constant", cov_type="classical")
    logs = np.log(storm[[f"y{year}" for year in range(2000, 2005)]].to_numpy())
    rows = storm.loc[storm.index.repeat(4), ["height", "rain"]]
    rows = rows.assign(g=np.diff(logs).ravel(), period=np.tile(np.arange(4), 300))
    free, pooled = (ols(f"g ~ C(period) {sign} (height + rain)", rows).fit() for sign in "*+")
    f, p, df = free.compare_f_test(pooled)
    found = fit.wald_test(["beta[height]", "beta[rain]"], equal=True)
    assert (found.statistic, found.pvalue, found.df) == pytest.approx((6 * f, p, df), rel=1e-5)


def test_the_forces_are_tested_for_equality_together(noisy):
    found = noisy.wald_test("forces", equal=True)
    assert found == noisy.wald_test(list(BASE), equal=True)
    assert found.df == len(BASE)
    assert re.search(r"Do they differ\?.*\nsurroundings .*\nown density ", noisy.summary(), re.S)


def test_no_force_in_any_one_period_is_not_taken_for_no_force(storm):
    verdicts = (
        panel(storm, "DC", varying=varying).fit("relocation", h_m=np.inf).verdict(joint=True)
        for varying in (None, {"forces": "period"})
    )
    assert [each["verdict"].iloc[-1] for each in verdicts] == ["not supported", "cannot tell"]


def test_a_slope_cannot_be_clustered_by_its_own_group(storm):
    model = panel(storm, "D", varying={"gamma_D": "half"})
    with pytest.raises(sg.SardError, match="all of 'east' is in one cluster of 'half'"):
        model.fit("relocation", h_m=np.inf, cluster="half")


def test_a_force_in_a_group_of_one_is_refused_by_that_name(storm):
    storm = storm.assign(part=["island", *storm["half"][1:]])
    with pytest.raises(sg.SardError, match=r"leaves 1 unit .* alone, as in 'island'"):
        panel(storm, "D", varying={"gamma_D": "part"})


def test_what_clusters_see_is_the_expectation_of_their_variance(storm):
    """Nearly all of `rain` falls in one cluster."""
    rng, codes = np.random.default_rng(3), np.arange(300) // 10
    storm = storm.assign(block=codes, rain=rng.normal(size=300) * np.where(codes, 0.05, 1))
    options = {"values": "density", "forces": "", "covariates": ["rain", "height"]}
    model = sg.SARD(storm, start="y2000", end="y2001", tau=1, **options)
    with pytest.warns(sg.SardWarning, match=r"too small for beta\[rain\], which so few"):
        fit = model.fit("relocation", tails="normal", variance="constant", cluster="block")
    x = np.c_[storm[["rain", "height"]], np.ones(300)]
    loadings = np.linalg.pinv(x)
    kept = (np.eye(300) - x @ loadings) * (codes[:, None] == codes)
    expected = np.diag(loadings @ kept @ loadings.T) / np.diag(loadings @ loadings.T)
    record = record_of(fit)
    seen = record.by_name(seen_by_clusters(record.estimate, codes[record.data.rows]), "seen")
    np.testing.assert_allclose(seen[["beta[rain]", "beta[height]"]], expected[:2], rtol=1e-6)


def test_with_unit_effects_the_fit_is_judged_period_by_period(storm):
    storm = storm.assign(part=["island", *storm["half"][1:]])
    fit = panel(storm, **EVENT, fixed_effects="part:period").fit("relocation")
    others = float(re.search(r"\((\S+) without\s+the 1 alone", fit.summary())[1])
    assert others == pytest.approx(fit.rsquared_growth, abs=1e-4)
    # The mean size of the noise is 0.08 points, and the unit effects absorb a part of it.
    miss = float(re.search(r"growth\s+by\s+(\S+)\s+points", fit.summary())[1])
    assert 0.06 < miss < 0.08


def test_an_event_shows_in_its_own_period_alone(storm):
    fit = panel(storm, **EVENT).fit("relocation")
    expected = {"beta[hit]:2001": 0, "beta[hit]:2003": -0.02, "beta[hit]:2004": 0}
    assert fit.params.filter(like="beta").to_dict() == pytest.approx(expected, abs=6e-4)
    (ax,) = sg.plot_robustness(fit).axes
    dots = ax.collections[1].get_offsets()
    np.testing.assert_allclose(dots, np.c_[[2001, 2003, 2004], 100 * fit.params[list(expected)]])
    assert [each.get_text() for each in ax.get_xticklabels()] == ["2001", "2002", "2003", "2004"]
    (shade,) = ax.patches
    assert 2002 < shade.get_x() + shade.get_width() < 2003


def test_with_unit_effects_r2_is_that_of_the_regression_with_their_dummies(country, storm):
    fit = panel(storm, effects="both").fit("relocation", tails="normal", variance="constant")
    levels = storm[[f"y{year}" for year in range(2000, 2005)]].to_numpy() * country.areas[:, None]
    growth = np.diff(np.log(levels))
    left = growth - growth.mean(axis=0) - growth.mean(axis=1)[:, None] + growth.mean()
    # Each period's common rate is the one that gives its total.
    left += np.log((levels[:, 1:] / np.exp(left)).sum(axis=0) / levels[:, 1:].sum(axis=0))
    assert fit.rsquared_growth == pytest.approx(1 - np.mean(left**2) / growth.var(), abs=1e-6)


def test_a_period_takes_a_covariate_at_its_first_date_and_a_forecast_the_last(storm):
    dated = {"storm": {year: f"hit{year}" for year in range(2000, 2005)}}
    fit = panel(storm, covariates=dated, effects="unit").fit("relocation")
    assert fit.params["beta[storm]"] == pytest.approx(-0.02, abs=6e-4)
    again = panel(storm.assign(hit2004=storm["hit"] * 1.0), covariates=dated, effects="unit")
    gap = again.fit("relocation").forecast(1)["g_forecast"] - fit.forecast(1)["g_forecast"]
    assert gap.groupby(storm["hit"]).mean().diff().iloc[1] == pytest.approx(-0.02, abs=6e-4)


def test_unit_effects_warn_of_their_bias_and_of_what_they_absorb(storm):
    model = panel(storm, "SD", topography="height", effects="both")
    notes = " ".join(model.fit("relocation", h_m=np.inf).notes)
    assert "leaves out 'height'" in notes
    assert "short panel" in notes.lower()
    assert "short panel" not in " ".join(panel(storm, **EVENT).fit("relocation").notes).lower()


def test_an_uneven_effect_is_called_so_and_normal_tails_give_its_mean(country):
    rng, treated = np.random.default_rng(2), np.arange(300) < 60
    growth = rng.normal(0, 0.002, 300)

    def fitted(effect, **options):
        frame = country.frame.assign(treated=treated, end=country.frame["y0"] * np.exp(effect))
        dates = {"start": "y0", "end": "end", "tau": 1}
        model = sg.SARD(frame, **dates, values="density", covariates="treated", forces="")
        fit = model.fit("relocation", variance="constant", **options)
        return fit.params["beta[treated]"], any("is uneven" in note for note in fit.notes)

    uneven = growth - 0.04 * (np.arange(300) < 15)
    mean = uneven[treated].mean() - uneven[~treated].mean()
    assert fitted(uneven, tails="normal") == (pytest.approx(mean), True)
    typical, is_said = fitted(uneven)
    assert is_said
    assert typical > mean / 3
    assert fitted(growth - 0.01 * treated) == (pytest.approx(-0.01, abs=1e-3), False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"varying": {"gamma_Q": "period"}}, "'gamma_Q', which is no force or covariate"),
        ({"varying": {"forces": "hlaf"}}, "'hlaf'.*'half'"),
        ({"varying": {"forces": "y0"}}, "makes 300 groups"),
        ({"varying": {"forces": "period"}, "reference": 2002}, "no covariate varies by period"),
        (EVENT | {"reference": 2000}, "choose from 2001, 2002, 2003, 2004"),
        (EVENT | {"reference": None}, "Name the period to compare with"),
        ({"covariates": {"storm": {2000: "hit2000", 2002: "hit2002"}}}, "2001"),
        ({"fixed_effects": ["half:perod"]}, "'perod'"),
    ],
)
def test_what_cannot_be_fitted_is_refused(storm, options, message):
    with pytest.raises(sg.SardError, match=message):
        panel(storm, "D", **options).fit("relocation", h_m=np.inf)


@pytest.mark.parametrize(
    "options",
    [
        {"varying": {"forces": "period"}},
        {"covariates": {"storm": {year: f"hit{year}" for year in range(2000, 2005)}}},
        {"fixed_effects": ["half:period"]},
    ],
)
def test_other_methods_refuse_these_and_name_the_one_that_can(storm, options):
    model = panel(storm, None, **options)
    for method in ("ols", "ml", "trajectory"):
        with pytest.raises(sg.SardError, match="Use method='relocation'"):
            model.fit(method, h_a=15, h_r=45)
    with pytest.raises(sg.SardError, match="growth"):
        sg.fit_benchmarks(model, which="lag", cutoffs=30)
