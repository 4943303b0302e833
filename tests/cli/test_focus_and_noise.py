"""--focus, --earlier and --background, from the command to a saved study and back."""

import numpy as np
import pandas as pd
import pyogrio
import pytest

import sardgeo as sg
from tests.cli.running import run
from tests.projections.aged import ages_of

REACH = {"h_a": 15, "h_r": 30, "h_m": "anywhere"}
QUICK = "--h-a 15 --h-r 30 --h-m anywhere"
DATES = "--start pop_2010 --end pop_2020 --tau 10 --values total"
FIT = f"{QUICK} --method relocation --horizon 0 --out study"


@pytest.fixture(scope="module")
def towns():
    """200 units of the sample in four strips, whose rows are mixed."""
    towns = sg.load_example()
    peak = towns.geometry[towns["alt_km"].idxmax()]
    towns = towns.loc[towns.distance(peak).nsmallest(200).index].reset_index(drop=True)
    strip = pd.qcut(towns.centroid.x, 4, labels=False) + 1
    return towns.assign(strip=strip, west=strip < 3, rank=np.arange(200))


@pytest.fixture(autouse=True)
def folder(towns, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sardgeo.outputs.report.figures._figures", lambda _: iter(()))
    towns.to_parquet("towns.parquet")


def model(towns, **options):
    return sg.SARD(towns, start="pop_2010", end="pop_2020", tau=10, values="total", **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.*saved coefficients")
def test_a_study_of_a_focus_is_given_back_and_run_on(towns):
    towns[["code", "geometry"]].to_parquet("shapes.parquet")
    towns.drop(columns="geometry").to_csv("table.csv", index=False)
    words = "--table table.csv --id code --focus 'strip=1|2' --earlier pop_2000 --topography alt_km"
    assert "left out" not in run(f"fit shapes.parquet {words} {DATES} {FIT}").stderr
    options = {"focus": "west", "earlier": "pop_2000", "topography": "alt_km", "id": "code"}
    fit = model(towns, **options).fit("relocation", **REACH)
    saved = sg.load_study("study")["relocation"]
    pd.testing.assert_series_equal(saved.params, fit.params, rtol=1e-6)
    assert saved.to_frame()["rank"].equals(fit.to_frame()["rank"].astype("Int64"))
    outside = pyogrio.read_dataframe("study/results.gpkg", layer="outside_focus")
    assert outside["code"].tolist() == towns["code"][~towns["west"]].tolist()
    assert "inc_2020" not in outside

    run("forecast study --horizon 10 --out ahead")
    ahead = pyogrio.read_dataframe("ahead/forecast.gpkg", layer="units")["total_forecast"]
    np.testing.assert_allclose(ahead, fit.forecast(10)["total_forecast"], rtol=1e-6)
    run("project study --year 2030 --out plan")
    expected = sg.project(fit, [2030]).table()["total"]
    np.testing.assert_allclose(pd.read_csv("plan/projection.csv")["total"], expected, atol=1)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.*saved coefficients")
def test_a_panel_with_noise_round_zero_is_given_back(towns):
    towns = towns.assign(pop_2010=towns["pop_2010"].mask(towns.index < 5, -0.5))
    towns.to_parquet("noisy.parquet")
    words = f"fit noisy.parquet --period 'pop_*' --values total --earlier true --focus west {FIT}"
    assert "Give --background" in run(words, 1).stderr
    run(f"{words} --background 2 --no-benchmarks")
    periods = {year: f"pop_{year}" for year in range(2000, 2021, 5)}
    options = {"values": "total", "earlier": True, "focus": "west", "background": 2}
    fit = sg.PanelSARD(towns, periods=periods, **options).fit("relocation", **REACH)
    saved = sg.load_study("study")["relocation"]
    ahead = [each.forecast(5)["total_forecast"] for each in (saved, fit)]
    pd.testing.assert_series_equal(*ahead, rtol=1e-6)


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        (f"fit {DATES} --focus west --out a", 2, "--focus needs --method relocation"),
        (f"fit {DATES} --earlier pop_2000 --out a", 2, "--earlier needs --method relocation"),
        (f"fit {DATES} {FIT} --earlier true", 2, "--earlier true is for a panel"),
        (f"fit {DATES} {FIT} --earlier pop_2010", 1, "--earlier is 'pop_2010'"),
        (f"fit {DATES} {FIT} --focus strip", 1, "(--focus) must be true or false"),
        (f"backtest {DATES} --later 1=inc_2020 --focus west --model ml", 2, "--model relocation"),
        ("check --focus strip=9", 1, "'strip' of --focus"),
        ("check --start pop_2010 --background 1", 1, "needs --values"),
    ],
)
def test_a_fault_names_the_flag(words, status, said):
    assert said in run(f"{words} towns.parquet", status).stderr


