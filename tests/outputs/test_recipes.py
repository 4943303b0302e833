"""The Python at the foot of a report runs, and gives its fit back."""

import html
import re

import numpy as np
import pytest
from libpysal.graph import Graph

import sardgeo as sg
from sardgeo.outputs.report.recipe import python_recipe
from sardgeo.results.base import record_of

DATES = {"start": "pop_2000", "end": "pop_2010", "tau": 10, "values": "total", "id": "code"}
PERIODS = {year: f"pop_{year}" for year in (2000, 2005, 2010)}
H = {"h_a": 12, "h_r": 30}


def model(units, **options):
    return sg.SARD(units, **DATES, **options)


def panel(units, **options):
    return sg.PanelSARD(units, periods=PERIODS, values="total", **options)


def benchmark(units, which, **options):
    return sg.fit_benchmarks(model(units, topography="alt_km"), which=which, **options)[which]


FITS = {
    "weighted benchmark": lambda u: benchmark(u, "s_income_lag", variance="power"),
    "searched benchmark": lambda u: benchmark(u, "lag", cutoffs=[8, 12], engine="sparse"),
    "clustered benchmark": lambda u: benchmark(u, "slx", cutoffs=9, cluster="region"),
    "logdet": lambda u: model(u, forces="D").fit("ml-white", logdet="stochastic"),
    "searched": lambda u: model(u).fit("naive", h_a=[9, 12], h_r=30, scheme="volumes"),
    "paper": lambda u: model(u, conventions="paper", topography=["alt_km"]).fit("ols", **H),
    "evaluated": lambda u: model(u).evaluate({"phi": np.float64(0.01), "rho_D": 0.1}, **H),
    "evaluated relocation": lambda u: model(u).evaluate({"gamma_C": 0.01}, **H, h_m=np.inf),
    "relocation": lambda u: model(u, name="name").fit("relocation", **H, h_m="anywhere"),
    "no forces": lambda u: model(u, forces="").fit("relocation", conley_km=20),
    "controls": lambda u: model(u, covariates=["january_c"], fixed_effects="region").fit(
        "ols", **H
    ),
    "panel": lambda u: panel(u, forces="AD", effects="both").fit("naive", h_a=12),
    "evaluated panel": lambda u: panel(u, forces="D").evaluate({"time[2010]": 0.1}),
}


def assert_repeats(recipe, fit, **names):
    exec(recipe, names)
    again = names["fit"]
    assert again.options == fit.options
    np.testing.assert_allclose(again.params, fit.params, rtol=1e-6)
    np.testing.assert_allclose(again.bse, fit.bse, rtol=1e-6)
    assert again.llf == pytest.approx(fit.llf, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", FITS)
def test_each_kind_of_fit(part, kind):
    fit = FITS[kind](part)
    assert_repeats(python_recipe(record_of(fit)), fit, units=part)


@pytest.mark.slow
def test_a_search_is_repeated_so_that_the_verdict_allows_for_it(part):
    fit = model(part).fit("relocation", h_a=[9, 12], h_r=30, h_m=[40, "anywhere"])
    exec(python_recipe(record_of(fit)), names := {"units": part})
    assert names["fit"].search.equals(fit.search)
    assert names["fit"].verdict().equals(fit.verdict())


def test_neighbours_of_the_user_s_own(part):
    neighbours = Graph.build_contiguity(part.set_index("code"), rook=True)
    fit = model(part, forces="D", contiguity=neighbours).fit("naive")
    assert_repeats(python_recipe(record_of(fit)), fit, units=part, neighbours=neighbours)


@pytest.mark.slow
def test_a_benchmark_s_report_holds_its_recipe(fits, towns, tmp_path):
    page = sg.write_report(fits["lag"], tmp_path / "a.html").read_text(encoding="utf-8")
    recipe = html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1])
    assert_repeats(recipe, fits["lag"], units=towns)
