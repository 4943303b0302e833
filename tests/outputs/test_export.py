import csv

import geopandas as gpd
import pandas as pd
import pytest

from sardgeo import SardError, SardWarning
from sardgeo.outputs.gis.export import export_frame


def test_csv_keeps_formulas_as_text_and_numbers_as_numbers(squares, tmp_path):
    frame = squares[:3].assign(**{"=1+1": ["=1+1", "@x", "001"], "loss": -1.5})
    frame["kind"] = pd.Categorical(["+a", "b", None])
    export_frame(frame, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row[-3:] for row in csv.reader(file)]
    assert rows == [
        ["'=1+1", "loss", "kind"],
        ["'=1+1", "-1.5", "'+a"],
        ["'@x", "-1.5", "b"],
        ["001", "-1.5", ""],
    ]


def test_a_shapefile_lists_the_names_it_had_to_cut(squares, tmp_path):
    long = {"moran_1_durbin": 1.0, "moran_1_dummy": 2.0, "moran_1_du": 3.0, "città più": "Forlì"}
    frame = squares.assign(**long).rename_axis("code")
    export_frame(frame, tmp_path / "a.shp")
    names = pd.read_csv(tmp_path / "a.fields.csv", index_col="field")["column"]
    saved = gpd.read_file(tmp_path / "a.shp").rename(columns=names).set_index("code")
    assert names["moran_1_du"] == "moran_1_du"
    assert saved.crs == frame.crs
    pd.testing.assert_frame_equal(
        saved[frame.columns].drop(columns="geometry"),
        frame.drop(columns="geometry"),
        check_index_type=False,
    )


def test_geoparquet_is_exact_and_says_what_became_text(squares, tmp_path):
    with pytest.warns(SardWarning, match="'mixed' holds several kinds"):
        export_frame(squares.assign(mixed=[1, "a"] * 50), tmp_path / "a.parquet")
    assert gpd.read_parquet(tmp_path / "a.parquet").drop(columns="mixed").equals(squares)


def test_an_unknown_format_is_refused(squares, tmp_path):
    with pytest.raises(SardError, match=".shp, .parquet, .csv or .tif"):
        export_frame(squares, tmp_path / "a.kml")
