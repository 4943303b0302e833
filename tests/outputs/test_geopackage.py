import sqlite3
from contextlib import closing
from importlib.metadata import version

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from PIL import Image

import sardgeo as sg
from sardgeo.outputs.gis.fields import gis_table
from sardgeo.outputs.gis.package import write_package
from sardgeo.outputs.maps.atlas import atlas
from sardgeo.outputs.maps.classes import NO_DATA


@pytest.fixture(scope="module")
def package(fits, options, tmp_path_factory):
    return sg.write_geopackage(fits, tmp_path_factory.mktemp("gis") / "my study.gpkg", **options)


def read(path, layer):
    return pyogrio.read_dataframe(path, layer=layer)


def query(path, sql):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql).fetchall()


def test_the_input_comes_back_whole_beside_the_results(package, towns, fits):
    saved = gpd.read_file(package, layer=0)
    assert saved.crs == towns.crs
    own = towns.columns.drop("geometry")
    pd.testing.assert_frame_equal(pd.DataFrame(saved[own]), pd.DataFrame(towns[own]))
    assert shapely.equals(saved.geometry.array, towns.geometry.array).all()
    np.testing.assert_array_equal(saved["g_A"], fits["SARD"].decompose()["g_A"])
    assert saved["excluded"].dropna().to_dict() == {5: "no value in inc_2020"}


def test_the_format_is_stamped_and_every_result_described(package, towns):
    about = read(package, "about").set_index("key")["value"]
    assert about[["format", "format_version"]].tolist() == ["sardgeo-geopackage", "1"]
    assert about["sardgeo"] == version("sardgeo")
    assert query(package, "PRAGMA user_version") == [(10300,)]
    assert query(package, "PRAGMA integrity_check") == [("ok",)]
    described = dict(query(package, "SELECT column_name, description FROM gpkg_data_columns"))
    assert set(described) == set(read(package, "units").columns) - set(towns.columns)
    assert all(described.values())


def test_the_tables_are_those_of_the_fits(package, fits, towns, awkward):
    sard, lag = fits.values()
    estimates = read(package, "coefficients").set_index(["model", "parameter"])
    assert estimates.loc["SARD", "std_error"].to_dict() == sard.bse.to_dict()
    assert read(package, "impacts")["total_se"].tolist() == lag.impacts["total_se"].tolist()
    assert read(package, "cutoff_search")["cutoff"].tolist() == [15, 20]
    correlogram = read(package, "correlograms").query("model == 'lag'")
    assert correlogram["upper"].tolist() == lag.correlogram()["upper"].tolist()
    largest = towns.nlargest(15, "inc_2010")
    places = read(package, "places")
    assert places["name"].tolist() == largest["name"].tolist()
    np.testing.assert_allclose(
        places["g_obs"], np.log(largest["inc_2020"] / largest["inc_2010"]) / 10
    )
    totals = towns.dropna().groupby("region")[["inc_2010", "inc_2020"]].sum()
    regions = read(package, "regions").set_index("region")
    assert awkward in regions.index
    np.testing.assert_allclose(
        regions["g_obs"], np.log(totals["inc_2020"] / totals["inc_2010"]) / 10
    )


