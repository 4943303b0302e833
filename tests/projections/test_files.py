import json
import shutil
import subprocess
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sardgeo as sg
from sardgeo.forecasting.regions import Regions
from sardgeo.outputs.maps.classes import NO_DATA
from sardgeo.outputs.projections.rounding import largest_remainders
from tests.projections.conftest import fit_of, known, official

HOSTILE = ["=1+1", "+SUM(A1)", "@x", "<b>&", "http://example.org"]


@pytest.fixture(scope="module")
def written(_frame, tmp_path_factory):
    frame = _frame.rename(columns={"strip": "a/b: [c]"})
    frame.loc[:4, "name"] = HOSTILE
    frame.loc[7, "pop_2020"] = np.nan
    totals = official(frame, {"=low": -0.005, "high": 0.01})
    rows = known(("0003", "add", 3000, 2035), ("0001", "cap", 50, 2030), ("0002", "fix", 777, 2030))
    plan = sg.project(
        fit_of(frame), [2030, 2035, 2040], totals=totals, by="side", developments=rows
    )
    folder = sg.write_projection(plan, tmp_path_factory.mktemp("plan") / "out", region="a/b: [c]")
    return folder, plan, frame.drop(7), totals


def read_csv(folder):
    table = pd.read_csv(folder / "projection.csv", dtype={"id": str})
    return table.assign(variant=table["variant"].str.removeprefix("'"))


@given(st.lists(st.tuples(st.floats(0, 1e6), st.integers(0, 3)), min_size=1, max_size=30))
def test_whole_people_are_next_to_their_figures_and_keep_each_regions_sum(pairs):
    amounts, codes = map(np.array, zip(*pairs, strict=True))
    regions = Regions(codes, pd.RangeIndex(4))
    whole = largest_remainders(amounts, regions)
    assert (whole % 1 == 0).all()
    assert np.abs(whole - amounts).max() < 1
    assert np.abs(regions.sums(whole) - regions.sums(amounts)).max() < 0.5 + 1e-6


def test_the_csv_is_the_table_in_whole_people_that_add_up(written):
    folder, plan, frame, totals = written
    table, exact = read_csv(folder), plan.table()
    assert table[["id", "variant", "year"]].equals(exact[["id", "variant", "year"]])
    figures = ["total", "lower", "upper"]
    assert (table.dtypes[figures] == "int64").all()
    assert (table[figures] - exact[figures]).abs().max(axis=None) < 1
    assert (table["lower"].le(table["total"]) & table["total"].le(table["upper"])).all()
    sides = table["id"].map(frame.set_index("code")["side"])
    sums = table.groupby([sides, "variant", "year"])["total"].sum()
    assert [sums[tuple(row[:3])] for row in totals.to_numpy()] == totals["total"].tolist()
    assert set(table.query("id == '0002' and year == 2030")[figures].stack()) == {777}
    assert table.query("id == '0001' and year >= 2030")["upper"].max() == 50
    assert "'=low" in (folder / "projection.csv").read_text(encoding="utf-8-sig")


def test_the_workbook_has_the_same_figures_and_only_text_and_numbers(written):
    folder, _, frame, _ = written
    book = openpyxl.load_workbook(folder / "projection.xlsx")
    assert book.sheetnames == ["Places", "By side", "By a_b_ _c_", "Assumptions"]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert not any(cell.hyperlink for cell in cells)
    places, strips = (
        pd.DataFrame(rows[1:], columns=rows[0])
        for rows in (list(book[name].values) for name in ("Places", "By a_b_ _c_"))
    )
    assert places["code"].tolist() == frame["code"].tolist()
    assert places["name"][:5].tolist() == HOSTILE
    expected = read_csv(folder).query("variant == 'high' and year == 2035")
    assert places["2035 (high)"].tolist() == expected["total"].tolist()
    assert places["2035, upper limit (high)"].tolist() == expected["upper"].tolist()
    assert (places["Change, 2020 to 2040 (=low)"] == places["2040 (=low)"] - places["2020"]).all()
    assert (
        strips["2035 (high)"].tolist() == places.groupby("a/b: [c]")["2035 (high)"].sum().tolist()
    )
    said = " ".join(str(cell.value) for row in book["Assumptions"].iter_rows() for cell in row)
    for text in ("usual rate of building", "Made in 2015 for 2020", "no figure at the last date"):
        assert text in said


