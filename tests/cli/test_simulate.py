import json
import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
from click.testing import CliRunner

from sardgeo import SARD, load_example, load_study, simulate
from sardgeo.cli import main
from sardgeo.outputs.report.tables import numeral
from sardgeo.outputs.variables import describe

SAMPLE = str(Path(__file__).parents[2] / "sample_shapefiles" / "municipalities.shp")
ON_SAMPLE = [
    SAMPLE,
    "--id",
    "code",
    "--start",
    "inc_2020",
    "--values",
    "total",
    "--times",
    "2.5,10",
]
RECORD = {
    "format": "sardgeo-run",
    "format_version": 1,
    "options": {"conventions": "metric", "topography": ["alt_km"]},
    "structural": {"phi": 0.01, "gamma_S": 0.6, "gamma_A": -0.2, "gamma_D": -5},
    "h_a": 15,
    "h_r": None,
}


def run(folder, *arguments):
    return CliRunner().invoke(main, ["simulate", *map(str, arguments), "--out", str(folder)])


@pytest.mark.slow
def test_a_fits_parameters_run_forward_with_one_changed(tmp_path):
    (tmp_path / "run.json").write_text(json.dumps(RECORD))
    arguments = [*ON_SAMPLE, "--run", tmp_path / "run.json", "--param", "gamma_D=0.3"]
    result = run(tmp_path, *arguments)
    assert result.exit_code == 0, result.output
    written = gpd.read_file(tmp_path / "simulation.gpkg", layer="units")
    expected = simulate(
        load_example(),
        start="inc_2020",
        values="total",
        topography="alt_km",
        params=RECORD["structural"] | {"gamma_D": 0.3},
        times=[0, 2.5, 10],
        h_a=15,
        h_r=None,
    )
    assert np.allclose(written[["y_0", "y_2_5", "y_10"]], expected)
    assert (tmp_path / "simulation.png").exists()
    assert "add --overwrite" in run(tmp_path, *arguments).stderr


@pytest.mark.slow
def test_a_scenario_on_a_saved_fit_is_that_of_the_fit_itself(tmp_path):
    towns = load_example().query("region == region.mode()[0]")
    richer = towns["inc_2020"].nlargest(3)
    towns = towns.assign(km2=towns.area / 0.9e6, low=towns["alt_km"] / 2, boom=richer * 1.5)
    towns.to_file(source := tmp_path / "towns.gpkg")
    dates = {"start": "inc_2010", "end": "inc_2020", "tau": 10, "values": "total"}
    model = dates | {"area": "km2", "topography": "alt_km", "forces": "SD"}
    options = [f"--{name}={value}" for name, value in model.items()]
    options += ["--method=naive", "--no-benchmarks", f"--out={tmp_path / 'study'}"]
    assert CliRunner().invoke(main, ["fit", str(source), *options]).exit_code == 0

    arguments = "--start inc_2020 --values total --times 10 --what-if gamma_D=1 "
    arguments += "--what-if alt_km=low --what-if inc_2020=boom"
    result = run(tmp_path, source, "--run", tmp_path / "study" / "run.json", *arguments.split())
    assert result.exit_code == 0, result.output
    fit = SARD(towns, **model).fit("naive")
    expected = fit.scenario(
        10, params={"gamma_D": 1}, topography="low", start_factor=richer * 0 + 1.5
    )
    written = gpd.read_file(tmp_path / "simulation.gpkg", layer="units")
    for name in ("y_scenario", "y_difference", "g_difference"):
        np.testing.assert_allclose(written[name], expected[name], rtol=1e-6, atol=1e-10)
        about = pyogrio.read_info(tmp_path / "simulation.gpkg", f"map_{name}")["layer_metadata"]
        assert about["DESCRIPTION"].startswith(f"{describe(name).title} (")
    assert (tmp_path / "scenario.png").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("alt_km=inc_2000", "one of the columns inc_2020"),
        ("inc_2020=inc_2030", "no column 'inc_2030'"),
        ("gama_D=1", "Did you mean 'gamma_D'"),
    ],
)
def test_a_scenario_that_makes_no_sense_is_refused(tmp_path, change, message):
    result = run(tmp_path, *ON_SAMPLE, "--param", "phi=0.01", "--what-if", change)
    assert (result.exit_code, message in result.stderr) == (1, True)
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def relocated(tmp_path_factory):
    """A folder with the units and a study of relocation, and that study's fit."""
    folder, towns = tmp_path_factory.mktemp("moves"), load_example().query("region == 'Northfell'")
    largest = towns["pop_2020"].nlargest(3)
    towns = towns.assign(boom=1.5 * largest, warmer=towns["january_c"][largest.index] + 1)
    towns.to_file(folder / "towns.gpkg")
    words = "--start pop_2000 --end pop_2020 --tau 20 --values total --covariate january_c "
    words += "--method relocation --forces DC --h-m anywhere --no-benchmarks"
    arguments = ["fit", str(folder / "towns.gpkg"), *words.split(), f"--out={folder / 'study'}"]
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 0, result.output
    return folder, load_study(folder / "study")["relocation"]


