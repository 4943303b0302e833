import hashlib
import html
import json
import shlex
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
from click.testing import CliRunner

import sardgeo as sg
from sardgeo.cli import main
from sardgeo.model.search import running

COMMON = "--id code --values total --out study"
DATES = "--start inc_2010 --end inc_2020 --tau 10"
REACH = "--h-a 15 --h-r 30"
QUICK = f"{COMMON} {DATES} {REACH} --method naive --no-benchmarks --horizon 0"


@pytest.fixture(scope="module")
def towns():
    """The 200 units of the sample that are nearest to its highest one."""
    towns = sg.load_example()
    peak = towns.geometry[towns["alt_km"].idxmax()]
    towns = towns.loc[towns.distance(peak).nsmallest(200).index].reset_index(drop=True)
    return towns.assign(km2=towns.area / 1e6, east=(towns.centroid.x - peak.centroid.x) ** 2 / 1e9)


@pytest.fixture(autouse=True)
def folder(towns, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sardgeo.outputs.report.figures.PRINT_DPI", 40)
    towns.to_parquet("towns.parquet")


@pytest.fixture
def undrawn(monkeypatch):
    """For tests of the folder, where the figures would take most of the time."""
    monkeypatch.setattr("sardgeo.outputs.report.figures._figures", lambda _: iter(()))


def run(words, source="towns.parquet", status=0):
    result = CliRunner().invoke(main, ["fit", source, *shlex.split(words)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def record():
    return json.loads(Path("study/run.json").read_text(encoding="utf-8"))


def units():
    return gpd.read_file("study/results.gpkg", layer="units")


def layers():
    return set(pyogrio.list_layers("study/results.gpkg")[:, 0])


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.slow
def test_the_whole_study_is_that_of_the_library(towns):
    extra = "--name name --region region --export shp --export parquet --export csv"
    result = run(f"{COMMON} {DATES} --topography alt_km --h-a 12 --h-a 15 --h-r 30 {extra}")
    saved = record()
    dates = {"start": "inc_2010", "end": "inc_2020", "tau": 10}
    model = sg.SARD(towns, **dates, values="total", topography="alt_km", id="code")
    fit = model.fit(h_a=saved["h_a"], h_r=30)
    assert saved["params"] == pytest.approx(fit.params.to_dict(), rel=1e-4)
    np.testing.assert_allclose(units()["g_A"], fit.decompose()["g_A"], atol=1e-7)
    np.testing.assert_allclose(units()["y_forecast"], fit.forecast(10)["y_forecast"], rtol=1e-5)
    assert len(saved["models"]) == 14
    assert {"search", "cutoff_search", "impacts", "regions", "map_resid_durbin"} <= layers()
    assert (saved["format"], saved["format_version"]) == ("sardgeo-run", 1)
    assert saved["versions"]["sardgeo"] == sg.__version__
    digest = hashlib.sha256(Path("towns.parquet").read_bytes()).hexdigest()
    assert [each["sha256"] for each in saved["inputs"]] == [digest]
    written = {path.as_posix() for path in everything()} - {"towns.parquet"}
    assert written == {f"study/{name}" for name in saved["files"]}
    assert {"figures/search.pdf", "table.tex", "results.shp", "results.csv"} <= set(saved["files"])
    assert "Durbin" in Path("study/tables.txt").read_text(encoding="utf-8")
    assert "Warning: SARD (IV): The largest real eigenvalue" in result.stderr
    assert any(note.startswith("SARD (IV): The largest real") for note in saved["warnings"])


@pytest.mark.slow
def test_the_models_to_compare_are_named_and_the_terminal_gets_one_screen(undrawn):
    line = f"{COMMON} {DATES} {REACH} --method relocation --h-m anywhere --topography alt_km"
    result = run(f"{line} --compare benchmarks --compare 'naive, relocation' --title 'A <first>'")
    fits = sg.load_study("study")
    assert list(fits) == ["relocation", "naive", "slx", "lag", "durbin", "growth", "growth_durbin"]
    lines = result.stdout.splitlines()
    assert lines[0] == "Conclusion"
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 88
    (row,) = (each.split() for each in lines if each.startswith("gamma_D"))
    main_fit = fits["relocation"]
    expected = [main_fit.params["gamma_D"], *main_fit.conf_int().loc["gamma_D"]]
    assert list(map(float, row[1:4])) == pytest.approx(expected, rel=1e-3)
    tables = Path("study/tables.txt").read_text(encoding="utf-8")
    assert all(text in tables for text in ("Verdict on each force alone", "Checks", "SLX"))
    assert "A &lt;first&gt;" in Path("study/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--compare durbn", "no model 'durbn' to compare. Did you mean 'durbin'?"),
        ("--compare s_income_lag", "needs a topography"),
        ("--compare ml --method relocation --earlier inc_2000", "'ml' cannot be compared"),
        ("--compare slx --no-benchmarks", "but not both"),
    ],
)
def test_a_model_that_cannot_be_compared_is_refused_before_any_fit(words, message):
    status = 2 if "--no-benchmarks" in words else 1
    assert message in run(f"{COMMON} {DATES} {words}", status=status).stderr
    assert not Path("study").exists()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ml-white", "iv", "trajectory"])
def test_each_method(method, undrawn):
    run(f"{QUICK} --topography alt_km --method {method} --horizon 5 --local-growth --level 0.9")
    found = units()
    assert record()["method"] == method
    assert (found["g_D_lower"] < found["g_D_upper"]).all()
    assert (
        (found["y_lower"] < found["y_forecast"]) & (found["y_forecast"] < found["y_upper"])
    ).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "forces"),
    [
        ("", {"A", "R", "D"}),
        ("--forces AD", {"A", "D"}),
        ("--forces D", {"D"}),
        ("--forces SD --topography alt_km --topography east", {"S_alt_km", "S_east", "D"}),
    ],
)
def test_each_force_in_the_model_has_a_map(words, forces):
    run(f"{QUICK} {words}")
    maps = {name.removeprefix("map_g_") for name in layers() if name.startswith("map_g_")}
    net = {"density", *["surroundings"] * ("A" in forces)}
    assert maps == {"obs", "fit", "unexplained", *forces, *net}
    assert "search" not in layers()


