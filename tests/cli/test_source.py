import re
import warnings

import click
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import sardgeo as sg
from sardgeo.cli.model import parse_periods
from sardgeo.cli.source import load_source, source_options
from tests.inputs.saved_tables import SAVERS


@click.command()
@click.option("--start")
@click.option("--end")
@click.option("--period", "periods", multiple=True, callback=parse_periods)
@click.option("--values")
@click.option("--area")
@click.option("--topography", multiple=True)
@source_options
def probe(**options):
    return *load_source(options), options


def load(line):
    return probe.main(line.split(), standalone_mode=False)


@pytest.fixture(autouse=True)
def towns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shapes = [shapely.box(x, 5e6, x + 1e4, 5.01e6) for x in (5e5, 5.1e5, 5.2e5)]
    columns = {"code": ["01", "02", "03"], "region": ["n", "n", "s"], "v": [1, 2, 4]}
    gpd.GeoDataFrame(columns, geometry=shapes, crs=32632).to_file("towns.shp")


def test_every_file_read_is_named_and_the_options_are_used_up():
    with pytest.warns(sg.SardWarning, match="disagree on 'code'"):
        units, files, options = load("towns.shp --id region --dissolve --totals v")
    assert list(units["v"]) == [3, 4]
    assert {file.suffix for file in files} == {".shp", ".shx", ".dbf", ".prj", ".cpg"}
    assert set(options) == {"id", "start", "end", "periods", "values", "area", "topography"}


def test_a_sheet_for_each_year():
    with pd.ExcelWriter("t.xlsx") as book:
        for year, people in ((2010, [5, 3, 7]), (2020, [6, 2, 8])):
            table = pd.DataFrame({"code": ["01", "02", "03"], "n": people})
            table.to_excel(book, sheet_name=f"In{year}", index=False)
    line = "towns.shp --id code --table t.xlsx --sheet In2010 --sheet In2020 --long file n"
    with pytest.raises(sg.SardError, match="no sheet"):
        load(line.replace("In2010", "None"))
    units, _, _ = load(line)
    assert units[["2010", "2020"]].to_numpy().tolist() == [[5, 6], [3, 2], [7, 8]]


def test_a_long_table_with_its_ambiguities_settled(tmp_path):
    rows = ["02;2008;all;1.500;7", "01;2008;all;2.500;8", "01;2008;f;1.000;8", "01;2019;all;-9;8"]
    (tmp_path / "t.csv").write_text("\n".join(["Geo;Year;Sex;N;KM2", *rows]))
    line = "towns.shp --id code --table t.csv --table-id geo --long year n --area km2"
    with pytest.warns(sg.SardWarning, match=r"no row for 1 unit \(03\)"):
        units, files, _ = load(f"{line} --where sex=all --decimal , --missing -9 --columns km2")
    expected = [[2500, np.nan, 8], [1500, np.nan, 7], [np.nan] * 3]
    np.testing.assert_array_equal(units[["2008", "2019", "km2"]], expected)
    assert files[-1].name == "t.csv"


def test_a_correspondence_adds_up_the_dates_of_a_wide_table(tmp_path):
    (tmp_path / "t.csv").write_text("code,a,b\n01,1,3\n09,2,\n02,5,5\n03,7,7\n")
    (tmp_path / "links.csv").write_text("old,new\n09,01\n")
    line = "towns.shp --id code --table t.csv --correspondence links.csv --start a --end b"
    units, files, _ = load(line)
    assert list(units["a"]) == list(units["b"]) == [3, 5, 7]
    assert files[-1].name == "links.csv"
    with pytest.raises(sg.SardError, match="totals, not densities"):
        load(f"{line} --values density")


def test_tables_are_stacked_and_their_codes_put_together(tmp_path):
    (tmp_path / "a.csv").write_text("state,town,n\n0,1,5\n0,2,-\n")
    (tmp_path / "b.csv").write_text("state,town,n\n0,3,7\n")
    tables = "--table a.csv --table b.csv --table-id state --table-id town --replace -=0"
    units, files, _ = load(f"towns.shp --id code {tables}")
    assert list(units["n"]) == [5, 0, 7]
    assert [file.name for file in files[-2:]] == ["a.csv", "b.csv"]


