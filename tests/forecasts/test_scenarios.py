import numpy as np
import pandas as pd
import pytest

import sardgeo as sg
from sardgeo.errors import collect_warnings
from sardgeo.results.base import record_of
from tests.maps import H, model_of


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
