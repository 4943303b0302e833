"""Codes of several levels or in several columns, and labels that stand above their rows."""

import pandas as pd
import pytest

import sardgeo as sg
from sardgeo.errors import collect_warnings

pytestmark = pytest.mark.filterwarnings("error::sardgeo.errors.SardWarning")
TOWNS = ["7101", "7102", "7103"]


def people(towns, codes, rows, **options):
    units = towns[: len(codes)].assign(code=codes)
    table = pd.DataFrame({"code": list(rows), "people": list(rows.values())})
    return sg.join_panel(units, table, id="code", **options)["people"].fillna(-1).tolist()


@pytest.mark.parametrize("spelling", ["{}", "{} Place", "Place({})", "XY{}"])
def test_a_district_does_not_stand_in_for_a_town(towns, spelling):
    rows = {"007103": 800, "7101": 500, "7102": 300}
    rows = {spelling.format(code): count for code, count in rows.items()}
    with pytest.warns(sg.SardWarning) as warned:
        assert people(towns, TOWNS, rows) == [500, 300, -1]
    assert any("no unit for the table's" in str(each.message) for each in warned)
    with pytest.warns(sg.SardWarning, match="no unit for the table's|only without the prefix"):
        assert people(towns, TOWNS, rows | {spelling.format("7103"): 700}) == [500, 300, 700]


def test_nor_does_a_region_with_a_shorter_code(towns):
    rows = {"10": 9000, "11": 8000, "12": 7000, "005": 500, "009": 300}
    with pytest.warns(sg.SardWarning) as warned:
        assert people(towns, ["005", "009", "010"], rows) == [500, 300, -1]
    assert "10 is not taken to be 010" in str(warned[0].message)


@pytest.mark.parametrize(
    ("codes", "keys"),
    [
        (["0101", "0102", "0103"], ["0101", "0102", "103"]),
        (["101", "1102", "1103"], ["0101", "1102", "1103"]),
        (["101", "102", "103", "1104"], ["101", "102", "0103", "1104"]),
        (TOWNS, ["007101", "007102", "007103"]),
    ],
)
def test_zeros_that_were_lost_are_still_mended(towns, codes, keys):
    with pytest.warns(sg.SardWarning, match="Leading zeros were lost"):
        found = people(towns, codes, {key: at for at, key in enumerate(keys)})
    assert found == list(range(len(keys)))


def test_one_year_of_a_long_table_may_have_lost_them(towns):
    codes = ["01001", "01002", "01003", "1001", "1002"]
    table = pd.DataFrame({"code": codes, "year": [2010] * 3 + [2020] * 2, "people": range(1, 6)})
    with pytest.warns(sg.SardWarning):
        joined = sg.join_panel(towns[:3], table, id="code", long=("year", "people"))
    assert joined["2020"].tolist()[:2] == [4, 5]


@pytest.mark.parametrize(
    "spelling",
    [
        "Alvik({})",
        "Old Alvik[{}]",
        "St. A.( {} )",
        "[{}] Alvik",
        "({})Alvik",
        "{}_Alvik",
        "{}_札幌市",
        "{}札幌市",
        "札幌市（{}）",
        "{}종로구",
    ],
)
def test_a_code_is_found_beside_its_name(towns, spelling):
    rows = {spelling.format(code): at for at, code in enumerate(TOWNS)}
    assert people(towns, TOWNS, rows) == [0, 1, 2]


@pytest.fixture
def counties(towns):
    """Run together, the first two would have the same code."""
    return towns[:3].assign(state=[1, 11, 11], code=[101, 1, 2]).set_axis(list("abc"))


@pytest.mark.parametrize(
    ("columns", "table_id"),
    [
        ({"state": [11, 1, 11], "code": [2, 101, 1]}, None),
        ({"s": ["11", "01", "11"], "c": ["002", "101", "001"]}, ["s", "c"]),
        ({"whole": ["11002", "01101", "11001"]}, "whole"),
        ({"whole": ["110002", "010101", "110001"]}, "whole"),
    ],
)
def test_the_boundaries_code_may_be_in_several_columns(counties, columns, table_id):
    table = pd.DataFrame(columns).assign(people=[700, 500, 300])
    with collect_warnings(silent=True) as warned:
        joined = sg.join_panel(counties, table, id=["state", "code"], table_id=table_id)
    assert all(text.startswith("Leading zeros") for text in warned)
    assert joined.equals(counties.assign(people=[500, 300, 700]))
    assert joined.attrs["unmatched"] == {"units": [], "rows": []}


def test_such_a_code_is_checked_as_a_whole(counties, tmp_path):
    twice, both = pd.concat([counties, counties[:1]]), ["state", "code"]
    twice.assign(people=[1, 2, 3, 4]).to_file(path := tmp_path / "a.geojson", index=False)
    with pytest.raises(sg.SardError, match=r"several rows for 1 unit \(1/101\)"):
        sg.read_boundaries(path, id=both)
    merged = sg.read_boundaries(path, id=both, dissolve=True, totals="people")
    assert merged.drop(columns="geometry").to_dict("list") == {
        "code": ["101", "1", "2"],
        "state": ["1", "11", "11"],
        "people": [5, 2, 3],
    }
    with pytest.raises(sg.SardError, match=r"several rows .* \(1/101\)"):
        sg.join_panel(twice, merged, id=both)
    with pytest.raises(sg.SardError, match="code in one column"):
        sg.join_panel(counties, merged, id=both, correspondence={"1": "2"})