def run_on(folder, out, words):
    fitted = ["--run", folder / "study" / "run.json", "--values", "total"]
    result = run(out, folder / "towns.gpkg", *fitted, *words.split())
    assert result.exit_code == 0, result.output
    return gpd.read_file(out / "simulation.gpkg", layer="units"), result.stderr


@pytest.mark.slow
def test_a_runs_y_star_holds_at_every_date(relocated, tmp_path):
    folder, fit = relocated
    table = pyogrio.read_dataframe(folder / "study" / "results.gpkg", layer="structural")
    assert table.set_index("parameter")["estimate"]["y_star"] == fit.structural["y_star"]
    units, notes = run_on(folder, tmp_path / "last", "--start pop_2020 --times 20")
    np.testing.assert_allclose(units["y_20"], fit.simulate(20)[20], rtol=1e-10)
    units, more = run_on(folder, tmp_path / "first", "--start pop_2000 --times 20")
    growth = np.log(units["y_20"] / units["y_0"]) / 20
    np.testing.assert_allclose(growth, fit.to_frame()["g_fit"], atol=1e-12)
    assert "y_star" not in notes + more


@pytest.mark.slow
def test_the_report_gives_y_star_as_a_multiple_and_the_density_it_comes_to(relocated):
    folder, fit = relocated
    report, frame = (folder / "study" / "report.html").read_text(encoding="utf-8"), fit.to_frame()
    assert "y*, as a multiple of the mean density" in report
    first = np.exp(np.average(np.log(frame["y_start"]), weights=frame["pop_2000"]))
    (printed,) = re.findall(r"y\* comes to ([\d,.]+) per km²", report)
    last = first * frame["pop_2020"].sum() / frame["pop_2000"].sum()
    assert printed == numeral(last)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", ["pop_2020=boom january_c=warmer y_star=0.5", "start_factor=1.2 gamma_C=3"]
)
def test_both_commands_read_and_judge_a_what_if_alike(relocated, tmp_path, changes):
    folder, words = relocated[0], " ".join(f"--what-if {each}" for each in changes.split())
    units, notes = run_on(folder, tmp_path / "a", f"--start pop_2020 --times 2 {words}")
    arguments = ["forecast", str(folder / "study"), "--horizon=2", f"--out={tmp_path / 'b'}"]
    result = CliRunner().invoke(main, [*arguments, *words.split()])
    assert result.exit_code == 0, result.output
    other = gpd.read_file(tmp_path / "b" / "forecast.gpkg", layer="units")
    np.testing.assert_allclose(units["y_scenario"], other["y_scenario"], rtol=1e-10)
    assert units["g_difference"].abs().max() > 0.05
    far = [
        [line for line in text.splitlines() if "can speak for" in line]
        for text in (notes, result.stderr)
    ]
    assert far[0] == far[1]
    assert ("gamma_C = 3 is" in notes) == ("gamma_C" in changes)


