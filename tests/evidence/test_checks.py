import numpy as np
import pytest

import sardgeo as sg
from benchmarks import real_data, searches
from sardgeo.core.equation import flow
from sardgeo.model.methods import METHODS
from sardgeo.records.checks.listing import all_checks
from sardgeo.records.checks.outliers import Outliers, fit_without
from sardgeo.results.base import record_of
from tests import maps
from tests.maps import TRUTH, H, model_of


def checks(fit):
    return {check.name: check for check in all_checks(record_of(fit))}


def fit_of(model, method, bandwidths=H):
    return model.fit(method, **bandwidths, **({"h_m": np.inf} if method == "relocation" else {}))


@pytest.fixture
def steps(monkeypatch):
    """The steps of every run of the paper's equation."""
    made, advance = [], flow._advance
    monkeypatch.setattr(flow, "_advance", lambda *given: made.append(1) or advance(*given))
    return made


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1e3, 1e-3])
@pytest.mark.parametrize("date", ["a", "b"])
def test_every_method_names_a_value_that_is_a_thousand_times_off(date, factor):
    frame = maps.towns(100)
    frame.loc[17, date] *= factor
    model = model_of(frame)
    for method in METHODS:
        with pytest.warns(sg.SardWarning, match=r"1 unit \(0017 x"):
            fit_of(model, method)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1e3, 1e-3])
@pytest.mark.parametrize("date", ["start", "end"])
def test_any_unit_of_the_sample_would_be_named(incomes, date, factor):
    data = incomes()._data
    levels = getattr(data.periods[0], date)
    for unit, level in enumerate(levels.copy()):
        levels[unit] = level * factor
        assert Outliers.of(data).beyond(20).units.tolist() == [unit]
        levels[unit] = level


@pytest.mark.slow
def test_one_wrong_value_in_the_sample_is_named_with_the_fit_without_it(incomes):
    frame = sg.load_example()
    frame.loc[500, "inc_2010"] *= 1000
    with pytest.warns(sg.SardWarning, match=frame["name"][500]):
        fit = incomes(frame).fit("trajectory", h_a=15, h_r=45)
    found, record = checks(fit)["Outliers"], record_of(fit)
    assert (found.ok, found.units) == (False, (frame["code"][500],))
    assert set(fit.verdict()["verdict"][["gamma_A", "gamma_R", "gamma_D"]]) == {"cannot tell"}
    without = fit_without(record, Outliers.of(record.data))["estimate"]
    expected = incomes(frame.drop(500)).fit("trajectory", h_a=15, h_r=45).params
    assert without.to_dict() == pytest.approx(expected[without.index].to_dict(), rel=0.01)


def test_a_mild_outlier_is_left_out_of_the_regression_and_raises_no_warning(towns):
    towns.loc[17, "b"] *= 2.5
    fit = model_of(towns).fit("naive", **H)
    record = record_of(fit)
    assert not any("0017" in note for note in fit.notes)
    assert "0017" in checks(fit)["Outliers"].units
    design, kept = record.estimate.regression[0], np.ones(fit.nobs, dtype=bool)
    kept[(found := Outliers.of(record.data)).units] = False
    expected = np.linalg.lstsq(design.columns[kept], design.response[kept])[0]
    assert fit_without(record, found)["estimate"].to_numpy() == pytest.approx(expected[1:])


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "regressions"), [(20, ()), (70, ("ols",)), (91, ("naive", "iv"))])
def test_a_fit_that_leaves_all_sense_stops_soon_and_says_why(unit, regressions, steps):
    frame = maps.towns(150)
    frame.loc[unit, "b"] *= 1000
    for method in (*regressions, "trajectory", "relocation"):
        with pytest.warns(sg.SardWarning, match="left all sense"):
            fit = fit_of(model_of(frame), method)
        assert not fit.converged
        assert set(fit.verdict()["verdict"]) == {"cannot tell"}
    assert len(steps) < 5000


@pytest.mark.slow
@pytest.mark.parametrize(("params", "most"), [({"phi": -54}, 0), ({"gamma_D": 2000}, 1000)])
def test_a_hopeless_run_is_refused_within_its_first_steps(towns, steps, params, most):
    with pytest.raises(sg.SardError, match="blows up"):
        sg.simulate(towns, start="a", values="total", params=params, times=100)
    assert len(steps) <= most


def test_the_share_that_offsets_a_lag_is_whole_when_the_pair_cancels(towns):
    """With growth of 2% a year, these pairs leave nothing but the noise."""
    pairs = {"gamma_A": -0.4, "rho_A": 10, "gamma_D": 0.1, "rho_D": -5}
    towns["b"] = 1.1 * towns["a"] * np.random.default_rng(0).lognormal(0, 1e-6, len(towns))
    given = model_of(towns).evaluate({"phi": 0.02} | pairs, **H)
    assert given.mse < 1e-9
    found = checks(given)["Forces apart from common growth"]
    assert found.coefficients == ("gamma_A", "gamma_D")
    assert "gamma_A 100%, gamma_D 100%" in found.finding


