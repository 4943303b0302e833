"""Studies with odd paths, odd columns or a damaged record load rightly, or say what is wrong."""

import copy
import json
import os
import random
import shutil
import sys
from itertools import product

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
from click.testing import CliRunner

import sardgeo as sg
from sardgeo.cli import main
from sardgeo.errors import collect_warnings
from tests.release.record import FROZEN

pytestmark = pytest.mark.slow
KM = {"h_m": "anywhere"}
GONE = object()
DAMAGE = (GONE, None, True, 7, -1.5, "text", [], [[1]], ["text"], {}, {"a": [1]})
# 1 tries every kind of damage on every key, which takes many minutes.
SHARE = float(os.environ.get("SARDGEO_DAMAGE_SHARE", "0.01"))


@pytest.fixture(scope="module", autouse=True)
def no_figures():
    with pytest.MonkeyPatch.context() as patch, collect_warnings(silent=True):
        patch.setattr("sardgeo.outputs.folder.draw_figures", lambda *_: [])
        yield


@pytest.fixture(scope="module")
def units():
    sample = sg.load_example().query("region == 'Northfell'")
    return sample.iloc[np.argsort(sample.centroid.x)[:50]].reset_index(drop=True)


def model_of(frame, start="pop_2010", end="pop_2020", **options):
    return sg.SARD(frame, start=start, end=end, tau=10, values="total", forces="C", **options)


@pytest.fixture(scope="module")
def study(units, tmp_path_factory):
    model = model_of(units, id="code", covariates="january_c")
    dates = {year: f"pop_{year}" for year in (2000, 2010, 2020)}
    panel = sg.PanelSARD(units, periods=dates, values="total", forces="C", id="code")
    fits = {
        "main": model.fit("relocation", variance="constant", conley_km=15, **KM),
        "panel": panel.fit("relocation", tails="normal", h_m=[30, np.inf]),
        "growth": sg.fit_benchmarks(model, which="growth")["growth"],
    }
    return sg.write_study(fits, tmp_path_factory.mktemp("odd") / "study", unit="people")


def places_in(value, place=()):
    """Every key, and in every object a key that it does not have."""
    if isinstance(value, dict):
        for key in (*value, "extra"):
            yield (*place, key)
            yield from places_in(value.get(key), (*place, key))


def damaged(record, place, value):
    holder = record = copy.deepcopy(record)
    for key in place[:-1]:
        holder = holder[key]
    holder[place[-1]] = value
    if value is GONE:
        del holder[place[-1]]
    return record


def answer(folder, name):
    fits = sg.load_study(folder)
    fit = fits[name if name in fits else next(iter(fits))]
    return pd.concat([fit.params, fit.bse]).to_numpy()


@pytest.mark.parametrize("release", [None, "95cedef"])
def test_a_damaged_record_gives_the_fit_or_says_what_is_wrong(study, tmp_path, release):
    folder = shutil.copytree(FROZEN / release / "panel" if release else study, tmp_path / "study")
    record = json.loads((path := folder / "run.json").read_text(encoding="utf-8"))
    truth = {name: answer(folder, name) for name in record["models"]}
    cases, wrong = list(product(places_in(record), DAMAGE)), []
    for place, value in random.Random(0).sample(cases, round(SHARE * len(cases))):
        changed = damaged(record, place, value)
        path.write_text(json.dumps(changed), encoding="utf-8")
        name = place[1] if place[0] == "models" and place[1:] else None
        try:
            with collect_warnings(silent=True) as warned:
                found = answer(folder, name)
        except sg.SardError as error:
            is_fine = "run.json" in str(error)
        else:
            right = truth[name if name in changed["models"] else next(iter(changed["models"]))]
            is_fine = found.shape == right.shape and np.allclose(found, right, equal_nan=True)
            is_fine |= any("run.json was edited" in text for text in warned)
        wrong += [] if is_fine else [(place, value)]
    assert not wrong


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("model.tau", GONE, "it has no model.tau"),
        ("model.values", GONE, "it has no model.values"),
        ("models.main.method", GONE, "it has no models.main.method"),
        ("forecast_settings", GONE, "it has no forecast_settings"),
        ("model.tau", "ten", 'model.tau must be a number, and is "ten"'),
        ("options.region", ["a"], "options.region must be a column's name"),
        ("model.start", "lost", "cannot be fitted again from its run.json.*no column 'lost'"),
    ],
)
def test_the_damaged_key_is_named(study, tmp_path, place, value, message):
    path = shutil.copytree(study, tmp_path / "study") / "run.json"
    path.write_text(json.dumps(damaged(json.loads(path.read_bytes()), place.split("."), value)))
    with pytest.raises(sg.SardError, match=message):
        answer(path.parent, "main")