@pytest.mark.slow
def test_a_what_if_measures_covariates_from_the_baselines_mean(tmp_path):
    towns = load_example().query("region == 'Northfell'")
    towns.assign(warmer=towns["january_c"] + 2).to_file(source := tmp_path / "towns.gpkg")
    words = "--start inc_2020 --values total --times 5 --param beta[january_c]=0.01"
    result = run(tmp_path, source, *words.split(), "--what-if", "january_c=warmer")
    assert result.exit_code == 0, result.output
    written = gpd.read_file(tmp_path / "simulation.gpkg", layer="units")
    np.testing.assert_allclose(written["g_difference"], 0.02, rtol=1e-4)


@pytest.mark.slow
def test_a_what_if_that_empties_the_map_is_written_and_says_so(tmp_path):
    load_example().query("region == 'Northfell'").to_file(source := tmp_path / "towns.gpkg")
    words = "--start inc_2020 --values total --times 5 --param gamma_D=1 --what-if start_factor=0"
    result = run(tmp_path, source, *words.split())
    assert (result.exit_code, "g_difference is empty" in result.stderr) == (0, True)
    written = gpd.read_file(tmp_path / "simulation.gpkg", layer="units")
    np.testing.assert_array_equal(written["y_difference"], -written["y_5"])


@pytest.mark.slow
def test_cities_are_drawn_and_counted(tmp_path):
    result = run(tmp_path, "--cities", "--cells", 80, "--times", "0,10,20")
    assert "h_A = 0.4: 1 cluster at t = 20\nh_A = 0.3: 4 clusters at t = 20" in result.stdout
    assert {path.name for path in tmp_path.iterdir()} == {"cities.png", "cities.gif"}


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (RECORD, "ill-posed"),
        (RECORD | {"options": {"conventions": "paper"}}, "not in km"),
        (RECORD | {"format_version": 99}, "later sardgeo"),
        (RECORD | {"structural": {"phi": "fast"}}, "is damaged: structural must be"),
        (RECORD | {"structural_bse": []}, "is damaged: structural_bse must be"),
        ({"format": "other"}, "not the run.json"),
        ([], "not the run.json"),
    ],
)
def test_an_unusable_record_gives_one_message_and_no_files(tmp_path, record, message):
    (tmp_path / "run.json").write_text(json.dumps(record))
    result = run(tmp_path / "out", *ON_SAMPLE, "--run", tmp_path / "run.json")
    assert (result.exit_code, message in result.stderr) == (1, True)
    assert [path.name for path in tmp_path.iterdir()] == ["run.json"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give BOUNDARIES, or --cities"),
        (["--cities", SAMPLE], "BOUNDARIES does not go with --cities"),
        (["--cities", "--param", "phi=1"], "--param does not go with --cities"),
        (["--cities", "--jobs", "0"], "-1 for every core"),
        ([SAMPLE], "Missing --times"),
        ([SAMPLE, "--times", "soon"], "commas between"),
        ([SAMPLE, "--times", "1"], "Missing --start, --values"),
        (ON_SAMPLE, "--param or --run"),
        ([*ON_SAMPLE, "--param", "0.5"], "gamma_A=0"),
        ([*ON_SAMPLE, "--param", "phi=1", "--param", "phi=2"], "twice"),
        ([*ON_SAMPLE, "--param", "phi=fast"], "give each a number"),
        ([SAMPLE, "--times", "0", "--what-if", "phi=1"], "above 0"),
        ([*ON_SAMPLE, "--h-a", "1,2"], "one value"),
    ],
)
def test_bad_usage(tmp_path, arguments, message):
    result = run(tmp_path, *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True)
