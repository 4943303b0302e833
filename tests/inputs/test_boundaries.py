import json
import shutil
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import sardgeo as sg
from sardgeo.inputs import limits

NAMES = ["Agliè", "Cœuvres", "None", "NA"] * 3


def save(frame, path, **options):
    frame.to_parquet(path) if path.suffix == ".parquet" else frame.to_file(path, **options)
    return path


def zip_folder(folder):
    files = list(folder.iterdir())
    with zipfile.ZipFile(folder / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, f"data/{file.name}")
            archive.writestr(f"__MACOSX/data/._{file.name}", "resource fork")
    return folder / "all.zip"


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32632", "EPSG:2263"])
@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson", ".parquet", ".fgb"])
def test_every_format_and_crs_in_three_dimensions(towns, tmp_path, suffix, crs):
    towns = towns.assign(name=NAMES).to_crs(crs)
    path = save(towns.set_geometry(towns.force_3d(120)), tmp_path / f"towns{suffix}")
    read = sg.read_boundaries(path, id="code").sort_values("code", ignore_index=True)
    assert read.crs.equals(crs, ignore_axis_order=True)
    assert not read.has_z.any()
    assert read[["code", "name"]].equals(towns[["code", "name"]])
    assert read.normalize().geom_equals_exact(towns.normalize(), 1e-7).all()


@pytest.mark.parametrize("in_zip", [False, True])
@pytest.mark.parametrize(
    ("encoding", "cpg"),
    [("utf-8", None), ("cp1252", None), ("cp1252", "1252"), ("cp1252", "UTF-8")],
)
def test_a_shapefile_with_a_true_a_false_or_no_cpg(towns, tmp_path, encoding, cpg, in_zip):
    path = save(towns.assign(città=NAMES), tmp_path / "towns.shp", encoding=encoding)
    path.with_suffix(".cpg").unlink()
    if cpg:
        path.with_suffix(".cpg").write_text(cpg)
    assert list(sg.read_boundaries(zip_folder(tmp_path) if in_zip else path)["città"]) == NAMES


def test_layers_of_a_geopackage_and_files_of_an_archive(towns, tmp_path):
    for name, part in (("regions", towns.head(2)), ("towns", towns)):
        part.to_file(tmp_path / "both.gpkg", layer=name)
        part.to_file(tmp_path / f"{name}.shp")
    for path in (tmp_path / "both.gpkg", zip_folder(tmp_path)):
        with pytest.raises(sg.SardError, match="2 layers.*--layer"):
            sg.read_boundaries(path)
        assert len(sg.read_boundaries(path, layer="Regions")) == 2


def test_a_users_fid_survives_a_geopackage(towns, tmp_path):
    path = save(towns.assign(fid=range(700, 712)), tmp_path / "towns.gpkg")
    assert list(sg.read_boundaries(path, id="fid")["fid"]) == list(map(str, range(700, 712)))


def test_a_geojson_feature_is_not_dropped_in_silence(towns, write):
    text = towns.to_crs(4326).to_json().replace('"Feature"', '"feature"', 1)
    with pytest.warns(sg.SardWarning, match="12 geometries, but only 11"):
        sg.read_boundaries(write(text, "towns.geojson"))


def test_a_shapefile_cut_short_is_noticed(towns, tmp_path):
    path = save(towns, tmp_path / "towns.shp")
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.warns(sg.SardWarning, match=r"no shape for 1 unit \(row 12\)"):
        sg.read_boundaries(path)


def test_a_missing_or_wrong_crs(towns, tmp_path):
    path = save(towns, tmp_path / "towns.shp")
    with pytest.warns(sg.SardWarning, match="not reprojected"):
        sg.read_boundaries(path, crs=32633)
    path.with_suffix(".prj").unlink()
    with pytest.raises(sg.SardError, match="--crs"):
        sg.read_boundaries(path)
    with pytest.raises(sg.SardError, match="said to be in degrees"):
        sg.read_boundaries(path, crs=4326)
    with pytest.raises(sg.SardError, match="not a known CRS"):
        sg.read_boundaries(path, crs="metres")
    assert sg.read_boundaries(path, crs="EPSG:32632").crs == towns.crs


