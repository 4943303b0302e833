"""A force that exists in this file alone must reach every part of the package."""

from dataclasses import replace

import numpy as np
import pyogrio
import pytest

import sardgeo as sg
from sardgeo.core.equation.bandwidths import Bandwidth
from sardgeo.core.equation.equation import Run
from sardgeo.core.equation.responses import Response
from sardgeo.core.equation.table import FORCES, Force
from sardgeo.core.equation.terms import Density
from sardgeo.model.methods import METHODS
from tests.maps import TRUTH, H, equation_of, model_of, sensitivities_match_differences

SATURATING = Response(lambda y: y / (1 + y), lambda y: (1 + y) ** -2.0)
ENVY = Force(
    "envy",
    expected_sign=+1,
    potential=SATURATING,
    cost=SATURATING,
    bandwidth=Bandwidth("h_e", "envy", multiples=(2, 4, 5)),
    meanings=("Activity leaves envied places within {km} km", "Activity seeks envied places"),
)
REACHES = H | {"h_e": 24}
PARAMS = TRUTH | {"gamma_E": 4.0}


@pytest.fixture(autouse=True)
def envy(monkeypatch):
    monkeypatch.setitem(FORCES, "E", ENVY)


def grown(frame, params, **reaches):
    run = {"start": "a", "values": "total", "times": 1, "topography": "height"}
    end = sg.simulate(frame, params=params, **run, **REACHES, **reaches)[1] * frame["km2"]
    return model_of(frame.assign(b=end * np.random.default_rng(0).lognormal(0, 2e-5, 220)), tau=1)


@pytest.fixture
def model(towns):
    return grown(towns, PARAMS)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_estimator_fits_it(towns, model, method):
    truth, options = PARAMS, {"scheme": "volumes"}
    if METHODS[method].form.relocates:
        truth, options = {"gamma_A": -0.01, "gamma_E": 0.05}, {"h_m": 40}
        model = grown(towns, truth, **options)
    fit = model.fit(method, **REACHES, **options)
    assert fit.structural["gamma_E"] == pytest.approx(truth["gamma_E"], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("bandwidth", [ENVY.bandwidth, None])
def test_its_lag_and_sensitivities_match_differences(model, monkeypatch, bandwidth):
    monkeypatch.setitem(FORCES, "E", replace(ENVY, bandwidth=bandwidth))
    reaches, data = REACHES if bandwidth else H, model._data
    equation, start = equation_of(model, "trajectory", reaches), data.periods[0].start
    equation = replace(equation, movement=replace(equation.movement, tolerance=1e-6))
    theta = equation.vector(PARAMS | {"gamma_E": 1.0})
    assert sensitivities_match_differences(equation, theta, Run(start, [3]), 1e-4)
    moving = equation_of(model, "relocation", reaches | {"h_m": 40})
    assert sensitivities_match_differences(moving, np.full(7, 0.01), Run(start, [3]), 1e-7)
    calculus, step = (
        data.calculus(data.periods[0], "gfd"),
        np.random.default_rng(0).normal(size=220),
    )
    force = equation.forces[-1]
    above, below = (force.rate(Density(calculus, start + e * step)) for e in (1e-6, -1e-6))
    assert force.jacobian(Density(calculus, start)) @ step == pytest.approx(
        (above - below) / 2e-6, abs=1e-8
    )


@pytest.mark.parametrize("method", ["ols", "trajectory"])
def test_the_search_tries_its_bandwidth_and_no_cache_ignores_it(model, method):
    fit = model.fit(method, scheme="volumes", **H)
    assert list(fit.search["h_e"]) == [12, 24, 30]
    assert fit.search["aicc"].nunique() == 3
    assert fit.options["h_e"] == 24
    with pytest.raises(sg.SardError, match="not below h_r"):
        model.fit(method, h_a=40, h_r=35, h_e=24)


@pytest.mark.slow
def test_it_shows_with_its_title_everywhere(model, tmp_path):
    fit = model.fit("trajectory", **REACHES)
    assert "envy" in fit.summary()
    assert "h_e = 24 km" in fit.summary()
    assert all(text in str(sg.compare([fit])) for text in ("gamma_E", "h_E (km)"))
    without = fit.scenario(5, params={"gamma_E": 0})
    assert without["y_baseline"].to_numpy() == pytest.approx(
        fit.forecast(5)["y_forecast"].to_numpy()
    )
    assert without["g_difference"].abs().max() > 1e-3
    assert "envy" in sg.plot_map(fit.to_frame(), "g_E").get_title()
    path = sg.write_geopackage(fit, tmp_path / "study.gpkg")
    assert "map_g_E" in pyogrio.list_layers(path)[:, 0]
    columns = pyogrio.read_dataframe(path, layer="columns").set_index("column")
    assert "envy" in columns.loc["g_E", "description"]
    page = sg.write_report(fit, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Activity leaves envied places within 24 km" in page
    assert "Envy had an effect on growth" in page
    assert "h_e=24.0" in page