@pytest.mark.slow
def test_qgis_finds_every_map_styled_and_draws_it(package, open_in_qgis, towns):
    seen = open_in_qgis(package)
    assert {"units", "map_g_A", "map_g_S_river", "map_resid_lag", "map_y_forecast"} < set(
        seen["layers"]
    )
    assert {"coefficients", "comparison", "correlograms"} < set(seen["tables"])
    assert len(seen["project"]) == len(seen["layers"]) - 1
    assert seen["ticked"] == ["Observed growth (% a year)"]
    assert seen["project_crs"] == "EPSG:4326"
    for name, layer in (seen["layers"] | seen["project"]).items():
        assert (layer["renderer"], layer["crs"]) == ("graduatedSymbol", "EPSG:4326"), name
        assert len(layer["colours"]) == len(towns), name
        assert None not in layer["colours"], name
        assert layer["colours"][5] == NO_DATA, name
    pixels = np.asarray(Image.open(package.with_suffix(".png")).convert("RGB")).reshape(-1, 3)
    drawn = pd.Series(pixels @ [65536, 256, 1]).value_counts(normalize=True)
    for colour in set(seen["layers"]["units"]["colours"]) - {NO_DATA}:
        assert int(colour[1:], 16) in drawn.index
    west, south, east, north = towns.total_bounds
    land = shapely.area(towns.geometry.array).sum() / max(east - west, north - south) ** 2
    assert 1 - drawn[0xFFFFFF] == pytest.approx(land, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("as_points", [False, True])
def test_qgis_colours_each_unit_as_the_figures_do(squares, open_in_qgis, tmp_path, as_points):
    """With values on the limits of classes, an infinity, and a geometry collection."""
    limits = atlas(squares[["g_A"]], None, {})[0].classes.edges
    squares.loc[: len(limits) - 1, "g_D"] = limits
    squares.loc[20, "g_A"] = np.inf
    stray = shapely.LineString([(450_000, 5e6), (451_000, 5e6)])
    squares.loc[3, "geometry"] = shapely.GeometryCollection([squares.geometry[3], stray])
    frame = squares.set_geometry(squares.centroid) if as_points else squares
    layers = atlas(frame[["g_A", "g_D"]], None, {})
    assert np.isin(frame["g_D"], layers[0].classes.edges[1:-1]).any()
    write_package(tmp_path / "a.gpkg", gis_table(frame, ["g_A", "g_D"]), layers, {}, {})
    seen = open_in_qgis(tmp_path / "a.gpkg")["layers"]
    assert set(seen) == {"units", "map_g_A", "map_g_D"}
    for layer in layers:
        palette = np.array([*layer.classes.colours, NO_DATA])
        assert seen[f"map_{layer.column}"]["colours"] == list(
            palette[layer.classes.of(layer.values)]
        )


@pytest.mark.slow
def test_clashing_names_and_a_repeated_index_lose_nothing(towns, tmp_path):
    frame = towns.dropna().assign(G_D=1.5, resid="mine").set_index("region")
    model = sg.SARD(
        frame, start="inc_2010", end="inc_2020", tau=10, values="total", forces="D", id="code"
    )
    fit = model.fit("naive")
    with pytest.warns(sg.SardWarning, match="'G_D' is saved as 'G_D_1'"):
        saved = read(sg.write_geopackage(fit, tmp_path / "a.gpkg"), "units")
    assert saved["region"].tolist() == frame.index.tolist()
    assert (set(saved["G_D_1"]), set(saved["resid_input"])) == ({1.5}, {"mine"})
    np.testing.assert_array_equal(saved["g_D"], fit.decompose()["g_D"])


@pytest.mark.slow
def test_an_old_file_leaves_no_layer_behind(fits, squares, tmp_path):
    squares.to_file(tmp_path / "a.gpkg", layer="old")
    names = pyogrio.list_layers(sg.write_geopackage(fits["lag"], tmp_path / "a.gpkg"))[:, 0]
    assert names[0] == "units"
    assert "old" not in names


def test_export_has_the_same_results(fits, package, tmp_path):
    exported = gpd.read_parquet(sg.write_units(fits, tmp_path / "a.parquet", horizon=10))
    np.testing.assert_array_equal(exported["g_forecast"], read(package, "units")["g_forecast"])


@pytest.mark.parametrize(
    ("file", "asked", "message"),
    [
        ("a.shp", {}, "ends with .gpkg"),
        ("a.gpkg", {"name": "nmae"}, "Did you mean 'name'"),
        ("a.gpkg", {"places": ["nowhere"]}, "No unit is called 'nowhere'"),
        ("a.gpkg", {"horizon": -1}, "negative"),
        ("a.gpkg", {"level": 90}, "90% is 0.9"),
    ],
)
def test_bad_input_writes_nothing(fits, tmp_path, file, asked, message):
    with pytest.raises(sg.SardError, match=message):
        sg.write_geopackage(fits, tmp_path / file, **asked)
    assert not list(tmp_path.iterdir())
