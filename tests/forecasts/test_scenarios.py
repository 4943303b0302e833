import numpy as np
import pandas as pd
import pytest

import sardgeo as sg
from sardgeo.errors import collect_warnings
from sardgeo.forecasting.forecasters.choice import forecaster_of
from sardgeo.forecasting.scenario import Scenario, conditions_of, scenario_columns
from sardgeo.model.methods import METHODS
from sardgeo.results.base import record_of
from sardgeo.simulation.what_if import Changes, read_changes
from tests.maps import H, model_of, on_earth


@pytest.mark.parametrize("name", ["trajectory", "relocation"])
def test_the_interval_of_a_difference_is_that_of_drawn_coefficients(fits, towns, name):
    fit, model = fits[name], model_of(towns)
    bandwidths = {key: km for key, km in record_of(fit).distances.items() if km}
    found = fit.scenario(5, params={"gamma_A": 0}, level=0.9)
    values, vectors = np.linalg.eigh(fit.cov_params())
    # One draw along each axis of the covariance gives the variance of a linear function.
    changes = [
        model.evaluate(fit.params + step, method=name, **bandwidths)
        .scenario(5, params={"gamma_A": 0})["g_difference"]
        .sub(found["g_difference"])
        for step in (vectors * np.sqrt(values)).T
    ]
    expected = record_of(fit).critical_value(0.9) * np.linalg.norm(changes, axis=0)
    margin = (found["g_difference_upper"] - found["g_difference"]).to_numpy()
    assert margin == pytest.approx(expected, abs=0.05 * expected.max())
    assert found["total_difference_upper"].to_numpy() == pytest.approx(
        found["total_baseline"] * np.expm1(5 * found["g_difference_upper"])
    )
    assert found["total_scenario"].to_numpy() == pytest.approx(found["y_scenario"] * towns["km2"])


def test_what_a_change_cannot_reach_differs_by_exactly_zero(fits, towns):
    corner = towns.centroid.x.add(towns.centroid.y).idxmin()
    found = fits["trajectory"].scenario(5, start_factor=pd.Series({corner: 1.2}), level=0.9)
    far = found[towns.distance(towns.geometry[corner]) > 100].filter(like="difference")
    assert len(far) > 5
    assert (far == 0).all(axis=None)
    assert found["total_difference_lower"][corner] > 0


def test_a_scenario_says_when_it_rests_on_what_the_data_do_not_support(towns):
    rng = np.random.default_rng(0)
    towns["dice"], towns["bumps"] = rng.normal(size=(2, len(towns)))
    towns["bumps"] *= 0.01
    model = model_of(towns, topography=["height", "bumps"], covariates="dice")
    fit = model.fit("trajectory", **H)

    def notes(**changes):
        with collect_warnings(silent=True) as found:
            fit.scenario(5, **changes)
        return " ".join(found)

    assert notes(topography={"height": 0}) == notes(params={"gamma_A": 0}) == ""
    assert "rests on a force that is not supported" in notes(topography={"bumps": 0})
    assert "bumps" in notes(params={"gamma_S[bumps]": 0})
    assert "the effect of 'dice', which is not supported" in notes(covariates={"dice": 1})


def test_a_covariates_change_moves_growth_by_its_coefficient(towns):
    towns["sun"] = np.random.default_rng(0).normal(size=len(towns))
    towns["b"] *= np.exp(5 * 0.02 * towns["sun"])
    fit = model_of(towns, covariates="sun", forces="").fit("relocation")
    found = fit.scenario(10, covariates={"sun": towns["sun"][:1] + 1}, level=0.9)
    assert found["g_difference"][0] - found["g_difference"][1] == pytest.approx(
        fit.params["beta[sun]"]
    )
    assert found["total_difference"].sum() == pytest.approx(0, abs=1e-4 * towns["b"].sum())
    with pytest.raises(sg.SardError, match="between 0 and 1"):
        fit.scenario(10, covariates={"sun": 0}, level=90)


@pytest.mark.parametrize("name", ["ols", "trajectory", "relocation"])
@pytest.mark.parametrize("by", [None, "side"])
def test_a_scenario_starts_from_the_forecasts_own_future(fits, towns, name, by):
    fit, sums = fits[name], towns.groupby("side")["b"].sum() * [0.9, 1.4]
    options = {"local_growth": True, "half_life": 7, "by": by, "total": sums if by else sums.sum()}
    found = fit.scenario(10, params={"gamma_A": 0}, level=0.9, **options)
    np.testing.assert_array_equal(
        found["total_baseline"], fit.forecast(10, **options)["total_forecast"]
    )
    run = {"start": "b", "values": "total", "topography": "height", "times": 10, "h_m": fit.h_m}
    old, new = (
        sg.simulate(towns, params=params, **run, **H)[10]
        for params in (fit.structural, fit.structural.drop("gamma_A"))
    )
    np.testing.assert_allclose(found["y_scenario"] / found["y_baseline"], new / old, rtol=2e-6)
    plain = fit.scenario(10, params={"gamma_A": 0}, level=0.9)
    np.testing.assert_allclose(found.filter(like="g_diff"), plain.filter(like="g_diff"), atol=1e-12)