def test_the_geopackage_has_every_row_and_the_same_figures(written):
    folder, plan, _, _ = written
    units = gpd.read_file(folder / "projection.gpkg", layer="units")
    expected = read_csv(folder).query("variant == 'high' and year == 2040")
    assert units["total_2040_high"].drop(7).tolist() == expected["total"].tolist()
    assert np.isnan(units["total_2040_high"][7])
    chance = plan.table(chance=True).query("variant == '=low' and year == 2040")
    found = units["chance_of_decline_2040_=low"].drop(7).to_numpy()
    assert found == pytest.approx(chance["chance_of_decline"], abs=0.0051)
    sums = gpd.read_file(folder / "projection.gpkg", layer="sums")
    by_grouping = (
        sums.query("variant == 'high' and year == 2040").groupby("grouping")["total"].sum()
    )
    assert by_grouping.tolist() == [expected["total"].sum()] * 3


@pytest.mark.slow
def test_the_record_repeats_the_run(written, tmp_path, monkeypatch):
    folder = written[0]
    record = json.loads((folder / "projection.json").read_text(encoding="utf-8"))
    assert (record["format"], record["format_version"]) == ("sardgeo-projection", 1)
    monkeypatch.chdir(tmp_path)
    exec(record["command"], {"units": gpd.read_file(folder / "projection.gpkg", layer="units")})
    pd.testing.assert_frame_equal(read_csv(tmp_path / "projection"), read_csv(folder))


@pytest.mark.slow
def test_a_workbook_that_was_edited_is_not_replaced(fit, tmp_path):
    plan, path = sg.project(fit, 2030), tmp_path / "projection.xlsx"
    sg.write_projection(plan, tmp_path)
    book = openpyxl.load_workbook(path)
    book.create_sheet("Mine")
    book.save(path)
    with pytest.raises(sg.SardError, match="was changed after it was written"):
        sg.write_projection(plan, tmp_path)
    assert "Mine" in openpyxl.load_workbook(path).sheetnames
    path.rename(tmp_path / "mine.xlsx")
    sg.write_projection(plan, tmp_path)
    assert path.exists()


@pytest.mark.slow
def test_the_regions_may_be_named_like_a_column_of_the_developments(frame, tmp_path):
    fit = fit_of(frame.assign(kind=frame["side"], age=frame["side"]))
    totals = official(frame).rename(columns={"side": "kind"})
    sg.write_projection(sg.project(fit, 2030, totals=totals, by="kind"), tmp_path)
    record = json.loads((tmp_path / "projection.json").read_text(encoding="utf-8"))
    assert record["projection"]["totals"]["kind"] == totals["kind"].tolist()
    with pytest.raises(sg.SardError, match="'age' has its own meaning"):
        sg.project(fit, 2030, totals=totals.rename(columns={"kind": "age"}), by="age")


@pytest.mark.slow
def test_only_an_earlier_projection_is_replaced_and_never_in_part(fit, tmp_path, monkeypatch):
    plan, later = sg.project(fit, 2030), sg.project(fit, 2040)
    (tmp_path / "report.html").write_text("A study's")
    with pytest.raises(sg.SardError, match="report.html, which no projection wrote"):
        sg.write_projection(plan, tmp_path)
    (tmp_path / "report.html").rename(tmp_path / "mine.html")
    sg.write_projection(plan, tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr("sardgeo.outputs.projections.folder.projection_page", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            sg.write_projection(later, tmp_path)
    assert read_csv(tmp_path)["year"].max() == 2030
    sg.write_projection(later, tmp_path)
    assert read_csv(tmp_path)["year"].max() == 2040
    assert len(list(tmp_path.iterdir())) == 6
    with pytest.raises(sg.SardError, match="Did you mean 'strip'"):
        sg.write_projection(plan, tmp_path, region="strips")
    with pytest.raises(sg.SardError, match="takes what sardgeo.project returns"):
        sg.write_projection(fit, tmp_path)


@pytest.mark.slow
def test_libreoffice_shows_codes_and_names_as_they_are(written, program, tmp_path):
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [program("soffice"), profile, "--headless", "--convert-to", "csv", "--outdir"]
    subprocess.run([*command, tmp_path, written[0] / "projection.xlsx"], check=True, timeout=300)
    shown = pd.read_csv(tmp_path / "projection.csv", dtype=str)
    assert shown["code"][:2].tolist() == ["0000", "0001"]
    assert shown["name"][:5].tolist() == HOSTILE


@pytest.mark.slow
def test_qgis_finds_every_map_styled(written, open_in_qgis, tmp_path):
    seen = open_in_qgis(Path(shutil.copy(written[0] / "projection.gpkg", tmp_path)))
    assert {"units", "map_change_2040_high", "map_chance_of_decline_2040__low"} < set(
        seen["layers"]
    )
    assert len(seen["ticked"]) == 1
    for name, layer in (seen["layers"] | seen["project"]).items():
        assert layer["renderer"] == "graduatedSymbol", name
        assert None not in layer["colours"], name
        assert layer["colours"][7] == NO_DATA, name
