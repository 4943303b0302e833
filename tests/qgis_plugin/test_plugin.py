"""The plugin in real QGIS, without a screen."""

import ast
import configparser
import json
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import pytest
import shapely

import sardgeo as sg
from tests.conftest import ROOT
from tests.qgis_plugin.conftest import REAL

PLUGIN = ROOT / "sardgeo_qgis"
SAMPLE = str(ROOT / "sample_shapefiles" / "municipalities.shp")
DATES = {"ID": "code", "START": "inc_2010", "END": "inc_2020"}
STUDY = DATES | {"NAME": "name", "TAU": 10, "TOPOGRAPHY": ["alt_km"], "H_A": 15, "H_R": 45}
NAIVE = STUDY | {"METHOD": 6, "NO_BENCHMARKS": True, "HORIZON": 0}


def run(command, folder, parameters, **more):
    parameters = parameters | {"OUTPUT": str(Path(folder).absolute())}
    layer = {} if "INPUT" in parameters else {"layer": SAMPLE}
    return {"algorithm": f"sardgeo:{command}", "parameters": parameters} | layer | more


def assert_styled(maps, count):
    assert [each["ticked"] for each in maps] == [True] + [False] * (len(maps) - 1)
    for each in maps:
        assert each["renderer"] == "graduatedSymbol", each["name"]
        assert len(each["colours"]) == count
        assert None not in each["colours"]
    assert len(set(maps[0]["colours"])) > 3


@pytest.mark.slow
def test_check_data_shows_what_it_finds(desktop):
    towns = sg.load_example()
    towns.loc[5, "inc_2020"] = np.nan
    x, y = towns.total_bounds[:2] - 5000
    towns.loc[9, "geometry"] = shapely.Polygon(
        [(x, y), (x + 900, y + 900), (x + 900, y), (x, y + 900)]
    )
    towns.to_file("faulty.gpkg")
    clean, faulty = desktop(
        run("check", "clean", DATES), run("check", "faulty", DATES, layer="faulty.gpkg")
    )
    assert (clean["ok"], clean["groups"]) == (True, {}), clean["log"]
    assert "overlap: none" in clean["log"]
    found = gpd.read_file("faulty/findings.gpkg")
    assert {"bad geometry", "missing value"} <= set(found["check"])
    layers = faulty["groups"]["Findings: faulty"]
    assert {each["renderer"] for each in layers} == {"categorizedSymbol"}
    assert sum(len(each["colours"]) for each in layers) == len(found)
    assert max(len(set(each["colours"]) - {None}) for each in layers) > 1


@pytest.mark.slow
def test_a_study_of_the_sample_is_fitted_mapped_and_forecast(desktop):
    parameters = STUDY | {"H_M": 30, "COVARIATE": ["inc_2000"], "FIXED_EFFECTS": "region"}
    ahead = {"INPUT": str(Path("study").absolute()), "TOTAL": 20000, "FORCES": [1], "FACTOR": 0.5}
    parameters |= {"NO_BENCHMARKS": True}
    fit, forecast = desktop(run("fit", "study", parameters), run("forecast", "ahead", ahead))
    assert fit["ok"], fit["log"]
    assert forecast["ok"], forecast["log"]
    assert_styled(maps := forecast["groups"]["Forecast: ahead"], 1200)
    assert {"map_g_forecast", "map_g_difference"} <= {m["source"].split("=")[-1] for m in maps}
    assert gpd.read_file("ahead/forecast.gpkg", layer="units")[
        "total_forecast"
    ].sum() == pytest.approx(20000)
    dates = {"start": "inc_2010", "end": "inc_2020", "tau": 10, "values": "total"}
    terms = {"topography": "alt_km", "covariates": ["inc_2000"], "fixed_effects": "region"}
    expected = sg.SARD(sg.load_example(), **dates, **terms).fit(
        "relocation", h_a=15, h_r=45, h_m=30
    )
    record = json.loads(Path("study/run.json").read_text(encoding="utf-8"))
    assert record["params"] == pytest.approx(expected.params.to_dict(), rel=1e-4)
    maps = fit["groups"]["Results: study"]
    assert_styled(maps, 1200)
    assert [each["source"].split("=map_g_")[-1] for each in maps] == [
        *("obs", "surroundings", "density", "S", "X_inc_2000", "FE", "unexplained", "forecast")
    ]
    assert "--compare" not in fit["log"]
    assert f"--what-if=gamma_A={record['params']['gamma_A'] / 2}" in forecast["log"]
    assert "far outside" not in forecast["log"]
    assert Path(fit["results"]["REPORT"]).read_text(encoding="utf-8").startswith("<!")