def test_an_outline_across_the_date_line_keeps_its_size(tmp_path):
    across = shapely.Polygon([(179, -17), (-179, -17), (-179, -16), (179, -16)])
    cut = shapely.MultiPolygon([shapely.box(179, -16, 180, -15), shapely.box(-180, -16, -179, -15)])
    path = save(gpd.GeoDataFrame(geometry=[across, cut], crs=4326), tmp_path / "fiji.gpkg")
    assert list(shapely.area(sg.read_boundaries(path).geometry.to_numpy())) == [2, 2]


def test_rows_of_one_unit_are_merged_only_on_request(towns, tmp_path):
    parts = towns.head(5).assign(
        code=["b", "b", "a", "c", "c"], income=[1, 2, 4, 8, np.nan], zone=[7, 7, 1, 2, 3]
    )
    path = save(parts, tmp_path / "parts.shp")
    with pytest.raises(sg.SardError, match=r"2 units \(b, c\).*--dissolve"):
        sg.read_boundaries(path, id="code")
    with pytest.warns(sg.SardWarning, match=r"1 unit \(c\) disagree on 'zone'"):
        merged = sg.read_boundaries(path, id="code", dissolve=True, totals="income")
    expected = {"code": ["b", "a", "c"], "income": [3, 4, np.nan], "zone": [7, 1, np.nan]}
    pd.testing.assert_frame_equal(merged[list(expected)], pd.DataFrame(expected))
    assert list(merged.area) == [2e8, 1e8, 2e8]
    assert list(merged.geom_type) == ["Polygon", "Polygon", "MultiPolygon"]


def test_refusals_name_the_cause(towns, tmp_path, write):
    lone = save(towns, tmp_path / "lone.shp")
    lone.with_suffix(".dbf").unlink()
    whole = save(towns, tmp_path / "cut.gpkg").read_bytes()
    towns.loc[3, "code"] = None
    for path, message in [
        (tmp_path / "absent.shp", "There is no file"),
        (lone, "no .dbf file"),
        (write("code,v\n1,2\n"), "holds no shapes"),
        (write(whole[:5000], "cut.gpkg"), "cannot be read"),
        (write("PK", "cut.zip"), "cannot be read"),
        (write("text", "text.parquet"), "cannot be read"),
        (save(towns, tmp_path / "blank.gpkg"), r"no code for 1 unit \(row 4\)"),
    ]:
        with pytest.raises(sg.SardError, match=message):
            sg.read_boundaries(path, id="code")


@pytest.mark.parametrize(
    ("limit", "name", "message"),
    [
        ("MAX_BOUNDARY_BYTES", "towns.shp", "towns.shp is over the limit"),
        ("MAX_UNZIPPED_BOUNDARY_BYTES", "all.zip", "unzipped, is over the limit"),
        ("MAX_UNZIPPED_BOUNDARY_BYTES", "towns.parquet", "unzipped, is over the limit"),
        ("MAX_UNITS", "all.zip", "12 units, and the limit is 11"),
        ("MAX_UNITS", "towns.parquet", "12 units, and the limit is 11"),
    ],
)
def test_limits(towns, tmp_path, monkeypatch, limit, name, message):
    save(towns, tmp_path / "towns.shp")
    save(towns, tmp_path / "towns.parquet")
    zip_folder(tmp_path)
    monkeypatch.setattr(limits, limit, 11)
    with pytest.raises(sg.SardError, match=message):
        sg.read_boundaries(tmp_path / name)


@pytest.mark.filterwarnings("error::sardgeo.errors.SardWarning")
@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(
    ("encoding", "driver", "name"),
    [("cp1250", 0xC8, "Třebíč"), ("cp852", 0x64, "Łódź"), ("cp866", 0x65, "Тверь")],
)
def test_the_code_page_in_the_dbf_is_used(towns, tmp_path, zipped, encoding, driver, name):
    path = save(towns.assign(name=name), tmp_path / "towns.shp", encoding=encoding)
    path.with_suffix(".cpg").unlink()
    table = bytearray(path.with_suffix(".dbf").read_bytes())
    table[29] = 0
    path.with_suffix(".dbf").write_bytes(table)
    with pytest.warns(sg.SardWarning, match="is a guess.*`encoding`"):
        sg.read_boundaries(path)
    table[29] = driver
    path.with_suffix(".dbf").write_bytes(table)
    assert sg.read_boundaries(zip_folder(tmp_path) if zipped else path)["name"][0] == name