@pytest.mark.filterwarnings("error::sardgeo.errors.SardWarning")
def test_a_region_leaves_the_rest_of_the_table_out_in_silence(tmp_path):
    (tmp_path / "t.csv").write_text("code,n\n01,5\n02,6\n03,7\n")
    assert list(load("towns.shp --id code --table t.csv --select region=n")[0]["n"]) == [5, 6]
    assert list(load("towns.shp --where region=s")[0]["code"]) == ["03"]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("", "--start v"),
        ("01,1\n02,2\n03,4", "--table t.csv --merge --start n"),
        ("09,3\n03,4", "--table t.csv --merge --start n"),
    ],
)
def test_units_are_merged_by_a_correspondence(tmp_path, table, options):
    (tmp_path / "t.csv").write_text(f"code,n\n{table}\n")
    (tmp_path / "links.csv").write_text("old,new\n01,09\n02,09\n")
    units, _, _ = load(f"towns.shp --id code --correspondence links.csv {options}")
    assert list(units["code"]) == ["09", "03"]
    assert (list(units[options[-1]]), list(units.area)) == ([3, 4], [2e8, 1e8])


def test_boundaries_left_on_the_old_codes_are_pointed_out(tmp_path):
    (tmp_path / "t.csv").write_text("code,n\n01,1\n02,2\n03,4\n")
    (tmp_path / "links.csv").write_text("old,new\n02,01\n")
    with pytest.warns(sg.SardWarning) as caught:
        load("towns.shp --id code --correspondence links.csv --table t.csv --start n")
    assert re.search(r"still have 1 unit \(02\).*--merge", str(caught[0].message))


def test_heights_from_a_raster_become_a_topography():
    corner = rasterio.Affine(5000, 0, 5e5, 0, -1e4, 5.01e6)
    with rasterio.open("dem.tif", "w", "GTiff", 6, 1, 2, "EPSG:32632", corner, "int16") as file:
        file.write(np.array([[10, 30, 50, 70, 90, -9999]], dtype="int16"), 2)
    line = "towns.shp --elevation dem.tif --elevation-band 2 --nodata -9999 --topography v"
    units, files, options = load(line)
    assert list(units["elevation"]) == [20, 60, 90]
    assert (options["topography"], files[-1].name) == (("v", "elevation"), "dem.tif")


def test_numbers_stored_as_text_are_numbers_to_a_command():
    gpd.read_file("towns.shp").assign(n=["1.5", "2", "-"], m=["1.500", "2", "3"]).to_file("t.gpkg")
    units, _, _ = load("t.gpkg --start n --end m")
    np.testing.assert_array_equal(units["n"], [1.5, 2, np.nan])
    assert units["m"][0] == "1.500"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--sheet 2", "--sheet needs --table"),
        ("--header 0", "--header needs --table"),
        ("--table t.csv", "--table needs --id"),
        ("--dissolve", "--dissolve needs --id"),
        ("--merge", "--merge needs --correspondence"),
        ("--nodata 0", "--nodata needs --elevation"),
        ("--correspondence c.csv", "--correspondence needs --id"),
        ("--totals v", "--totals needs"),
    ],
)
def test_an_option_that_would_do_nothing_is_bad_usage(line, message):
    with pytest.raises(click.UsageError, match=message):
        load(f"towns.shp {line}")


@pytest.mark.slow
def test_a_table_gives_the_same_fit_however_it_was_saved(tmp_path):
    def fit(units):
        model = sg.SARD(units, start="inc_2000", end="inc_2010", tau=10, values="total", id="code")
        return model.fit("ols", h_a=15, h_r=45).params

    sample = sg.load_example()
    sample = sample[sample["region"] == sample["region"].mode()[0]]
    sample[["code", "geometry"]].to_file("sample.gpkg")
    table = sample[["code", "name", "inc_2000", "inc_2010"]].iloc[::-1]
    expected = fit(sample)
    for name, save in SAVERS.items():
        content = save(table)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        units, _, _ = load(f"sample.gpkg --id code --table {name}")
        np.testing.assert_allclose(fit(units), expected, rtol=1e-9, err_msg=name)


@pytest.mark.slow
def test_italy_from_its_zip_and_its_long_table(data_folder, italy):
    folder = data_folder / "italy"
    files = [str(folder / "comuni_2021.zip"), "--table", str(folder / "income_long.csv.gz")]
    options = "--id id --long year income --start 2008 --end 2019 --values total --area km2"
    with pytest.warns(sg.SardWarning) as caught:
        units, _, _ = probe.main([*files, *options.split()], standalone_mode=False)
    said = "\n".join(str(each.message) for each in caught)
    assert "no row for 17 units" in said
    assert re.search(r"table's 35 units.*0\.11% of the total of '2008'", said)
    listed = set(pd.read_csv(folder / "income_long.csv.gz", dtype=str)["id"])
    unmatched = {side: set(codes) for side, codes in units.attrs["unmatched"].items()}
    assert unmatched == {"units": set(units["id"]) - listed, "rows": listed - set(units["id"])}

    def fit(frame, start, end):
        common = {"tau": 11, "values": "total", "area": "km2", "topography": "altim", "id": "id"}
        with warnings.catch_warnings(action="ignore", category=sg.SardWarning):
            return sg.SARD(frame, start=start, end=end, **common).fit("ols", h_a=10, h_r=45)

    joined, expected = fit(units, "2008", "2019"), fit(italy, "inc_2008", "inc_2019")
    assert set(units["id"][joined.resid.notna()]) == set(italy["id"])
    assert joined.params.to_dict() == pytest.approx(expected.params.to_dict(), rel=0.01)