@pytest.mark.slow
def test_a_projection_keeps_its_totals_and_adds_the_maps_that_matter(desktop, tmp_path):
    towns = sg.load_example()
    sums = towns.groupby("region")["pop_2020"].sum()
    factors = {"Low": 1.0, "Mid": 1.05, "High": 1.1}
    totals = pd.concat({name: (sums * k).round() for name, k in factors.items()}, names=["variant"])
    totals.rename(2040).to_csv("official totals.csv")
    Path("plans.csv").write_text(f"code,kind,amount,year\n{towns['code'][0]},fix,777,2040\n")
    parameters = {"ID": "code", "NAME": "name", "PERIOD": ["pop_2000", "pop_2010", "pop_2020"]}
    parameters |= {"YEARS": "2030, 2040", "BY": "region", "H_A": 15, "H_R": 45, "H_M": 30}
    parameters |= {"TOTAL_TABLE": "official totals.csv", "DEVELOPMENTS": "plans.csv"}
    (seen,) = desktop(run("project", "outlook", parameters))
    assert seen["ok"], seen["log"]
    assert_styled(maps := seen["groups"]["Projection: outlook"], 1200)
    assert [each["source"].split("=map_")[-1] for each in maps] == [
        *(f"{kind}_2040_Mid" for kind in ("relative_change", "change", "chance_of_decline")),
        *("relative_change_2040_Low", "relative_change_2040_High"),
    ]
    units = gpd.read_file("outlook/projection.gpkg", layer="units").set_index("code")
    assert units.groupby("region")["total_2040_High"].sum().to_dict() == totals["High"].to_dict()
    assert units.loc[towns["code"][0], "total_2040_Low"] == 777
    assert seen["reports"] == [str(tmp_path / "outlook" / "report.html")]


@pytest.mark.slow
def test_a_projection_takes_ages_and_bands_and_adds_their_leading_maps(desktop):
    sg.load_example("ages").query("year >= 2010").to_csv("by age.csv", index=False)
    Path("totals.csv").write_text("variant,2030\nLow,5000000\nHigh,5400000\n")
    parameters = {"ID": "code", "PERIOD": ["pop_2010", "pop_2020"], "YEARS": "2030"}
    parameters |= {"TOTAL_TABLE": "totals.csv", "H_A": 15, "H_R": 45, "H_M": 30}
    parameters |= {"AGES": "by age.csv", "BAND": ["primary school", "5-9", "old", "75+"]}
    (seen,) = desktop(run("project", "outlook", parameters))
    assert seen["ok"], seen["log"]
    assert_styled(maps := seen["groups"]["Projection: outlook"], 1200)
    kinds = ("relative_change_2030_Low", "change_2030_Low", "share_2020", "share_2030_Low")
    assert [each["source"].split("=map_")[-1] for each in maps[3:]] == [
        "relative_change_2030_High",
        *(f"{band}_{kind}" for band in ("primary_school_5_9", "old_75_plus") for kind in kinds),
    ]
    assert maps[-1]["name"] == "Old (75 and over): Share of all ages, 2030 (Low) (%)"