@pytest.mark.parametrize(("true", "declared"), [("utf-8", "1252"), ("cp1252", "UTF-8")])
def test_a_cpg_that_is_wrong(towns, tmp_path, true, declared):
    path = save(towns.assign(name="Logroño"), tmp_path / "towns.shp", encoding=true)
    path.with_suffix(".cpg").write_text(declared)
    with pytest.warns(sg.SardWarning, match="says that it is in"):
        assert sg.read_boundaries(path)["name"][0] == "Logroño"


def test_every_level_of_a_parquet_index_is_kept(towns, tmp_path):
    path = save(towns.assign(state="01").set_index(["state", "code"]), tmp_path / "t.parquet")
    read = sg.read_boundaries(path, id="code")
    assert (list(read["code"]), set(read["state"])) == (list(towns["code"]), {"01"})


@pytest.mark.parametrize("ids", [[7, 3, 5], [0, 1, 2], [7, 3, 3], [7, "2A", 5]])
def test_the_ids_of_geojson_features_are_kept(towns, write, ids):
    collection = json.loads(towns.head(3).to_json(to_wgs84=True))
    for feature, id in zip(collection["features"], ids, strict=True):
        feature["id"] = id
    read = sg.read_boundaries(write(json.dumps(collection), "t.geojson"))
    assert list(map(str, read["id"])) == list(map(str, ids))


@pytest.mark.parametrize("inside", [False, True])
def test_a_zipped_geodatabase(towns, tmp_path, inside):
    save(towns, tmp_path / "towns.gdb", driver="OpenFileGDB")
    place = (tmp_path / "towns.gdb", ".") if inside else (tmp_path, "towns.gdb")
    path = shutil.make_archive(str(tmp_path / "all.gdb"), "zip", *place)
    assert list(sg.read_boundaries(path, id="code")["code"]) == list(towns["code"])


def test_the_numbers_of_a_kml_file(write):
    fields = {"zone": "xsd:string", "people": "xsd:double", "district": "xsd:int"}
    schema = "".join(f'<SimpleField type="{kind}" name="{name}"/>' for name, kind in fields.items())
    data = "".join(
        f'<SimpleData name="{name}">{value}</SimpleData>'
        for name, value in zip(fields, ("7", "12.5", "007"), strict=True)
    )
    kml = (
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Schema name="s" id="s">{schema}'
        f'</Schema><Placemark><ExtendedData><SchemaData schemaUrl="#s">{data}</SchemaData>'
        "</ExtendedData><Point><coordinates>9,45</coordinates></Point></Placemark></Document></kml>"
    )
    assert sg.read_boundaries(write(kml, "t.kml")).loc[0, list(fields)].tolist() == [
        "7",
        12.5,
        "007",
    ]


def test_a_region_is_chosen_before_its_codes_must_be_unique(towns, tmp_path):
    towns = towns.assign(FID="text", state=np.repeat(["a", "b"], 6), code=2 * [*"123456"])
    read = sg.read_boundaries(save(towns, tmp_path / "t.geojson"), id="code", where="State=B")
    assert read.geom_equals(towns.tail(6).reset_index()).all()


@pytest.mark.parametrize(
    ("links", "sums"),
    [
        ({"2": "1"}, {"1": 3, "3": 4}),
        ({"1": "9", "2": "9", "9": "10"}, {"10": 3, "3": 4}),
        ({"1": "2", "2": "3"}, {"3": 7}),
        ({"1": "2", "2": "1", "3": "1"}, {"2": 1, "1": 6}),
    ],
)
def test_units_merged_by_a_correspondence(towns, tmp_path, links, sums):
    path = save(towns.head(3).assign(code=[*"123"], n=[1, 2, 4]), tmp_path / "t.gpkg")
    read = sg.read_boundaries(path, id="code", correspondence=links, totals="n")
    assert dict(zip(read["code"], read["n"], strict=True)) == sums
    assert read.area.sum() == 3e8


def test_merges_that_cannot_be_made(towns, tmp_path):
    path = save(towns, tmp_path / "t.gpkg")
    split = pd.DataFrame({"old": "01001", "new": ["a", "b"], "share": 0.5})
    for options, message in (
        ({"correspondence": split}, "cannot be split"),
        ({"correspondence": {"x": "01001"}}, "nothing to merge"),
        ({"correspondence": {"01012": "01001"}, "where": "code=0100?"}, "only a part"),
    ):
        with pytest.raises(sg.SardError, match=message):
            sg.read_boundaries(path, id="code", **options)