def test_growth_is_held_against_the_median_rate_and_not_that_of_the_total(towns):
    """The largest unit lifts the total's rate, which any model near the others' then beats."""
    towns["b"] = towns["a"] * np.random.default_rng(0).lognormal(0, 0.01, len(towns))
    towns.loc[towns["a"].idxmax(), "b"] *= 3
    rate = np.log(towns["b"].sum() / towns["a"].sum()) / 5
    given = model_of(towns).evaluate({"phi": rate / 2}, method="trajectory", **H)
    assert not checks(given)["Better than a constant"].ok


@pytest.mark.slow
def test_in_us_counties_the_median_rate_beats_the_regression(data_folder):
    model = real_data.Case("us", (1988, 2018, 2018)).model()
    fit = model.fit("naive", h_a=120, h_r=400)
    growth = fit.decompose()
    median = (growth["g_obs"] - growth["g_obs"].median()).abs().mean()
    assert (growth["g_obs"] - growth["g_fit"]).abs().mean() > median
    assert not checks(fit)["Better than a constant"].ok
    assert "supported" not in set(fit.verdict()["verdict"])


@pytest.mark.slow
def test_a_dominant_city_fails_the_check_of_the_total(data_folder):
    model = searches.model_of("france", "region", "Île-de-France", 1962, 1982)
    with pytest.warns(sg.SardWarning, match=r"fitted total changes by .*observed one by \+1"):
        fit = model.fit("trajectory", h_a=15, h_r=60)
    assert not checks(fit)["Fitted total"].ok
    assert "supported" not in set(fit.verdict()["verdict"])


def test_the_total_passes_with_the_truth_and_fails_with_another_rate(town_model):
    for phi, ok in ((TRUTH["phi"], True), (TRUTH["phi"] + 0.01, False)):
        given = town_model.evaluate(TRUTH | {"phi": phi}, method="trajectory", **H)
        assert checks(given)["Fitted total"].ok == ok


@pytest.mark.parametrize("method", ["trajectory", "relocation"])
def test_equal_variance_can_fail_for_a_weighted_fit(towns, method):
    ranks = (towns["a"] / towns["km2"]).rank(pct=True)
    noise = np.random.default_rng(0).normal(size=len(towns))
    for sizes, ok in ((0.02, True), (np.where(ranks.between(0.25, 0.85), 0.005, 0.05), False)):
        fit = fit_of(model_of(towns.assign(b=1.1 * towns["a"] * np.exp(sizes * noise))), method)
        found = checks(fit)["Equal variance"]
        assert found.result == ("passed" if ok else "allowed for")


@pytest.mark.parametrize(
    ("cov_type", "variance", "correlation"),
    [
        ("classical", "failed", "failed"),
        ("robust", "allowed for", "failed"),
        ("conley", "allowed for", "allowed for"),
    ],
)
def test_a_fault_fails_only_if_the_errors_do_not_allow_for_it(
    towns, cov_type, variance, correlation
):
    waves = np.sin(towns.centroid.x / 7000) * np.sin(towns.centroid.y / 7000)
    model = model_of(towns.assign(b=1.1 * towns["a"] * np.exp(0.1 * waves)))
    fit = model.fit("naive", cov_type=cov_type, **H)
    found = [checks(fit)[name] for name in ("Equal variance", "Independent errors")]
    assert [check.result for check in found] == [variance, correlation]
    assert [check.ok for check in found] == [variance != "failed", correlation != "failed"]
    assert ("!! Independent errors" in fit.summary()) == (correlation == "failed")


@pytest.mark.slow
def test_a_change_of_variance_too_slight_to_matter_passes_without_a_p_value():
    frame = maps.towns(1500)
    ranks = (frame["a"] / frame["km2"]).rank(pct=True)
    noise = np.random.default_rng(0).normal(size=len(frame))
    sizes = np.where(ranks.between(0.2, 0.8), 0.02, 0.028)
    model = model_of(frame.assign(b=1.1 * frame["a"] * np.exp(sizes * noise)), forces="D")
    found = checks(model.fit("relocation", h_m="anywhere"))["Equal variance"]
    assert found.result == "passed"
    assert "changes little" in found.finding
    assert "Breusch" not in found.finding


@pytest.mark.parametrize("method", ["iv", "trajectory", "relocation"])
def test_a_failed_check_has_a_headline_and_one_that_cannot_fail_says_so(still, method):
    still.loc[17, "b"] /= 50
    fit = fit_of(model_of(still), method)
    failed = [check for check in checks(fit).values() if not check.ok]
    assert failed
    assert all(check.headline != check.name for check in failed)
    table = fit.diagnostics().set_index("check")
    assert table["applies"]["Forces apart from common growth"] == (method == "iv")
    assert table["applies"]["Fitted total"] == (method != "relocation")