@pytest.mark.slow
def test_the_filter_and_the_selection_count_and_qgis_s_variables_do_not(desktop, tmp_path):
    towns = sg.load_example().rename(columns={"alt_km": "-wysokość"}).assign(fid=7)
    towns.to_file("towns.geojson")
    region, middle = towns["region"].mode()[0], towns["inc_2010"].median() / 2
    Path("of qgis").mkdir()
    Path("of qgis/numpy.py").write_text("raise ImportError")
    of_qgis = dict.fromkeys(("PYTHONPATH", "PYTHONHOME", "PROJ_LIB"), str(tmp_path / "of qgis"))
    of_qgis |= {"GDAL_SKIP": "GPKG"}
    parameters = NAIVE | {"TOPOGRAPHY": ["-wysokość"], "EXTRA": "--forces SD --unit 'k €'"}
    parameters |= {"ALL_MAPS": True}
    chosen = {"filter": f"region = '{region}'", "selection": f"inc_2010 > {middle}"}
    fit = run("fit", "stüdy 1", parameters, layer="towns.geojson", **chosen)
    first, again = desktop(fit, fit, environment=of_qgis)
    assert first["ok"], first["log"]
    expected = towns[(towns["region"] == region) & (towns["inc_2010"] > middle)]
    fitted = gpd.read_file("stüdy 1/results.gpkg", layer="units")
    assert sorted(fitted["code"]) == sorted(expected["code"])
    assert set(fitted["fid"]) == {7}
    assert_styled(first["groups"]["Results: stüdy 1"], len(expected))
    assert "Density at the end (k € per km²)" in [
        m["name"] for m in first["groups"]["Results: stüdy 1"]
    ]
    assert first["reports"] == [str(tmp_path / "stüdy 1" / "report.html")]
    assert not again["ok"]
    assert "first remove the layers" in again["log"]


@pytest.mark.slow
def test_a_selection_can_be_the_focus(desktop):
    towns = sg.load_example()
    parameters = DATES | {"FOCUS_SELECTED": True, "EARLIER": "inc_2000", "BACKGROUND": 0.5}
    some, none = desktop(
        run("check", "some", parameters, selection="region = 'Northfell'"),
        run("check", "none", parameters),
    )
    assert some["ok"], some["log"]
    assert f"{(towns['region'] == 'Northfell').sum()} units. The median" in some["log"]
    assert "--earlier=inc_2000 --background=0.5" in some["log"]
    assert not none["ok"]
    assert "select a part of the layer" in none["log"]


@pytest.mark.slow
def test_a_cancelled_run_leaves_no_process(desktop):
    """The search runs on two workers, and is cancelled once a bandwidth is done."""
    source = f"""
import os, pathlib, psutil, threading, time
def note_workers():
    checkpoint = pathlib.Path("study.checkpoint")
    while not checkpoint.exists() or checkpoint.read_text().count("\\n") < 2:
        time.sleep(0.05)
    family = [os.getpid(), *(child.pid for child in psutil.Process().children(recursive=True))]
    pathlib.Path("family").write_text(str(family))
    pathlib.Path("busy").touch()
threading.Thread(target=note_workers, daemon=True).start()
{REAL}
"""
    parameters = DATES | {"TAU": 10, "METHOD": 2, "JOBS": 2}
    (seen,) = desktop(run("fit", "study", parameters, cancel_when="busy"), source=source)
    family = json.loads(Path("family").read_text())
    assert len(family) >= 3
    assert not list(filter(is_running, family))
    assert (seen["ok"], seen["groups"]) == (False, {})
    assert not Path("study/run.json").exists()
    assert "--compare=benchmarks" in seen["log"]
    assert "Cancelled." in seen["log"]
    assert "failed" not in seen["log"]


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_progress_warnings_and_errors_reach_the_dialog(desktop):
    source = f"""
import sys, time; sys.path.insert(0, {str(ROOT)!r})
from sardgeo.runtime import progress
progress.QUIET_SECONDS = 0.1
with progress.progress("Searching", total=5) as bar:
    time.sleep(0.2)
    bar.update(2)
    time.sleep(0.5)
print("Warning: <b>Łódź</b> is odd.", file=sys.stderr)
{REAL}
"""
    (seen,) = desktop(run("fit", "study", NAIVE | {"EXTRA": "--region regoin"}), source=source)
    assert 40 in seen["progress"]
    assert "<b>Łódź</b> is odd." in seen["log"]
    assert (seen["ok"], "Did you mean 'region'" in seen["log"]) == (False, True)


