import json
import shutil

import numpy as np
import pyogrio
import pytest
import rasterio
from click.testing import CliRunner

import sardgeo as sg
from sardgeo.cli import main
from tests.release.record import FROZEN


def run(*words, status=0):
    result = CliRunner().invoke(main, [str(word) for word in words])
    assert result.exit_code == status, result.output
    return result


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(FROZEN / "95cedef" / "panel", tmp_path / "study")


@pytest.mark.slow
def test_the_command_gives_the_librarys_forecast_and_scenario(study, tmp_path):
    words = "--horizon 5 --horizon 10 --total 900 --total 1000 --local-growth --level 0.9"
    run(
        "forecast",
        study,
        *words.split(),
        "--what-if",
        "gamma_A=0",
        "--what-if",
        "alt_km=0",
        "--out",
        tmp_path / "a",
    )
    fit, path = sg.load_study(study)["trajectory"], tmp_path / "a" / "forecast.gpkg"
    units = pyogrio.read_dataframe(path, layer="units")
    expected = fit.forecast(5, local_growth=True, level=0.9, total=900)
    assert units["total_upper_5"].to_numpy() == pytest.approx(expected["total_upper"].to_numpy())
    assert units["total_forecast"].sum() == pytest.approx(1000)
    assert units["total_baseline"].to_numpy() == pytest.approx(units["total_forecast"], rel=1e-12)
    changed = fit.scenario(10, params={"gamma_A": 0}, topography=0, local_growth=True, total=1000)
    assert units["total_difference"].to_numpy() == pytest.approx(
        changed["total_difference"].to_numpy()
    )
    assert {"map_g_difference", "map_g_forecast_5"} <= set(pyogrio.list_layers(path)[:, 0])
    assert {each.name for each in path.parent.iterdir()} == {
        "forecast.gpkg",
        "forecast.png",
        "difference.png",
    }
    run("forecast", study, "--horizon", 5, "--out", tmp_path / "a", status=1)
    run("forecast", study, "--horizon", 5, "--out", tmp_path / "a", "--overwrite")
    assert not (tmp_path / "a" / "difference.png").exists()


@pytest.mark.slow
def test_a_what_if_that_empties_the_map_is_written_and_says_so(study, tmp_path):
    words = "--horizon 5 --level 0.9 --what-if start_factor=0 --what-if alpha=-1"
    result = run("forecast", study, *words.split(), "--out", tmp_path / "a")
    assert "g_difference is empty" in result.output
    units = pyogrio.read_dataframe(tmp_path / "a" / "forecast.gpkg", layer="units")
    assert units["total_difference_upper"].to_numpy() == pytest.approx(-units["total_forecast"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--what-if start_factor=-1", "zero or more"),
        ("--what-if alt_km=flat", "no column 'flat'"),
        ("--model ml", "no fit 'ml'"),
        ("--what-if gamma_A=none", "give a number"),
        ("--what-if gama_A=1", "gamma_A"),
    ],
)
def test_a_wrong_request_writes_nothing(study, tmp_path, words, message):
    result = run(
        "forecast", study, "--horizon", 5, *words.split(), "--out", tmp_path / "a", status=1
    )
    assert message in result.output
    assert not (tmp_path / "a").exists()


@pytest.mark.slow
def test_a_study_of_a_raster_gives_each_result_on_the_rasters_grid(tmp_path):
    rng = np.random.default_rng(0)
    start = rng.lognormal(0, 1, (20, 24))
    end = start**0.95 * rng.lognormal(0, 0.01, start.shape)
    start[3, 5] = np.nan
    grid = {
        "crs": "EPSG:4326",
        "transform": rasterio.Affine(0.02, 0, 9, 0, -0.01, 45),
        "nodata": np.nan,
    }
    for name, values in (("a", start), ("b", end)):
        with rasterio.open(
            tmp_path / f"{name}.tif", "w", "GTiff", 24, 20, 1, dtype="float64", **grid
        ) as file:
            file.write(values, 1)
    cells = sg.from_raster([tmp_path / "a.tif", tmp_path / "b.tif"], values="density")
    cells.to_parquet(tmp_path / "cells.parquet")
    words = (
        "--start a --end b --tau 10 --values density --area km2 --method relocation --h-m anywhere"
    )
    command = (
        "fit",
        tmp_path / "cells.parquet",
        *words.split(),
        "--no-benchmarks",
        "--out",
        tmp_path / "study",
    )
    run(*command, "--forces", "DC")
    with rasterio.open(tmp_path / "study" / "rasters" / "g_obs.tif") as file:
        assert file.transform.almost_equals(grid["transform"])
        assert file.crs == rasterio.CRS.from_epsg(4326)
        assert file.read(1) == pytest.approx(np.log(end / start) / 10, rel=1e-5, nan_ok=True)
    assert (tmp_path / "study" / "rasters" / "g_C.tif").exists()
    run(*command, "--forces", "D", "--overwrite")
    assert not (tmp_path / "study" / "rasters" / "g_C.tif").exists()

    sg.write_units(sg.load_study(tmp_path / "study"), tmp_path / "all.tif")
    with rasterio.open(tmp_path / "all.tif") as file:
        band = file.descriptions.index("y_start") + 1
        assert file.read(band) == pytest.approx(start, rel=1e-6, nan_ok=True)


@pytest.mark.slow
def test_totals_are_dated_from_the_studys_last_year(study, tmp_path):
    last = max(map(int, json.loads((study / "run.json").read_bytes())["options"]["periods"]))
    table = tmp_path / "totals.csv"
    table.write_text(f'Official totals\n\nvariant,{last + 5}\nLow,"1,100"\nHigh,"1,200"\n')
    words = ["forecast", study, "--total-table", table, "--out", tmp_path / "a", "--horizon"]
    assert "--total-option decimal=" in run(*words, 5, status=1).output
    words[2:2] = ["--total-option", "decimal=."]
    assert "--total-option 'where=variant=Low'" in run(*words, 5, status=1).output
    words[2:2] = ["--total-option", "where=variant=High"]
    assert f"which is {last + 10}" in run(*words, 10, status=1).output
    run(*words, 5)
    units = pyogrio.read_dataframe(tmp_path / "a" / "forecast.gpkg", layer="units")
    assert units["total_forecast"].sum() == pytest.approx(1200)


def test_polygons_are_not_written_as_a_raster(study, tmp_path):
    with pytest.raises(sg.SardError, match="for the cells of a raster"):
        sg.write_units(sg.load_study(study), tmp_path / "units.tif")
    assert not (tmp_path / "units.tif").exists()


def test_the_region_and_the_unit_are_the_studys_by_default(study, tmp_path):
    record = json.loads((study / "run.json").read_text(encoding="utf-8"))
    record["options"] |= {"region": "region", "unit": "ducats"}
    (study / "run.json").write_text(json.dumps(record), encoding="utf-8")
    said = run("forecast", study, "--horizon", 5, "--out", tmp_path / "a").output
    path = tmp_path / "a" / "forecast.gpkg"
    regions = pyogrio.read_dataframe(path, layer="forecast_regions")["region"]
    assert all(name in said.split("Summed by region")[1] for name in regions)
    assert "ducats" in set(pyogrio.read_dataframe(path, layer="about")["value"])
