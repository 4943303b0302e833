import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.integrate import solve_ivp

import sardgeo as sg
from benchmarks.countries import with_levels
from sardgeo.forecasting.local_growth import persistence
from tests.maps import TRUTH, H, model_of, squares, towns


@pytest.fixture(scope="module")
def fit(town_model):
    return town_model.fit("trajectory", **H)


def run(frame, params, start, years):
    options = {"values": "total", "topography": "height", **H}
    return sg.simulate(frame, start=start, params=params, times=years, **options)[years].to_numpy()


@pytest.mark.parametrize("factor", [1.0, 0.945, 0.5])
def test_the_scale_factor_makes_the_total_grow_as_observed(towns, factor):
    towns["b"] *= factor
    alpha, phi = model_of(towns).fit("naive", scheme="volumes", **H).structural[:2]
    ode = solve_ivp(lambda _, y: alpha * 1e4 + phi * y, [0, 5], [towns["a"].sum()], rtol=1e-10)
    assert ode.y[0, -1] == pytest.approx(towns["b"].sum(), rel=2e-4)


@pytest.mark.parametrize("phi", [0, -0.3])
def test_the_scale_factor_holds_up_without_growth_or_a_logarithm(town_model, phi):
    with pytest.warns(sg.SardWarning, match="no credible scale factor"):
        found = town_model.evaluate({"phi": phi, "gamma_D": 1}, **H)
    assert np.isfinite(found.structural).all()
    assert found.scale_factor > 0


@pytest.mark.slow
def test_structural_errors_equal_the_spread_over_samples(town_model):
    rng, data = np.random.default_rng(0), town_model._data
    smooth = np.empty(220)
    (period,) = data.periods
    smooth[data.rows] = 5 * town_model.fit("naive", **H).fittedvalues.to_numpy()[data.rows]
    smooth[data.rows] += period.start - period.end
    fits = [
        with_levels(town_model, end=smooth + rng.normal(0, 0.02, 220)).fit("naive", **H)
        for _ in range(150)
    ]
    spread = pd.DataFrame([fit.structural for fit in fits]).std().to_numpy()
    assert np.mean([fit.structural_bse for fit in fits], axis=0) == pytest.approx(spread, rel=0.2)


def test_contributions_and_forecasts_are_runs_of_the_equation(fit, towns):
    start, table = (towns["a"] / towns["km2"]).to_numpy(), fit.decompose()
    whole = run(towns, fit.structural, "a", 5)
    assert table["g_fit"].to_numpy() == pytest.approx(np.log(whole / start) / 5)
    for label in "SARD":
        without = run(towns, fit.structural.drop(f"gamma_{label}"), "a", 5)
        assert table[f"g_{label}"].to_numpy() == pytest.approx(
            np.log(whole / without) / 5, abs=1e-9
        )
    expected = run(towns, fit.structural, "b", 20)
    assert fit.forecast(20)["y_forecast"].to_numpy() == pytest.approx(expected)
    assert fit.simulate([20])[20].to_numpy() == pytest.approx(expected)
    assert fit.signs["agrees"].all()


def test_groups_and_named_units(fit, towns):
    sums = towns.groupby("side")[["a", "b"]].sum()
    assert fit.decompose(by="side")["g_obs"].to_numpy() == pytest.approx(
        np.log(sums["b"] / sums["a"]).to_numpy() / 5
    )
    assert fit.decompose(largest=3).index.tolist() == towns.nlargest(3, "a")["code"].tolist()
    assert fit.decompose(units=["0007"]).iloc[0].tolist() == fit.decompose().iloc[7].tolist()
    with pytest.raises(sg.SardError, match="No id matches 1 unit .Atlantis"):
        fit.decompose(units=["Atlantis"])


def test_intervals_of_contributions_match_draws_of_the_coefficients(town_model):
    fit = town_model.fit("trajectory", cov_type="robust", **H)
    # A step of one standard error along each principal axis gives the variance without sampling.
    axes = np.linalg.cholesky(fit.cov_params().to_numpy()).T
    moved = [
        town_model.evaluate(fit.params + axis / 10, method="trajectory", **H).decompose()
        for axis in axes
    ]
    table = fit.decompose(level=0.6827)
    for name in ("g_fit", "g_A", "g_D"):
        spread = 10 * np.linalg.norm([each[name] - table[name] for each in moved], axis=0)
        assert (table[f"{name}_upper"] - table[name]).to_numpy() == pytest.approx(
            spread, rel=0.03, abs=1e-6
        )


def test_scenarios_are_runs_of_the_changed_equation(fit, towns):
    west = pd.Series(2.0, towns.index[towns["side"] == "west"])
    found = fit.scenario(
        10, params={"gamma_A": 0}, topography=towns["height"] ** 2, start_factor=west
    )
    changed = towns.assign(height=towns["height"] ** 2, b=towns["b"].mul(west, fill_value=1))
    expected = run(changed, fit.structural.drop("gamma_A"), "b", 10)
    assert found["y_scenario"].to_numpy() == pytest.approx(expected)
    assert found["y_difference"].to_numpy() == pytest.approx(
        expected - fit.forecast(10)["y_forecast"].to_numpy()
    )