@pytest.mark.slow
def test_a_panel_maps_its_unit_effects(towns, monkeypatch):
    monkeypatch.setattr("sardgeo.studies.study.OTHER_METHODS", ("ols", "iv"))
    periods = " ".join(f"--period {year}=inc_{year}" for year in range(2000, 2021, 5))
    run(f"{COMMON} {periods} {REACH} --effects both --topography alt_km --method ols")
    assert record()["nobs"] == 4 * len(towns)
    assert len(record()["models"]) == 9
    assert "map_unit_effect" in layers()
    assert Path("study/figures/unit_effects.png").exists()
    assert "Why places grew: 2000 to 2020" in Path("study/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_projection_with_a_placebo_a_backtest_and_vector_maps(towns):
    dates = "--start pop_2000 --end pop_2010 --tau 10 --name name --region region"
    method = f"--method relocation {REACH} --h-m anywhere --h-m 40 --no-benchmarks --placebo 3"
    ahead = "--horizon 10 --total 9e5 --horizon 2.5 --total 8e5 --local-growth --half-life 20"
    result = run(f"{COMMON} {dates} {method} {ahead} --later 5=pop_2015 --figures svg")
    found, saved = units(), record()
    assert found[["total_forecast_2_5", "total_forecast"]].sum().tolist() == pytest.approx(
        [8e5, 9e5]
    )
    assert {"verdict", "placebo", "backtest", "forecast_regions", "map_g_C"} < layers()
    about = pyogrio.read_dataframe("study/results.gpkg", layer="about").set_index("key")["value"]
    page = html.unescape(Path("study/report.html").read_text(encoding="utf-8"))
    for said in about[["believe_reason", "forecast_reason"]]:
        assert said in " ".join(result.stdout.split())
        assert said in page
    drawn = {"growth.svg", "clusters.svg", "placebo.pdf", "histories.png", "search.png"}
    assert {f"figures/{name}" for name in drawn} < set(saved["files"])
    assert "<image" not in Path("study/figures/growth.svg").read_text(encoding="utf-8")
    assert "--later 5=pop_2015" in saved["command"]


@pytest.mark.slow
def test_a_moved_placebo_reaches_the_folder_and_the_report(towns):
    km = sg.distance_to(towns, towns.iloc[[0]])
    hit, near = km == 0, km.rank().between(2, 7)
    marked = towns.assign(hit=hit * 1.0, near=near * 1.0, inc_2020=towns["inc_2020"] * 3.0**hit)
    marked.to_parquet("towns.parquet")
    model = "--method relocation --forces '' --covariate hit --covariate near --no-benchmarks"
    result = run(f"{COMMON} {DATES} {model} --horizon 0 --move hit --placebo 39 --seed 2")
    saved = pyogrio.read_dataframe("study/results.gpkg", layer="moved_placebo")
    expected = sg.load_study("study")["relocation"].placebo(39, move="hit", seed=2)
    assert saved["covariate"].tolist() == ["hit", "near"]
    pd.testing.assert_frame_equal(saved.set_index("parameter"), expected)
    page = html.unescape(Path("study/report.html").read_text(encoding="utf-8"))
    for text in (page, " ".join(result.stdout.split())):
        assert "'hit' stands out from 39 copies of its sites elsewhere (p = 0.025)" in text
    assert "The moved placebo" in page
    assert "figures/moved_placebo.png" in record()["files"]


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["wide", "long", "lone"])
def test_totals_by_region_come_from_a_table(towns, shape, undrawn):
    sums = towns.groupby("region")["inc_2020"].sum().round()
    wide = pd.DataFrame({5: sums + 10, 10: sums + 30})
    long = wide.rename_axis(columns="Horizon").stack().rename("total")
    {"wide": wide, "long": long, "lone": wide[10].rename(2030)}[shape].to_csv("totals.csv")
    more = "--horizon 5" * (shape != "lone")
    run(f"{QUICK} --horizon 10 {more} --total-table totals.csv --region region")
    np.testing.assert_allclose(units().groupby("region")["total_forecast"].sum(), wide[10])
    assert record()["inputs"][-1]["path"] == "totals.csv"
    wrong = run(
        f"{QUICK} --horizon 7 --horizon 5 --total-table totals.csv --by region --overwrite",
        status=1,
    )
    assert "no totals for --horizon 7" in wrong.stderr