def test_a_selection_that_cuts_points_to_the_focus():
    assert "use --focus" in run("check towns.parquet --select strip=1").stderr
    assert "--focus" not in run("check towns.parquet --select 'strip=*'").stderr
    assert "--focus" not in run("check towns.parquet --select 'strip=1|2' --focus strip=1").stderr


def test_the_check_keeps_to_the_focus_and_allows_for_a_background(towns):
    inside, outside = towns["west"].idxmax(), towns["west"].idxmin()
    towns = towns.astype({"pop_2000": float})
    towns.loc[inside, "pop_2000"] = -0.5
    towns.loc[outside, "pop_2020"] *= 100
    towns.to_parquet("faulty.parquet")
    words = f"check faulty.parquet --id code {DATES}"
    assert towns["code"][outside] in run(words).stdout
    shown = run(f"{words} --focus west --earlier pop_2000").stdout
    assert shown.startswith("100 units")
    assert towns["code"][outside] not in shown
    assert "not positive: 1" in shown
    assert "--background" in shown
    assert "not positive: none" in run(f"{words} --earlier pop_2000 --background 1").stdout


@pytest.mark.slow
def test_a_backtest_of_a_focus_is_the_librarys(towns):
    dates = "--start pop_2000 --end pop_2010 --tau 10 --values total --later 10=pop_2020"
    run(f"backtest towns.parquet {dates} --h-a 15 --h-r 30 --h-m 40 --focus west --out a.csv")
    early = sg.SARD(towns, start="pop_2000", end="pop_2010", tau=10, values="total", focus="west")
    expected = sg.backtest(early, {10: "pop_2020"}, h_a=15, h_r=30, h_m=40).select_dtypes(float)
    table = pd.read_csv("a.csv")
    np.testing.assert_allclose(table[expected.columns], expected, rtol=1e-6)
    assert "ml" not in set(table["model"])


@pytest.mark.slow
def test_a_projection_of_a_focus_takes_tables_of_the_whole_map(towns):
    totals = (1.05 * towns.groupby("strip")["pop_2020"].sum()).round().reset_index(name="total")
    totals.assign(year=2030).to_csv("totals.csv", index=False)
    codes = towns.groupby("west")["code"].first()
    schemes = pd.DataFrame({"id": codes, "kind": "add", "amount": 500, "year": 2030})
    schemes.to_csv("schemes.csv", index=False)
    ages_of(towns).to_csv("ages.csv", index=False)
    words = "--total-table totals.csv --by strip --developments schemes.csv --ages ages.csv"
    result = run(
        f"project towns.parquet --id code --period 'pop_*' {QUICK} --year 2030 --focus west "
        f"{words} --out plan"
    )
    (warning,) = [line for line in result.stderr.splitlines() if "also has" in line]
    assert f"1 unit ({codes[False]}) outside the focus" in warning
    table = pd.read_csv("plan/projection.csv", dtype={"id": str}).query("year == 2030")
    assert table["id"].tolist() == towns["code"][towns["west"]].tolist()
    assert table["total"].sum() == totals["total"][:2].sum()


def test_the_total_of_a_region_that_the_focus_cuts_is_doubted(towns):
    fit = model(towns, focus="strip=1|3").fit("relocation", **REACH)
    totals = towns.groupby("west")["pop_2020"].sum()
    with pytest.warns(sg.SardWarning, match="only a part of 2 regions"):
        fit.forecast(10, total=totals, by="west")


@pytest.mark.slow
def test_real_night_lights_need_only_a_background(data_folder):
    files = {str(y): data_folder / f"lights/bangalore_{y}.tif" for y in (2013, 2014, 2018)}
    cells = sg.from_raster(files, values="density", coarsen=8)
    cells.to_parquet("cells.parquet")
    words = "fit cells.parquet --start 2014 --end 2018 --tau 4 --earlier 2013 --values density"
    words += f" --area km2 {FIT} --no-benchmarks"
    refusal = run(words, 1).stderr
    assert "Give --background" in refusal
    assert "missing" not in refusal
    run(f"{words} --background 0.5")
    assert sg.load_study("study")["relocation"].nobs == len(cells)