@pytest.mark.filterwarnings("error::sardgeo.SardWarning")
def test_units_are_selected_by_a_column_of_the_table(tmp_path):
    (tmp_path / "t.csv").write_text("code,zone,v,n\n01,07,1,5\n02,08,2,6\n03,07,4,7\n")
    line = "towns.shp --id code --table t.csv --select zone=07"
    assert list(load(line)[0]["n"]) == [5, 7]
    assert list(load(f"{line} --select region=s")[0]["n"]) == [7]
    with pytest.raises(sg.SardError, match=r"boundaries or the table called 'zon'.*'zone'"):
        load(f"{line} --select zon=07")
    (tmp_path / "t.csv").write_text("code,zone,n\n01,07,5\n02,08,6\n")
    with pytest.warns(sg.SardWarning, match=r"no 'zone' for 1 unit \(03\), which --select"):
        assert list(load(line)[0]["n"]) == [5]


@pytest.mark.parametrize(
    ("periods", "expected"),
    [
        ("p_2000 2020=v", {2000: "p_2000", 2020: "v"}),
        ("p_*", {1990: "p_1990", 2000: "p_2000", 2010: "P_2010"}),
        ("p_2000..p_2010 2020=v", {2000: "p_2000", 2010: "P_2010", 2020: "v"}),
        ("p_* 2000=v", {1990: "p_1990", 2000: "v", 2010: "P_2010"}),
        ("p_2000..p_2020", "no column for 2020"),
        ("q_*", "finds no column"),
        ("p_* p_*_men", "two columns for 2000"),
        ("p_2000..q_2010", "not a series"),
        ("v", "names no single year"),
    ],
)
def test_dates_are_found_by_the_years_in_their_names(tmp_path, periods, expected):
    rows = (f"0{code},1,2,3,4,5" for code in "123")
    (tmp_path / "t.csv").write_text(
        "\n".join(["code,P_2010,p_1990,p_2000,p_2000_men,p_max", *rows])
    )
    line = "towns.shp --id code --table t.csv" + "".join(f" --period {p}" for p in periods.split())
    if isinstance(expected, dict):
        assert load(line)[2]["periods"] == expected
    else:
        with pytest.raises((sg.SardError, click.BadParameter), match=expected):
            load(line)


def test_a_correspondence_adds_up_a_series_of_dates(tmp_path):
    (tmp_path / "t.csv").write_text("code,p2000,p2010\n01,1,3\n09,2,4\n02,5,5\n03,7,7\n")
    (tmp_path / "links.csv").write_text("old,new\n09,01\n")
    units, *_ = load("towns.shp --id code --table t.csv --correspondence links.csv --period p*")
    assert units.loc[0, ["p2000", "p2010"]].tolist() == [3, 7]


def test_an_option_may_name_a_column_by_a_header_that_is_its_alone(tmp_path):
    head = ",,Age group,\ncode,year,Young,Everyone\n,,count,count\n"
    rows = [f"0{k},{year},1,{year - 2000 + k}\n" for year in (2010, 2020) for k in (1, 2, 3)]
    (tmp_path / "t.csv").write_text(head + "".join(rows))
    line = "towns.shp --id code --table t.csv"
    assert list(load(f"{line} --long year Everyone --end 2020")[0]["2020"]) == [21, 22, 23]
    assert list(load(f"{line} --where year=2010 --end Everyone")[0]["Everyone"]) == [11, 12, 13]


@pytest.mark.parametrize("stem", ["POP", "pop"])
def test_a_series_takes_the_columns_that_are_spelt_like_it(tmp_path, stem):
    rows = "".join(f"0{k},1,2,3,4\n" for k in (1, 2, 3))
    (tmp_path / "t.csv").write_text(f"code,POP_2010,pop_2010,pop_2020,POP_2020\n{rows}")
    *_, options = load(f"towns.shp --id code --table t.csv --period {stem}_*")
    assert options["periods"] == {2010: f"{stem}_2010", 2020: f"{stem}_2020"}