@pytest.mark.slow
def test_one_horizon_is_recorded_as_a_number(undrawn):
    run(QUICK.replace("--horizon 0", "--horizon 5 --max-order 2"))
    assert record()["options"]["horizon"] == 5
    assert list(units().filter(regex=r"moran_\d")) == ["moran_1", "moran_2"]


@pytest.mark.slow
def test_points_stay_points(towns):
    towns.set_geometry(towns.centroid).to_parquet("points.parquet")
    assert "area" in run(QUICK, "points.parquet", status=1).stderr
    run(f"{QUICK} --area km2", "points.parquet")
    assert set(units().geom_type) == {"Point"}
    assert units()["g_D"].notna().all()


@pytest.mark.slow
def test_the_cells_of_a_raster():
    import rasterio

    y, x = np.indices((20, 24)) * 3.0
    start = 1 + 5 * np.exp(-((x - 30) ** 2 + (y - 25) ** 2) / 300)
    params = {"phi": 0.01, "gamma_D": 1.0}
    (end,) = sg.simulate_grid(start, cell_size=3, params=params, times=10)
    grid = {"crs": 32632, "transform": rasterio.Affine(3000, 0, 470_000, 0, -3000, 5_000_000)}
    for name, values in {"a": start, "b": end}.items():
        with rasterio.open(f"{name}.tif", "w", "GTiff", 24, 20, 1, dtype="float64", **grid) as file:
            file.write(values, 1)
    sg.from_raster(["a.tif", "b.tif"], values="density").to_parquet("cells.parquet")
    words = "--start a --end b --tau 10 --values density --area km2 --forces D --out study"
    run(f"{words} --method trajectory --no-benchmarks", "cells.parquet")
    assert record()["structural"]["gamma_D"] == pytest.approx(1, rel=0.05)
    assert len(units()) == start.size


@pytest.mark.slow
def test_a_side_model_that_fails_is_left_out_with_a_warning(monkeypatch, undrawn):
    def fail(*_, **__):
        raise sg.SardError("No cut-off.")

    monkeypatch.setattr("sardgeo.studies.study.fit_benchmarks", fail)
    monkeypatch.setattr("sardgeo.studies.study.OTHER_METHODS", ("naive", "ols", "iv"))
    fit = sg.SARD.fit
    monkeypatch.setattr(
        sg.SARD,
        "fit",
        lambda model, method, **k: fail() if method == "iv" else fit(model, method, **k),
    )
    result = run(f"{QUICK} --benchmarks")
    assert list(record()["models"]) == ["naive", "ols"]
    assert "'iv' is left out" in result.stderr
    assert "benchmarks are left out" in result.stderr


@pytest.mark.slow
def test_the_recorded_command_repeats_the_study(towns, undrawn):
    run(
        f"{QUICK} --name name --place '{towns['name'][3]}' --place {towns['code'][0]} --unit 'k "
        "€' --overwrite"
    )
    first = record()
    assert "--overwrite" not in first["command"]
    first["options"]["overwrite"] = False
    Path("study").rename("first")
    _, _, source, *words = shlex.split(first["command"])
    run(shlex.join(words), source)
    assert record() == first
    places = pyogrio.read_dataframe("study/results.gpkg", layer="places")
    assert list(places["id"]) == list(towns["code"][[3, 0]])