def test_a_scenario_is_a_forecaster(fits):
    fit = fits["relocation"]
    record, years = record_of(fit), np.array([3.0, 8.0])
    scenario = Scenario.of(record, forecaster_of(record, True), Changes({"gamma_A": 0}))
    for horizon, levels in zip(years, scenario.outlook(years).levels, strict=True):
        table = fit.scenario(horizon, params={"gamma_A": 0}, local_growth=True)
        np.testing.assert_allclose(levels, table["total_scenario"][record.data.rows], rtol=1e-12)


def test_a_unit_that_is_empty_unchanged_takes_its_regions_scale_factor(towns):
    towns.loc[0, "b"] = 0
    fit, sums = model_of(towns, forces="").fit("relocation"), towns.groupby("side")["b"].sum()
    record, factors = record_of(fit), pd.Series({"east": 2, "west": 3})
    scenario = Scenario.of(record, forecaster_of(record), Changes(start=pd.Series({0: 5.0})))
    found = scenario_columns(scenario, 10, 0.9, sums * factors, "side")
    assert found["total_baseline"][0] == 0
    assert found["total_scenario"][0] == pytest.approx(5 * factors[towns["side"][0]])
    assert (found["total_difference"][1:] == 0).all()
    assert found.filter(like="total").notna().all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "conventions"),
    [*((name, "metric") for name in METHODS), ("ols", "paper")],
)
def test_an_emptied_start_gives_numbers_or_a_clear_error(towns, method, conventions):
    reach = {"h_m": 30} if (relocates := METHODS[method].form.relocates) else {}
    fit = model_of(on_earth(towns), conventions=conventions).fit(method, **H, **reach)
    west = towns["side"] == "west"
    for factor in (~west * 1.0, 0):
        if relocates and not np.any(factor):
            with pytest.raises(sg.SardError, match="zero in every unit"):
                fit.scenario(5, start_factor=factor, level=0.9)
            continue
        with collect_warnings(silent=True) as notes:
            found = fit.scenario(5, start_factor=factor, level=0.9)
        assert np.isfinite(found.filter(regex="^(y|total)_")).all(axis=None)
        assert (found["y_difference_lower"] <= found["y_difference"]).all()
        empty = (found["y_scenario"] == 0) | (found["y_baseline"] == 0)
        assert (found["g_difference"].isna() == empty).all()
        assert any("g_difference is empty" in note for note in notes) == empty.any()
        if conventions == "metric":
            run = {"values": "total", "topography": "height", "times": 5, **H, **reach}
            frame = on_earth(towns).assign(b=towns["b"] * factor)
            params = fit.structural.copy()
            params["gamma_D"] = params["gamma_D"] if relocates else max(params["gamma_D"], 0)
            expected = sg.simulate(frame, start="b", params=params, **run)[5]
            np.testing.assert_allclose(found["y_scenario"], expected, rtol=2e-6)


@pytest.mark.slow
def test_values_far_outside_the_data_are_named(towns):
    towns["sun"] = np.linspace(10, 20, len(towns))
    towns["height"] += 100
    fit = model_of(towns, covariates="sun").fit("relocation", h_m=np.inf, **H)
    density = towns["b"] / towns["km2"]
    gamma, densest, thinnest = fit.params["gamma_A"], density.idxmax(), density.idxmin()

    def doubts(**changes):
        with collect_warnings(silent=True) as found:
            fit.scenario(1, **changes)
        return " ".join(note for note in found if "far outside what the data" in note)

    for factor in (0, -1, 2):
        assert not doubts(params={"gamma_A": factor * gamma})
    assert not doubts(topography=0, covariates={"sun": 29}, start_factor=1.9)
    assert not doubts(topography=2 * towns["height"], covariates={"sun": 1}, start_factor=0.55)
    assert "is 147 times its estimate" in doubts(params={"gamma_A": 147 * gamma})
    assert "is -147 times its estimate" in doubts(params={"gamma_A": -147 * gamma})
    for value in (31, -1):
        found = doubts(covariates={"sun": pd.Series({3: value})})
        assert f"'sun' ran from 10 to 20, and now goes to {value}" in found
        assert "1 unit (0003)" in found
    assert "The topography 'height'" in doubts(topography=10 * towns["height"])
    for unit, factor in ((densest, 2.1), (thinnest, 0.45)):
        assert f"1 unit ({unit:04})" in doubts(start_factor=pd.Series({unit: factor}))


def test_a_column_named_like_a_parameter_is_told_apart(towns):
    towns["phi"], towns["2030"] = np.random.default_rng(0).normal(size=(2, len(towns)))
    fit = model_of(towns, covariates="phi", forces="").fit("relocation")
    baseline = conditions_of(record_of(fit))
    with pytest.warns(sg.SardWarning, match="changes the column 'phi'"):
        found = read_changes({"phi": "2030", "beta[phi]": "2030", "b": "a"}, baseline)
    assert found == Changes({"beta[phi]": 2030}, covariates={"phi": "2030"}, start="a")