def under(headings, form):
    blocks = (
        form.format(heading) + "".join(f"\n{c};Town {c};{10 * at + k}" for k, c in enumerate(TOWNS))
        for at, heading in enumerate(headings, 1)
    )
    return "Residents;;\ncode;place;people\n" + "\n".join(blocks) + "\nSource: the office\n"


@pytest.mark.parametrize(
    "form",
    ["{};;", "{}", "Year: {};;", "\n31.12.{};;\n", ";{};", ";;Census of {}", "Persons;;\n{}年;;"],
)
def test_years_above_their_rows_become_a_column(towns, write, form):
    table = sg.read_table(write(under([2010, 2020], form)))
    assert list(table) == ["code", "place", "people", "year"]
    joined = sg.join_panel(towns[:3].assign(code=TOWNS), table, id="code", long=("year", "people"))
    assert joined[["2010", "2020"]].to_dict("list") == {"2010": [10, 11, 12], "2020": [20, 21, 22]}


def test_headings_may_be_nested(write):
    path = write(under(["2010\nMen", "Women", "2020\nMen", "Women"], "{}"))
    table = sg.read_table(path, where=["year=2020", "section=Women"])
    assert table["people"].tolist() == [40, 41, 42]


def test_headings_over_different_units_are_left_out_and_a_lone_code_is_no_heading(write):
    regions = "code;people\nNorth\n7101;5\n7102;3\nSouth\n7201;7\n7202;1\n"
    assert list(sg.read_table(write(regions))) == ["code", "people"]
    gaps = "code;people\n2010;\n7101;5\n7102;\n7103;1\n2020;\n7101;6\n7102;\n7103;2\n"
    table = sg.read_table(write(gaps))
    assert table["code"].tolist() == TOWNS * 2
    assert table["year"].tolist() == [2010] * 3 + [2020] * 3


@pytest.mark.parametrize("year", ["2010", "31.12.2010"])
def test_a_single_year_is_carried_down_and_a_single_figure_is_not(write, year):
    table = sg.read_table(write(f";;people;jobs\n{year};7101;5;2010\n;7102;3;\n;7103;7;\n"))
    assert table["column_1"].astype(str).tolist() == [year] * 3
    assert table["jobs"].count() == 1


@pytest.mark.parametrize("ages", ["15;16;17", "20;25;30", "Total;0;1;2"])
def test_a_row_of_ages_under_each_sex_names_the_columns(write, ages):
    count = ages.count(";") + 1
    rows = [f"{code};" + ";".join([code[1:]] * 2 * count) for code in TOWNS]
    head = f";Men{';' * count}Women{';' * (count - 1)}\n;{ages};{ages}\n"
    table = sg.read_table(write(head + "\n".join(rows)))
    assert list(table)[1:] == [
        f"{sex} {age}" for sex in ("Men", "Women") for age in ages.split(";")
    ]
    assert table.iloc[:, 1].tolist() == [101, 102, 103]


@pytest.mark.parametrize("numbers", ["0;1;2;3", "-1;-2;-3;-4"])
def test_a_row_that_numbers_the_columns_is_no_unit(write, numbers):
    table = sg.read_table(write(f"code;place;all;men\n{numbers}\n7101;A;50;20\n7102;B;30;10\n"))
    assert table["all"].tolist() == [50, 30]


def test_files_are_stacked_with_columns_that_differ_in_case_alone(write):
    files = [write(f"code,POP,pop\n{n}1,{n},7\n{n}2,{n},8\n", f"{n}.csv") for n in (1, 2)]
    table = sg.read_table(files, id="code")
    assert (table["POP"].tolist(), table["pop"].tolist()) == ([1, 1, 2, 2], [7, 8, 7, 8])


@pytest.mark.parametrize(
    ("label", "page", "name"),
    [
        ("Shift_JIS", "cp932", "髙﨑市①"),
        ("SJIS", "cp932", "髙﨑市"),
        ("Windows-31J", "cp932", "髙﨑市"),
        ("GB2312", "gbk", "浉河区"),
        ("EUC-KR", "cp949", "똠방동"),
        ("Big5", "cp950", "恒春鎮"),
        ("ISO-8859-1", "cp1252", "Cœuvres-l’Église"),
        ("ANSI 1251", "cp1251", "Пловдив"),
    ],
)
def test_a_standard_means_the_larger_page_that_windows_writes(towns, write, label, page, name):
    shapes = write(b"", "a.shp")
    towns[:1].assign(name=name).to_file(shapes, encoding=page)
    write(label, "a.cpg")
    assert sg.read_boundaries(shapes)["name"][0] == name
    table = write(f"code,name,people\n1,{name},5\n".encode(page))
    assert sg.read_table(table, encoding=label)["name"][0] == name