def test_negative_diffusion_is_switched_off_and_said(town_model):
    given = town_model.evaluate(TRUTH | {"gamma_D": -1}, **H)
    with pytest.warns(sg.SardWarning, match="gamma_D is negative.*take it as zero"):
        assert (given.decompose()["g_D"] == 0).all()
    assert "ill-posed" in given.summary()


def test_a_run_worse_than_uniform_growth_is_flagged(town_model):
    given = town_model.evaluate(TRUTH | {"alpha": 0.5}, method="trajectory", **H)
    with pytest.warns(sg.SardWarning, match="Distrust its contributions"):
        given.decompose()
    with pytest.warns(sg.SardWarning, match="far outside any growth observed"):
        given.forecast(5)


def test_persistence_equals_the_covariances_of_a_fading_rate():
    times = np.arange(0.005, 11, 0.01)
    covariance, past = 0.5 ** (np.abs(times - times[:, None]) / 4), times < 6
    assert persistence(6, 5, 4) == pytest.approx(
        covariance[past][:, ~past].mean() / covariance[past][:, past].mean(), rel=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("half_life", [2, 10])
def test_a_panel_estimates_how_long_local_growth_lasts(towns, half_life):
    rng, kept = np.random.default_rng(0), 0.5 ** (0.25 / half_life)
    frame = type(towns)({0: rng.lognormal(0, 0.5, 2500)}, geometry=squares(50), crs=towns.crs)
    level, rate = frame[0].to_numpy(), rng.normal(0, 0.01, 2500)
    for quarter in range(1, 33):
        level = level * np.exp(rate / 4)
        rate = kept * rate + rng.normal(0, 0.01 * np.sqrt(1 - kept**2), 2500)
        frame[quarter / 4] = level
    model = sg.PanelSARD(
        frame, periods={t: t for t in (0, 2, 4, 6, 8)}, values="density", forces="D"
    )
    found = model.fit("trajectory").forecast(4, local_growth=True).attrs["half_life"]
    assert found == pytest.approx(half_life, rel=0.3)


def test_the_bootstrap_is_seeded_and_near_the_robust_errors(town_model):
    fit = town_model.fit("naive", **H)
    draws = fit.bootstrap(400, seed=1)
    assert draws.equals(fit.bootstrap(400, seed=1))
    assert draws.std().to_numpy() == pytest.approx(fit.bse.to_numpy(), rel=0.25)
    assert not draws.equals(fit.bootstrap(400, seed=1, block_km=20))


def test_a_planted_outlier_is_named_with_the_fit_without_it(towns):
    dense = (towns["a"] / towns["km2"]).idxmax()
    towns.loc[dense, "b"] *= 0.3
    fit = model_of(towns).fit("naive", cov_type="classical", **H)
    row, frame = fit.influential_units().loc["gamma_D"], fit.to_frame().drop(dense)
    columns = sm.add_constant(frame[["y_start", "x_S", "x_A", "x_R", "x_D"]])
    assert row["units"] == [towns["code"][dense]]
    assert row[1:].tolist() == pytest.approx(sm.OLS(frame["dy"], columns).fit().params.tolist())
    checks = fit.diagnostics().set_index("check")
    assert not checks.loc[["Influential units", "Equal variance"], "ok"].any()
    assert towns["code"][dense] in checks.loc["Influential units", "finding"]
    assert "robust s.e." in fit.summary()


@pytest.mark.slow
def test_a_sound_fit_passes_its_checks_and_near_bandwidths_do_not():
    model = model_of(towns(600))
    assert model.fit("trajectory", **H).diagnostics()["ok"].all()
    checks = model.fit("ols", h_a=34, h_r=35).diagnostics().set_index("check")
    assert not checks["ok"]["Forces sum to zero"]
    assert checks["ok"]["A and R distinct"]
    assert "nearly collinear" in checks["finding"]["A and R distinct"]


def test_users_text_stays_text_in_the_summary(towns):
    name = "<script>&"
    model = model_of(towns.assign(**{name: towns["height"] ** 2}), topography=["height", name])
    summary = model.fit("naive", **H).summary()
    assert f"gamma_S[{name}]" in summary
    assert "<script>" not in summary._repr_html_()


def test_pseudo_r_squared_gives_no_credit_for_the_variance(towns):
    noise = np.random.default_rng(0).lognormal(0, 0.02, 220)
    assert model_of(towns.assign(b=towns["a"] * noise)).fit("trajectory", **H).prsquared < 0.1


def test_the_summary_says_which_bandwidth_was_searched(town_model):
    assert "km (by AICc), h_r = 35 km," in town_model.fit("naive", h_r=35).summary()