@pytest.mark.slow
def test_a_study_is_replaced_only_when_asked_and_other_files_stay(undrawn):
    run(f"{QUICK} --export csv")
    Path("study/mine.txt").write_text("mine")
    Path("study.checkpoint").write_text("also mine")
    before = everything()
    assert "--overwrite" in run(f"{QUICK} --method ols", status=1).stderr
    assert everything() == before
    run(f"{QUICK} --method ols --overwrite")
    assert record()["method"] == "ols"
    assert Path("study/mine.txt").read_text() == "mine"
    assert Path("study.checkpoint").read_text() == "also mine"
    assert not Path("study/results.csv").exists()


def test_a_file_that_no_study_wrote_is_never_replaced():
    Path("study").mkdir()
    Path("study/table.tex").write_text("mine")
    assert "table.tex" in run(f"{QUICK} --overwrite", status=1).stderr
    assert Path("study/table.tex").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_run_cut_short_leaves_the_earlier_study_whole(fault, monkeypatch, undrawn):
    def fail(*_):
        raise fault

    run(QUICK)
    before = everything()
    monkeypatch.setattr("sardgeo.outputs.folder.run_record", fail)
    run(f"{QUICK} --method ols --overwrite", status=1)
    assert everything() == before
    assert not list(Path().rglob(".sardgeo-*"))


@pytest.mark.slow
def test_an_interrupted_search_is_not_repeated(monkeypatch, undrawn):
    def interrupt(*_):
        raise KeyboardInterrupt

    words = f"{QUICK} --h-a 12 --h-a 18"
    with monkeypatch.context() as patch:
        patch.setattr("sardgeo.outputs.folder.run_record", interrupt)
        run(words, status=1)
    assert not Path("study").exists()
    fitted, fit = [], running._fit
    monkeypatch.setattr(
        "sardgeo.model.search.running._fit", lambda *given: fitted.append(given[1]) or fit(*given)
    )
    run(words)
    assert fitted == [{"h_a": record()["h_a"], "h_r": 30}]
    assert len(pyogrio.read_dataframe("study/results.gpkg", layer="search")) == 3
    assert not Path("study.checkpoint").exists()


@pytest.mark.slow
def test_formulas_stay_text_in_a_csv(towns, undrawn):
    towns.assign(**{"name": "=1+1", "=1+1": 2}).to_parquet("towns.parquet")
    run(f"{QUICK} --export csv")
    table = pd.read_csv("study/results.csv")
    assert set(table["name"]) == {"'=1+1"}
    assert set(table["'=1+1"]) == {2}


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("--start inc_210", 1, "Did you mean 'inc_2010'"),
        ("--region regoin", 1, "Did you mean 'region'"),
        ("--place Atlantis", 1, "No unit is called 'Atlantis'"),
        ("--tau 0", 1, "tau"),
        ("--local-growth", 1, "Give a horizon"),
        ("--horizon nan", 1, "horizon"),
        ("--method trajectory --conventions paper", 1, "--conventions metric"),
        ("--out towns.parquet", 1, "is a file"),
        ("--total 5", 1, "Give its horizon"),
        ("--horizon 5 --horizon 9 --total 5", 1, "a total of its own"),
        ("--later 5=inc_2025", 1, "inc_2025"),
        ("--forces '' --placebo 19", 1, "no forces"),
        ("--method relocation --move east", 1, "--move names 'east', which is no covariate"),
        ("--covariate east --move east", 2, "--move needs --method relocation"),
        ("--by region", 2, "--total-table"),
        ("--method magic", 2, "--method"),
        ("--level 90", 2, "--level"),
        ("--period 2000=inc_2000", 2, "not both"),
    ],
)
def test_a_fault_gets_one_message_and_writes_nothing(words, status, message):
    result = run(f"{QUICK} {words}", status=status)
    assert message in result.stderr
    assert result.stderr.count("Error:") == 1
    assert result.stdout == ""
    assert list(everything()) == [Path("towns.parquet")]


@pytest.mark.slow
def test_the_real_program_prints_no_traceback():
    command = [sys.executable, "-m", "sardgeo", "fit", "absent.shp", *shlex.split(QUICK)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("Error:")
    assert len(done.stderr.splitlines()) == 1
