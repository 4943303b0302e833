from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import sardgeo as sg
from sardgeo.outputs import budget
from sardgeo.results.base import record_of


def assert_adds_up(table, fit):
    for kind, joint in product(("g", "change"), (False, True)):
        parts = table[[f"{kind}_{part}" for part in budget.parts(record_of(fit), joint=joint)]]
        np.testing.assert_allclose(parts.sum(axis=1), table[f"{kind}_obs"], atol=1e-8)


def test_common_growth_is_phi_and_the_parts_add_up_to_the_observed_change(people):
    towns, table = sg.load_example(), budget.unit_budget(record_of(people))
    phi = people.params["phi"]
    np.testing.assert_allclose(table["g_common"], phi, rtol=1e-5)
    expected = towns["pop_2000"] * np.expm1(10 * phi)
    np.testing.assert_allclose(table["change_common"], expected, rtol=1e-5)
    np.testing.assert_allclose(
        table["change_obs"], towns["pop_2010"] - towns["pop_2000"], atol=1e-8
    )
    assert_adds_up(table, people)
    assert table["g_overlap"].abs().mean() < 0.1 * table["g_A"].abs().mean()


def test_the_common_growth_of_a_regression_is_that_of_alpha_and_phi(part):
    model = sg.SARD(part, start="inc_2010", end="inc_2020", tau=10, values="total", forces="D")
    fit = model.fit("naive")
    (alpha, phi), start = fit.structural[["alpha", "phi"]], fit.to_frame()["y_start"]
    end = (start + alpha / phi) * np.exp(10 * phi) - alpha / phi
    table = budget.unit_budget(record_of(fit))
    np.testing.assert_allclose(table["g_common"], np.log(end / start) / 10, rtol=1e-4)
    assert "g_overlap" not in table
    assert_adds_up(table, fit)


def test_a_panel_s_regions_add_up_too(part):
    periods = {year: f"pop_{year}" for year in (2000, 2005, 2015)}
    model = sg.PanelSARD(part, periods=periods, values="total", forces="AD", fixed_effects="region")
    fit = model.fit("naive", h_a=12)
    regions, units = budget.region_budget(fit, "region"), budget.unit_budget(record_of(fit))
    assert_adds_up(regions, fit)
    sums = units.filter(like="change_").groupby(part["region"]).sum()
    np.testing.assert_allclose(regions[sums.columns], sums, atol=1e-6)


@pytest.mark.slow
def test_the_geopackage_has_forecasts_held_to_each_region_s_total_at_each_horizon(people, tmp_path):
    towns = sg.load_example()
    sums = towns.groupby("region")[["pop_2015", "pop_2020"]].sum().set_axis([5, 10], axis=1)
    asked = {"horizon": [10, 5], "total": sums[::-1], "by": "region", "level": 0.9}
    path = sg.write_geopackage(people, tmp_path / "a.gpkg", **asked, later={10: "pop_2020"})
    units, regions = (
        gpd.read_file(path, layer="units"),
        gpd.read_file(path, layer="forecast_regions"),
    )
    for years in sums:
        found = units.groupby("region")[f"total_forecast_{years}"].sum()
        np.testing.assert_allclose(found, sums[years], rtol=1e-12)
    own = people.forecast(10, level=0.9, total=sums[10], by="region")
    np.testing.assert_allclose(units["total_upper"], own["total_upper"])
    wide = regions.pivot(index="region", columns="years", values="total_forecast")
    np.testing.assert_allclose(wide, sums)
    verdict = gpd.read_file(path, layer="verdict").set_index("parameter")
    pd.testing.assert_frame_equal(verdict.drop(columns="model"), people.verdict())
    joint = gpd.read_file(path, layer="joint_verdict").set_index("forces").drop(columns="model")
    pd.testing.assert_frame_equal(joint, people.verdict(joint=True))
    pd.testing.assert_frame_equal(gpd.read_file(path, layer="response"), people.response())
    net = people.decompose(joint=True, level=0.9)
    np.testing.assert_allclose(units[net.columns], net)
    maps = [name for name in gpd.list_layers(path)["name"] if name.startswith("map_")]
    assert maps.index("map_g_surroundings") < maps.index("map_g_density") < maps.index("map_g_A")
    assert_adds_up(gpd.read_file(path, layer="places"), people)
    about = gpd.read_file(path, layer="about").set_index("key")["value"]
    assert about[["believe", "forecast_trusted", "horizon"]].tolist() == [
        "relocation",
        "True",
        "10.0",
    ]
