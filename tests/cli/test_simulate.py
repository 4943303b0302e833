import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
from click.testing import CliRunner

from sardgeo import load_example, simulate
from sardgeo.cli import main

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
        ([*ON_SAMPLE, "--param", "0.5"], "gamma_D=0.5"),
        ([*ON_SAMPLE, "--param", "phi=1", "--param", "phi=2"], "twice"),
        ([*ON_SAMPLE, "--h-a", "1,2"], "one value"),
    ],
)
def test_bad_usage(tmp_path, arguments, message):
    result = run(tmp_path, *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True)