@pytest.mark.slow
def test_a_large_total_and_a_change_to_zero_reach_the_command_whole(desktop, tmp_path):
    parameters = {"INPUT": str(tmp_path), "TOTAL": 2123456789012.5, "LOAD": False}
    whole, halved = desktop(
        run("forecast", "a", parameters | {"WHAT_IF": ["gamma_D", 0, "", "", "phi", "-0.01"]}),
        run("forecast", "b", parameters | {"WHAT_IF": ["gamma_D", ""]}),
        source="import json, sys; json.dump(sys.argv[1:], open('words.json', 'w'))",
    )
    assert whole["ok"], whole["log"]
    assert json.loads(Path("words.json").read_text()) == [
        *("forecast", str(tmp_path), "--horizon=10", "--total=2123456789012.5"),
        *("--what-if=gamma_D=0", "--what-if=phi=-0.01", f"--out={tmp_path / 'a'}"),
    ]
    assert (halved["ok"], "needs a name and a value" in halved["log"]) == (False, True)


@pytest.mark.slow
def test_a_multiple_scales_the_fitted_coefficients_that_a_forecast_runs_on(desktop, tmp_path):
    fitted = {"gamma_S[alt]": 2, "gamma_S[sea]": -4, "gamma_A:2010": 6, "gamma_A:2020": 8}
    model = {"periods": {"2000": "a", "2010": "b", "2020": "c"}, "varying": {"gamma_A": "period"}}
    other = {"iv": {"structural": {"gamma_D": 12}}}
    record = {"structural": fitted | {"gamma_D": 10}, "model": model, "models": other}
    Path("run.json").write_text(json.dumps(record))
    study = {"INPUT": str(tmp_path), "LOAD": False}
    halved, of_iv, absent, no_factor = desktop(
        run("forecast", "a", study | {"FORCES": [0, 1], "FACTOR": 0.5}),
        run("forecast", "b", study | {"FORCES": [3], "FACTOR": 0, "EXTRA": "--model iv"}),
        run("forecast", "c", study | {"FORCES": [4], "FACTOR": 2}),
        run("forecast", "d", study | {"FORCES": [3]}),
        source="import sys; print(*(w[10:] for w in sys.argv if 'what-if' in w), '.', sep=';')",
    )
    assert "\ngamma_S[alt]=1.0;gamma_S[sea]=-2.0;gamma_A:2020=4.0;." in halved["log"]
    assert "\ngamma_D=0.0;." in of_iv["log"]
    assert "This study has no crowding" in absent["log"]
    assert "give their multiple" in no_factor["log"]


@pytest.mark.slow
def test_a_table_keeps_its_zeros_and_its_numbers(desktop):
    towns = sg.load_example().query("region == 'Northfell'")
    towns["code"] = [f"{number:04}" for number in range(len(towns))]
    towns.loc[towns["code"] == "0007", "inc_2020"] = np.nan
    towns[["code", "geometry"]].to_file("shapes.gpkg")
    table = towns[["code", "inc_2010", "inc_2020"]][::-1]
    table.to_csv("joined.csv", index=False)
    table.set_axis(["Kod", "År 1", "År 2"], axis=1).to_csv(
        "office.csv", sep=";", decimal=",", index=False, encoding="cp1252"
    )
    chosen = {"ID": "code", "TABLE": "office.csv", "TABLE_ID": "Kod"}
    chosen |= {"TABLE_START": "År 1", "TABLE_END": "År 2"}
    read, joined, twice, untouched = desktop(
        run("check", "read", chosen, layer="shapes.gpkg"),
        run("check", "joined", DATES, layer="shapes.gpkg", join="joined.csv"),
        run("check", "twice", chosen | DATES),
        run("fit", "untouched", {"TAU": 10}),
    )
    for folder, seen in (("read", read), ("joined", joined)):
        assert seen["ok"], seen["log"]
        found = gpd.read_file(f"{folder}/findings.gpkg")
        assert list(found.loc[found["check"] == "missing value", "unit"]) == ["0007"]
    assert "but not both" in twice["log"]
    assert "Choose the quantity at the first date" in untouched["log"]


def test_the_plugin_has_the_package_s_version_and_imports_only_qgis():
    metadata = configparser.ConfigParser()
    metadata.read(PLUGIN / "metadata.txt", encoding="utf-8")
    assert metadata["general"]["version"] == sg.__version__
    imported = set()
    for path in PLUGIN.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes(), feature_version=(3, 9))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"qgis", "processing"}