@pytest.mark.parametrize("key", ["colour", "gdf", "contiguity"])
def test_a_key_of_a_later_release_is_ignored(study, tmp_path, key):
    path = shutil.copytree(study, tmp_path / "study") / "run.json"
    path.write_text(json.dumps(damaged(json.loads(path.read_bytes()), ("model", key), "red")))
    assert answer(path.parent, "main") == pytest.approx(answer(study, "main"))


def test_columns_come_back_under_their_own_names(units, tmp_path):
    """They differ in case alone, or have names that results, SQLite or the shapes have too."""
    names = ["CODE", "Pop", "pop_1", "g_obs_input", "g_obs", "G_OBS", "fitted_input", "fid", "FID"]
    names += ["geom", "geometry", "rowid", "input_row", 2010, "2010", "", "a \"b\" 'c'", "É", "é"]
    noise = np.random.default_rng(0).normal(size=(len(units), len(names)))
    frame = units.rename(columns={"pop_2010": "POP", "pop_2020": "pop"}).rename_geometry("shape")
    frame[names] = noise
    frame = frame[[*names, "code", "POP", "pop", "shape"]].assign(near=frame.index < 40)
    options = {"covariates": ["pop_1", "g_obs", "geometry", "fid"], "id": "code", "focus": "near"}
    fit = model_of(frame, "POP", "pop", **options).fit("relocation", **KM)
    folder = sg.write_study(fit, tmp_path / "study")
    loaded = sg.load_study(folder)["relocation"]
    pd.testing.assert_frame_equal(loaded.tidy(), fit.tidy(), rtol=1e-8)
    assert (loaded.forecast(5).iloc[:, : len(names)].to_numpy() == noise[: fit.nobs]).all()
    view = pyogrio.read_dataframe(folder / "results.gpkg", layer="map_g_obs")
    assert list(view.iloc[:, 0]) == list(frame["code"][: fit.nobs])


@pytest.mark.skipif(sys.platform != "linux", reason="others refuse this name")
def test_a_study_is_used_under_any_path(units, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    folder = "zip:new! [a]*?;#%20'\""
    fit = model_of(units, id="code").fit("relocation", **KM)
    sg.write_study(fit, f"{folder}/study")
    assert list(sg.load_study(f"~/{folder}/study")["relocation"].params) == list(fit.params)
    for command, *words in (
        ("forecast", "--horizon", "5"),
        ("project", "--year", "2025", "--base-year", "2020"),
    ):
        arguments = [command, f"{folder}/study", *words, "--out", f"{folder}/{command}"]
        result = CliRunner().invoke(main, arguments)
        assert result.exit_code == 0, result.output
    forecast = sg.read_boundaries(f"{folder}/forecast/forecast.gpkg", layer="units")
    assert list(forecast["y_forecast"]) == pytest.approx(list(fit.forecast(5)["y_forecast"]))
    assert len(sg.read_boundaries(f"{folder}/project/projection.gpkg", layer="units")) == 50


def test_geotiffs_keep_the_rasters_empty_margins(tmp_path):
    values = np.random.default_rng(0).uniform(50, 60, (2, 24, 28))
    values[:, :4], values[:, -2:], values[:, :, :6], values[:, :, -4:] = [np.nan] * 4
    corner = rasterio.Affine(1000, 0, 5e5, 0, -1000, 5e6)
    grid = 28, 24, 2, "EPSG:32632", corner, "float64", np.nan
    with rasterio.open(source := tmp_path / "a.tif", "w", "GTiff", *grid) as file:
        file.write(values)
    cells = sg.from_raster({"a": (source, 1), "b": (source, 2)}, values="total", coarsen=2)
    cells.to_parquet(tmp_path / "cells.parquet")
    cells = sg.read_boundaries(tmp_path / "cells.parquet")
    fit = model_of(cells, "a", "b", area="km2").fit("relocation", **KM)
    folder = sg.write_study(fit, tmp_path / "study")
    sg.write_units(sg.load_study(folder), tmp_path / "all.tif")
    start, end = values.reshape(2, 12, 2, 14, 2).sum(axis=(2, 4))
    for path in (folder / "rasters" / "g_obs.tif", tmp_path / "all.tif"):
        with rasterio.open(path) as file:
            assert file.transform.almost_equals(rasterio.Affine(2000, 0, 5e5, 0, -2000, 5e6))
            growth = file.read(file.descriptions.index("g_obs") + 1)
        assert growth == pytest.approx(np.log(end / start) / 10, rel=1e-5, nan_ok=True)
