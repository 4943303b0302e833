"""The files of a projection with ages."""

import json
import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sardgeo as sg
from sardgeo.errors import collect_warnings
from sardgeo.forecasting.cohorts.settings import COHORTS, CohortSettings
from sardgeo.forecasting.regions import Regions
from sardgeo.outputs.projections.bands import chosen_bands
from sardgeo.outputs.projections.rounding import largest_remainders, whole_parts
from tests.projections.aged import BANDS, LABELS, SEXES, UNEVEN, aged_plan, ages_of
from tests.projections.conftest import fit_of

FIGURES, DATE = ["total", "lower", "upper"], ["variant", "year"]


@pytest.fixture(scope="module")
def written(_frame, fit, tmp_path_factory):
    plan, totals = aged_plan(_frame, fit)
    folder = tmp_path_factory.mktemp("ages") / "out"
    return sg.write_projection(plan, folder, region="strip", ages=BANDS), plan, totals


@pytest.fixture(scope="module")
def groups(written, _frame):
    table = pd.read_csv(written[0] / "projection_ages.csv", dtype={"id": str})
    return table.join(_frame.set_index("code")[["side", "strip"]], on="id")


@given(st.integers(0, 10_000), st.sampled_from([0.05, 1, 1000]))
def test_whole_parts_keep_each_place_s_total_and_each_region_s_running_sums(seed, size):
    rng = np.random.default_rng(seed)
    parts = rng.exponential(size, (8, 25)) * (rng.random((8, 25)) < 0.7)
    regions, ends = Regions(rng.integers(0, 6, 25), pd.RangeIndex(6)), parts.cumsum(axis=0)
    totals = largest_remainders(ends[-1], regions)
    whole = whole_parts(ends[:-1], totals, regions, regions.sums(ends[:-1]))
    assert ((whole % 1 == 0) & (whole >= 0)).all()
    assert (whole.sum(axis=0) == totals).all()
    assert (regions.sums(whole.cumsum(axis=0)) == regions.sums(ends).round()).all()
    assert np.abs(whole.cumsum(axis=0) - ends).max() < 2


