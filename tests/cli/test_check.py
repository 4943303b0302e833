import geopandas as gpd
import pytest
import shapely
from click.testing import CliRunner

from sardgeo.cli import main


@pytest.fixture
def towns(tmp_path):
    shapes = [shapely.box(x, 5e6, x + 1e4, 5.01e6) for x in (5e5, 5.1e5, 6e5)]
    columns = {"code": ["01", "02", "03"], "a": [1, None, 3], "b": [1, 2, 3]}
    gpd.GeoDataFrame(columns, geometry=shapes, crs=32632).to_file(tmp_path / "towns.gpkg")
    return tmp_path / "towns.gpkg"


def check(*words):
    return CliRunner().invoke(main, ["check", *map(str, words)], catch_exceptions=False)


def test_findings_are_listed_and_saved(towns, tmp_path):
    options = ["--id", "code", "--start", "a", "--end", "b", "--tau", "5", "--h-r", "5", "--out"]
    result = check(towns, *options, tmp_path / "found.gpkg")
    assert result.exit_code == 0
    for line in (
        "10.0 km across",
        "too short",
        "03: touches no other",
        "02: a",
        "area: not checked",
    ):
        assert line in result.stdout
    saved = gpd.read_file(tmp_path / "found.gpkg", layer="findings")
    assert list(saved["check"]) == ["island", "island", "missing value", "size", "size", "size"]
    assert saved.geometry[0].bounds[0] == 6e5


def test_strict_fails_only_if_there_are_findings(towns, tmp_path):
    assert check(towns, "--strict").exit_code == 1
    gpd.read_file(towns).head(2).to_parquet(tmp_path / "sound.parquet")
    assert (
        check(tmp_path / "sound.parquet", "--strict", "--out", tmp_path / "x.gpkg").exit_code == 0
    )
    assert gpd.read_file(tmp_path / "x.gpkg").empty


def test_the_input_is_never_replaced(towns):
    before = towns.read_bytes()
    assert "--overwrite" in check(towns, "--out", towns).stderr
    assert "would replace the input" in check(towns, "--out", towns, "--overwrite").stderr
    assert towns.read_bytes() == before


def test_units_are_shown_with_their_names(towns):
    gpd.read_file(towns).assign(town=["Ash", "Elm", "Oak"]).to_file(towns)
    assert "03 Oak: touches no other" in check(towns, "--id", "code", "--name", "town").stdout