@pytest.mark.slow
def test_the_groups_are_whole_and_meet_the_census_the_places_and_the_official_ages(
    written, groups, frame
):
    folder, plan, totals = written
    exact, keys = plan.table(ages=True), ["id", *DATE, "age", "sex"]
    assert groups[keys].to_numpy().tolist() == exact[keys].to_numpy().tolist()
    assert (groups.dtypes[FIGURES] == "int64").all()
    assert (groups[FIGURES] - exact[FIGURES]).abs().max(axis=None) < 2
    assert (groups["lower"].le(groups["total"]) & groups["total"].le(groups["upper"])).all()
    assert (groups["last_age"] - groups["age"]).fillna(groups["age"]).unique().tolist() == [4, 85]

    places = pd.read_csv(folder / "projection.csv", dtype={"id": str})
    sums = groups.groupby(["id", *DATE], sort=False)["total"].sum()
    assert sums.tolist() == places["total"].tolist()
    counted = groups.merge(ages_of(frame), on=["id", "year", "age", "sex"])
    assert len(counted) == 2 * 120 * 36
    assert counted["total"].equals(counted["people"])
    keys = ["side", *DATE, "age", "sex"]
    met = groups.assign(age=groups["age"] // 10 * 10).groupby(keys)["total"].sum()
    assert met[pd.MultiIndex.from_frame(totals[keys])].tolist() == totals["total"].tolist()


def test_bands_are_the_user_s_with_children_and_the_old_where_they_lack_them():
    def labels(given, top=85):
        return [each.label for each in chosen_bands(given, top)]

    assert labels(None) == ["children (0–14)", "working age (15–64)", "old (65 and over)"]
    assert labels(None, 60)[1:] == ["working age (15–59)", "old (60 and over)"]
    assert labels({"6-12": (6, 12), 80: [80, None]}) == ["6–12", "80 (80 and over)"]
    assert labels({"Old": (20, 20)}) == ["Old (20)", "children (0–14)", "old_1 (65 and over)"]


def test_bands_that_cannot_be_shown_are_refused_and_nothing_is_written(written, fit, tmp_path):
    for plan, ages, message in [
        (sg.project(fit, 2030), BANDS, "has no ages"),
        (written[1], True, "names bands by their first and last ages"),
        (written[1], {"oldest": (90, None)}, "cuts into the oldest group"),
    ]:
        with pytest.raises(sg.SardError, match=message):
            sg.write_projection(plan, tmp_path / "out", ages=ages)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_the_file_of_ages_is_replaced_only_if_a_projection_wrote_it(written, fit, tmp_path):
    plain, file = sg.project(fit, 2030), tmp_path / "projection_ages.csv"
    file.write_text("mine")
    sg.write_projection(plain, tmp_path)
    with pytest.raises(sg.SardError, match=r"projection_ages\.csv, which no projection wrote"):
        sg.write_projection(written[1], tmp_path)
    assert file.read_text() == "mine"
    file.unlink()
    sg.write_projection(written[1], tmp_path)
    assert file.name in json.loads((tmp_path / "projection.json").read_text())["files"]
    sg.write_projection(plain, tmp_path)
    assert not file.exists()


def sheet_of(book, name):
    headings, *rows = book[name].values
    return pd.DataFrame(rows, columns=headings)


@pytest.fixture(scope="module")
def book(written):
    return openpyxl.load_workbook(written[0] / "projection.xlsx")


def test_the_workbook_s_bands_agree_with_each_other_the_groups_and_the_totals(
    written, book, groups
):
    kinds = [f"Age {k}{by}" for k in ("bands", "groups") for by in ("", " by side", " by strip")]
    assert book.sheetnames == ["Places", "By side", "By strip", *kinds, "Assumptions"]
    assert {c.data_type for sheet in book for row in sheet.iter_rows() for c in row} == {"s", "n"}
    places, bands = sheet_of(book, "Places").set_index("code"), sheet_of(book, "Age bands")
    assert bands["band"][:4].tolist() == LABELS
    for column in ("2020", "2030 (low)", "2040 (high)"):
        young, pupils, adults, retired = (bands[column][k::4].to_numpy() for k in range(4))
        assert (young + adults + retired == places[column]).all()
        variant = "low" if "low" in column else "high"
        own = groups[(groups["year"] == int(column[:4])) & (groups["variant"] == variant)]
        under = own.pivot_table("total", "id", "age", "sum").cumsum(axis=1).loc[places.index]
        assert ((under[10] <= young) & (young <= under[15])).all()
        assert (pupils <= under[10] - under[0]).all()
        sums = bands.groupby(["strip", "band"])[column].sum()
        assert sheet_of(book, "Age bands by strip").set_index(["strip", "band"])[
            column
        ].to_dict() == {(str(strip), band): total for (strip, band), total in sums.items()}
    exact = written[1].table(ages=BANDS, chance=True).query("variant == 'high' and year == 2040")
    for name, column in {"total": "", "lower": ", lower limit", "upper": ", upper limit"}.items():
        assert np.abs(bands[f"2040{column} (high)"] - exact[name].to_numpy()).max() < 2
    shares = bands["2040 (high)"] / bands["code"].map(places["2040 (high)"])
    np.testing.assert_allclose(bands["Share of all ages, 2040 (high)"], shares)


def test_the_workbook_has_the_groups_the_official_ages_and_their_test(written, book, groups):
    wide = sheet_of(book, "Age groups by side").set_index(["side", "variant", "year", "sex"])
    own = groups.query("side == 'east' and variant == 'low' and year == 2030 and sex == 'male'")
    expected = own.groupby("age")["total"].sum().tolist()
    assert wide.loc[("east", "low", "2030", "male")].tolist() == [sum(expected), *expected]
    assert list(wide)[-2:] == ["80–84", "85 and over"]
    rows = [[cell for cell in row if cell is not None] for row in book["Assumptions"].values]
    given = written[2].query("side == 'west' and variant == 'high' and sex == 'female'")
    for age, name in {10: "10–19", 80: "80 and over"}.items():
        assert ["west", "high", "female", name, *given["total"][given["age"] == age]] in rows
    scores = written[1].backtest.set_index("model").loc["HP"]
    errors = scores[["age_error", "children_error", "old_error"]] / 100
    assert [row[1:] for row in rows if row[:1] == ["HP"]][-1] == pytest.approx(errors.tolist())


@pytest.mark.slow
def test_what_is_too_large_for_a_sheet_is_left_to_the_csv_file_or_refused(
    written, tmp_path, monkeypatch
):
    monkeypatch.setattr("sardgeo.outputs.projections.sheets._MOST_CELLS_OF_GROUPS", 1000)
    book = openpyxl.load_workbook(sg.write_projection(written[1], tmp_path) / "projection.xlsx")
    assert [name for name in book.sheetnames if "groups" in name] == ["Age groups by side"]
    assert any("in that file alone" in str(row[0]) for row in book["Assumptions"].values)
    monkeypatch.setattr("sardgeo.outputs.projections.sheets._MOST_ROWS", 300)
    with pytest.raises(sg.SardError, match="too few for 3 bands in each of 120 places"):
        sg.write_projection(written[1], tmp_path)
    with pytest.raises(sg.SardError, match="Ask for fewer years, variants or bands"):
        sg.write_projection(written[1], tmp_path, ages=dict.fromkeys(range(120), (6, 12)))


def test_the_geopackage_has_the_workbook_s_bands(written, book):
    path = written[0] / "projection.gpkg"
    units, bands = gpd.read_file(path, layer="units"), sheet_of(book, "Age bands")[3::4]
    for name, heading in {
        "total_2030_low": "2030 (low)",
        "share_2020": "Share of all ages, 2020",
        "change_2040_high": "Change, 2020 to 2040 (high)",
        "upper_2040_low": "2040, upper limit (low)",
    }.items():
        np.testing.assert_allclose(units[f"retired_67_plus_{name}"], bands[heading])
    sums = gpd.read_file(path, layer="sums_by_age").query("variant == 'low' and year == 2030")
    sums = sums[sums["ages"] == "67 and over"].groupby("grouping")["total"].sum()
    assert sums.tolist() == [bands["2030 (low)"].sum()] * 3


@pytest.mark.slow
def test_qgis_finds_each_band_s_maps_styled(written, open_in_qgis, tmp_path):
    seen = open_in_qgis(Path(shutil.copy(written[0] / "projection.gpkg", tmp_path)))
    assert seen["ticked"] == ["Relative change, 2020 to 2040 (low) (%)"]
    assert {f"{each}: Change, 2020 to 2040 (high) (people)" for each in LABELS} < set(
        seen["project"]
    )
    shares = {name for name in seen["layers"] if "share" in name}
    assert shares == {
        f"map_{band}_share_{date}"
        for band in ("young_0_17", "retired_67_plus")
        for date in ("2020", "2040_low", "2040_high")
    }
    for name, layer in (seen["layers"] | seen["project"]).items():
        assert None not in layer["colours"], name
        assert len(set(layer["colours"])) > 1, name


def repeated(folder, ages, monkeypatch):
    record = json.loads((folder / "projection.json").read_text(encoding="utf-8"))
    monkeypatch.chdir(folder.parent)
    units = gpd.read_file(folder / "projection.gpkg", layer="units")
    exec(record["command"], {"units": units, "ages": ages})
    again = folder.parent / "projection"
    for name in ("projection.csv", "projection_ages.csv"):
        assert (again / name).read_bytes() == (folder / name).read_bytes()
    assert json.loads((again / "projection.json").read_text("utf-8"))["ages"] == record["ages"]
    return record


@pytest.mark.slow
def test_the_record_repeats_the_run_from_the_table_of_ages(written, frame, monkeypatch):
    record = repeated(written[0], ages_of(frame), monkeypatch)
    assert record["ages"]["bands"] == {name: list(band) for name, band in BANDS.items()}
    assert CohortSettings(**record["cohort_settings"]) == COHORTS


@pytest.mark.slow
@pytest.mark.parametrize("sexes", [[None], ["f", "m"], ["f", "m", "x"]])
def test_ages_that_are_uneven_and_older_than_the_totals_still_add_up(
    frame, sexes, tmp_path, monkeypatch
):
    frame.loc[3, "pop_2020"], frame.loc[7, "pop_2020"] = 0, np.nan
    ages = ages_of(frame, UNEVEN, sexes).query("year < 2020")
    shares = SEXES[: len(sexes)] / SEXES[: len(sexes)].sum()
    totals = pd.DataFrame(
        {"year": 2030, "sex": sexes, "total": frame["pop_2020"].sum() * shares // 1}
    )
    with collect_warnings(silent=True):
        plan = sg.project(fit_of(frame), 2030, ages=ages, totals=totals)
        repeated(folder := sg.write_projection(plan, tmp_path / "out"), ages, monkeypatch)
    groups, places = (pd.read_csv(folder / f"projection{end}.csv") for end in ("_ages", ""))
    assert groups.groupby(["id", "year"])["total"].sum().tolist() == places["total"].tolist()
    later = groups.query("year == 2030")
    assert (
        later.groupby(later.get("sex", "year"))["total"].sum().tolist() == totals["total"].tolist()
    )
    meanings = gpd.read_file(folder / "projection.gpkg", layer="columns").set_index("column")
    assert "Estimated figure in 2020" in meanings["description"]["old_60_plus_total_2020"]
    assert "from an estimated" in (folder / "report.html").read_text(encoding="utf-8")
