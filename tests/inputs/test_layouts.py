"""Tables whose layout could make one number pass for another."""

import io
import json
import struct

import numpy as np
import pandas as pd
import pyogrio
import pytest

import sardgeo as sg
from tests.inputs.saved_tables import zipped

pytestmark = pytest.mark.filterwarnings("error::sardgeo.errors.SardWarning")


def lines(text):
    return text.replace(" / ", "\n") + "\n"


def rows(table):
    return table.astype(object).where(table.notna(), None).to_numpy().tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("code,sex,n / 01,m,5 / ,f,6 / 02,m,7 / ,f,8", ["01", "01", "02", "02"]),
        ("code,year,n / 11,2010,5 / ,2020,6 / 12,2010,7 / ,2020,8", ["11", "11", "12", "12"]),
        ("code,age,n / 01,0,5 / ,15,6 / 02,0,7 / ,15,8", ["01", "01", "02", "02"]),
        ("code,sex,n / 01,,5 / ,f,2 / 02,,7 / ,f,3", ["01", "01", "02", "02"]),
        ("code,sex,n / 01,m,5 / ,f,6 / 02,m,7 / ,f,8 / ,Total,26", ["01", "01", "02", "02", None]),
        (
            "code,sex,n / 01,m,5 / ,f,6 / 02,m,7 / ,f,8 / ,m,12 / ,f,14",
            ["01", "01", "02", "02", None, None],
        ),
        (
            "code,year,n / 01,2010,5 / ,2020,6 / 02,2010,7 / ,2020,8 / ,Total,26",
            ["01", "01", "02", "02", None],
        ),
        ("code,sex,n / 01,, / ,m,5 / ,f,6 / 02,, / ,m,7 / ,f,8", ["01", "01", "02", "02"]),
        ("sex,code,n / m,01,5 / f,,6 / m,02,7 / f,,8", ["01", "01", "02", "02"]),
        ("code,name,n / 01,Ash,5 / 02,Elm,7 / ,Total,12", ["01", "02", None]),
        ("code,name,n / 01,Ash,5 / ,Total,5 / 02,Elm,7 / ,Total,7", ["01", None, "02", None]),
    ],
)
def test_a_code_is_carried_down_over_the_same_categories_and_no_further(write, text, expected):
    table = sg.read_table(write(lines(text)), id="code")
    assert [code for [code] in rows(table[["code"]])] == expected


def test_labels_within_labels_are_carried_down_but_amounts_are_not(write):
    text = "code,name,sex,km2,year,n / 01,Ash,m,9,2010,1 / ,,,,2020,2 / ,,f,9,2010,3 / ,,,,2020,4"
    text += " / 02,Elm,m,8,2010,5 / ,,,,2020,6 / ,,f,8,2010,7 / ,,,,2020,8"
    table = sg.read_table(write(lines(text)), where=["sex=f", "year=2020"])
    assert rows(table) == [["01", "Ash", "f", None, 2020, 4], ["02", "Elm", "f", None, 2020, 8]]


@pytest.mark.parametrize(
    "groups",
    [
        "01001,m,5 / ,f,6 / 01002,m,7 / ,f,8 / ,other,1 / 01003,m,9 / ,f,2",
        "01001,m,5 / ,f,6 / 01002,m,7 / ,f,8 / 01003,m,9 / ,Total,35",
    ],
)
def test_groups_that_differ_do_not_pass_for_their_first_rows(write, towns, groups):
    table = sg.read_table(write(lines(f"code,sex,n / {groups}")))
    with pytest.raises(sg.SardError, match="only on the first of several rows.*'sex'"):
        sg.join_panel(towns.head(3), table, id="code")


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (",,People,Land,Jobs / code,name,2018,2018,2018", ["People", "Land", "Jobs"]),
        (
            ",,People,Land,Jobs / code,name,2018,2016,2018",
            ["People 2018", "Land 2016", "Jobs 2018"],
        ),
        ("code,name,a,b,c / ,,2018,2018,2019 / ,,[people],[ha],[jobs]", ["a", "b", "c"]),
        ("code,name,a,b,c / ,,2018,2018,2018 / ,,[people],[ha],[ha]", ["a", "b", "c"]),
        ("Area,Area,a,b,c / code,name,2018,2018,2018", ["a", "b", "c"]),
        ("code,name,a,b,c / ,,1000,EUR,ha", ["a", "b", "c"]),
        ("TIME,TIME,2010,2015,2020 / code,name,,,", ["2010", "2015", "2020"]),
        ("By age,,,, / code,name,All,0,1", ["All", "0", "1"]),
        ("code,name,0,5,10", ["0", "5", "10"]),
        (",,Age,Age,Age / code,name,0,1,2", ["0", "1", "2"]),
        ("code,name,a,b,c / A,B,1,2,3", ["a", "b", "c"]),
    ],
)
def test_years_ages_and_units_in_a_header_are_no_unit(write, header, names):
    path = write(lines(f"{header} / 01,Ash,50,12,7 / 02,Elm,30,14,9 / 03,Oak,70,9,8"))
    table = sg.read_table(path, id="code")
    assert rows(table) == [
        ["01", "Ash", 50, 12, 7],
        ["02", "Elm", 30, 14, 9],
        ["03", "Oak", 70, 9, 8],
    ]
    assert [*table.columns[2:]] == names


@pytest.mark.parametrize("total", ["All,1900,2000", ",1900,2000"])
@pytest.mark.parametrize("header", ["code,men,women", "code,2010,2020"])
def test_values_that_look_like_years_stay_values(write, header, total):
    table = sg.read_table(write(lines(f"{header} / 01,900,800 / {total} / 02,1000,1200")))
    assert list(table.iloc[:, 1]) == [900, 1900, 1000]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("code,2010,2020", "code,2011,2021"),
        ("code,2010,2020", " / Later counts / district,2011,2021"),
        (",2010,2020", ",2011,2021"),
        ("code,2010,2020", "AGS,2011,2021"),
        ("code,2010,2020", " / ,2011,2021"),
        ("code,men,women", "code,women,men"),
    ],
)
def test_a_second_table_is_not_read_under_the_first_header(write, first, second):
    path = write(lines(f"{first} / 01,5,6 / 02,3,4 / {second} / 03,7,8 / 04,9,9"))
    row = 4 + second.count("/")
    with pytest.raises(sg.SardError, match=f"Row {row} .* another header.* 1 or {row}"):
        sg.read_table(path)
    with pytest.warns(sg.SardWarning, match="left out"):
        assert rows(sg.read_table(path, header=1)) == [["01", 5, 6], ["02", 3, 4]]
    assert rows(sg.read_table(path, header=row)) == [["03", 7, 8], ["04", 9, 9]]


def test_a_first_row_that_names_the_id_is_the_header(write):
    table = sg.read_table(write(lines("Title /  / zone,7,3 / 01,5,6 / 02,3,4")), id="zone")
    assert table.to_dict("list") == {"zone": ["01", "02"], "7": [5, 3], "3": [6, 4]}


def test_a_name_among_the_rows_points_to_the_option(write):
    with pytest.raises(sg.SardError, match="row 2 has that text.*--header"):
        sg.read_table(write(lines("09,8,8 / zone,7,3 / 01,5,6 / 02,3,4")), id="zone")


@pytest.mark.parametrize(
    ("text", "decimal"),
    [
        ("code;n;lat / 01;2.345;45.36721 / 02;462;45.1", ","),
        ("code;n;height / 01;2.345;45.5 / 02;462;45.1", ","),
        ("code;n;Latitude / 01;2.345;45.5 / 02;1.462;45.1", ","),
        ("code;n;share / 01;2,345;45,5 / 02;462;45,1", "."),
    ],
)
def test_another_column_does_not_make_thousands_decimals(write, text, decimal):
    path = write(lines(text))
    with pytest.raises(sg.SardError, match="2.345.*--decimal"):
        sg.read_table(path)
    with pytest.warns(sg.SardWarning, match="which that column keeps"):
        table = sg.read_table(path, decimal=decimal)
    assert (table["n"][0], table.iloc[1, 2]) == (2345, 45.1)


def test_a_number_with_an_exponent_has_no_thousands(write):
    assert sg.read_table(write(lines("code,n / 01,3.244E+03")))["n"].item() == 3244


@pytest.mark.parametrize("flag", [*"bcdefinprsuz", "bdep", "bdm", "ep", "p@C", "@N"])
def test_every_flag_of_eurostat(write, flag):
    table = sg.read_table(write(lines(f"geo,n / A1,12.5 {flag} / A2,: {flag} / A3,3")))
    np.testing.assert_array_equal(table["n"], [12.5, np.nan, 3])


@pytest.mark.parametrize("letters", ["m", "bn"])
def test_millions_and_billions_are_flags_only_in_eurostats_own_layout(write, letters):
    assert sg.read_table(write(f"unit,geo\\time\t2020\nNR,A1\t3 {letters}\n"))["2020"].item() == 3
    with pytest.raises(sg.SardError, match="is not a number"):
        sg.read_table(write(lines(f"geo,n / A1,3 {letters} / A2,4 / A3,5")))


@pytest.mark.parametrize(
    ("name", "is_amount"),
    [
        *[(name, True) for name in ("pop_insee", "residents by zip code", "case_istat_2011")],
        *[(name, False) for name in ("cod_istat", "county_fips", "insee", "CODGEO_2024")],
    ],
)
def test_an_offices_name_does_not_make_counts_codes(write, name, is_amount):
    table = sg.read_table(write(lines(f"town,{name} / Ash,2345 / Elm,13819")))
    assert list(table[name]) == ([2345, 13819] if is_amount else ["2345", "13819"])


def test_marks_that_stand_for_numbers(write):
    path = write(lines('code,n / 01,"90,000+" / 02,- / 03,5 / 04,6'))
    with pytest.raises(sg.SardError, match="--replace"):
        sg.read_table(path)
    assert list(sg.read_table(path, replace={"90,000+": 9e4, "-": 0})["n"]) == [90_000, 0, 5, 6]
    with pytest.raises(sg.SardError, match="not for '03'"):
        sg.read_table(path, replace={"03": 1})


def test_a_number_that_stands_for_no_value_is_pointed_out(write):
    with pytest.warns(sg.SardWarning, match="-666666666.*--missing"):
        sg.read_table(write(lines("code,n / 01,-666666666 / 02,5")))


def test_a_column_of_codes_given_twice(write, towns):
    path = write(lines("code,n,code / 01001,5,01001 / 01002,6,01002"))
    for table in (sg.read_table(path), sg.read_table(path, id="code")):
        assert list(sg.join_panel(towns.head(2), table, id="code")["n"]) == [5, 6]
    with pytest.raises(sg.SardError, match="2 columns called 'code'.*'code_1', 'code_3'"):
        sg.read_table(write(lines("code,n,code / 01001,5,01 / 01002,6,01")), id="code")


TYPED = pd.DataFrame(
    {"code": ["01", "02", "03"], "name": ["Mâcon", "Gießen", "Orléans"], "n": [1.234, 20, np.nan]}
)


def stata(version):
    out = io.BytesIO()
    TYPED.to_stata(out, write_index=False, version=version)
    return out.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *map(stata, (114, 117, 118)),
        zipped("table.dta", stata(118)),
        TYPED.set_index("code").to_parquet(),
        TYPED.to_json(orient="records"),
        json.dumps([list(TYPED), *rows(TYPED)]),
    ],
    ids=["114", "117", "118", "zip", "parquet", "objects", "arrays"],
)
def test_formats_that_name_their_columns(write, content):
    table = sg.read_table(write(content, "table.dat"))
    assert rows(table[list(TYPED)]) == rows(TYPED)


def test_a_dbase_table_whole_and_cut_short(tmp_path, write):
    pyogrio.write_dataframe(TYPED, tmp_path / "t.dbf", driver="ESRI Shapefile", encoding="cp850")
    assert rows(sg.read_table(tmp_path / "t.dbf")) == rows(TYPED)
    with pytest.raises(sg.SardError, match="dBase.*Is it whole"):
        sg.read_table(write((tmp_path / "t.dbf").read_bytes()[:-40], "cut.dbf"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"$FL2@(#) IBM SPSS" + bytes(200), "SPSS"),
        (b"SQLite format 3" + bytes(200), "GeoPackage"),
        (struct.pack("<100i", *range(100)), "binary"),
        ('{"dimension": {"geo": 1}, "value": [1, 2]}', "JSON other than a list of rows"),
        ('[["a", "b"], [1, 2', "JSON with a fault"),
        (stata(118)[:-300], "Stata"),
        (stata(114)[:-30], "Stata"),
    ],
    ids=range(7),
)
def test_other_formats_are_refused_by_name(write, content, cause):
    with pytest.raises(sg.SardError, match=cause):
        sg.read_table(write(content))


def files(write, **texts):
    return [write(lines(text), f"{name}.csv") for name, text in texts.items()]


def test_a_file_for_each_region(write):
    paths = files(write, a="code,zone,n / 01,07,1.5 / 00,07,9", b="N;CODE;zone / 2,5;11;12")
    table = sg.read_table(paths, id="code", where="code!=00")
    assert rows(table) == [["01", "07", 1.5], ["11", "12", 2.5]]


@pytest.mark.parametrize(
    ("first", "second", "long"),
    [
        ("code,2010 / 01001,1 / 01002,2", "code,2020 / 01002,4 / 01001,3", None),
        ("code,n / 01001,1 / 01002,2", "code,n / 01002,4 / 01001,3", ("file", "n")),
        (
            "code,year,n / 01001,2010,1 / 01002,2010,2",
            "code,year,n / 01002,2020,4 / 01001,2020,3",
            ("year", "n"),
        ),
    ],
)
def test_a_file_for_each_year(write, towns, first, second, long):
    table = sg.read_table(files(write, people_2010=first, people_2020=second), id="code")
    joined = sg.join_panel(towns.head(2), table, id="code", long=long)
    assert rows(joined[["2010", "2020"]]) == [[1, 3], [2, 4]]


def test_a_file_for_each_region_and_year(write, towns):
    texts = {f"r{r}_{2000 + y}": f"code,n / 0100{r},{r * y}" for r in (1, 2) for y in (10, 20)}
    paths = files(write, **texts)
    assert list(sg.read_table(paths)["n"]) == [10, 20, 20, 40]
    table = sg.read_table(paths, id="code")
    joined = sg.join_panel(towns.head(2), table, id="code", long=("file", "n"))
    assert rows(joined[["2010", "2020"]]) == [[10, 20], [20, 40]]


def test_files_that_do_not_fit_together(write):
    paths = files(
        write, a="code,2010,2015 / 01,1,2", b="code,2015,2020 / 01,3,4", c="code,x / 02,1"
    )
    with pytest.raises(sg.SardError, match="different values of '2015' for 1 unit"):
        sg.read_table(paths[:2], id="code")
    with pytest.raises(sg.SardError, match="named twice"):
        sg.read_table(paths[:1] * 2, id="code")
    with pytest.warns(sg.SardWarning, match="csv has no column"):
        sg.read_table(paths[1:], id="code")


@pytest.mark.parametrize("last", ["3", "3+"])
def test_single_ages_under_each_sex_are_a_header(write, last):
    ages = f"0,1,2,{last}"
    text = f",,Men,,,,Women,,, / ,,{ages},{ages} / 01,Ash,9,8,7,6,5,4,3,2 / 02,Elm,2,3,4,5,6,7,8,9"
    table = sg.read_table(write(lines(text)))
    assert list(table)[4:7] == ["Men 2", f"Men {last}", "Women 0"]
    assert list(table["Men 0"]) == [9, 2]


def test_a_row_that_numbers_named_columns_is_not_their_names(write):
    text = "code,All,,Farms, / ,Men,Women,Men,Women / ,1,2,3,4 / 01,9,8,7,6 / 02,9,7,5,3"
    table = sg.read_table(write(lines(text)))
    assert list(table) == ["code", "All Men", "All Women", "Farms Men", "Farms Women"]


@pytest.mark.parametrize(
    ("sheets", "labels"), [(["In 2010", "In 2020"], ["2010", "2020"]), (["Men", "Women"],) * 2]
)
@pytest.mark.parametrize(("id", "times"), [(None, 1), ("code", 1), ("code", 2)])
def test_a_sheet_for_each_year_or_sex(tmp_path, sheets, labels, id, times):
    with pd.ExcelWriter(path := tmp_path / "people_2024.xlsx") as book:
        for n, sheet in enumerate(sheets):
            table = pd.DataFrame({"code": ["01", "02"], "n": [5 + n, 8 + n]})
            table.to_excel(book, sheet_name=sheet, index=False)
    table = sg.read_table([path] * times, id=id, sheet=sheets)
    assert table.groupby("file")["n"].agg(list).to_dict() == {labels[0]: [5, 8], labels[1]: [6, 9]}
    with pytest.raises(sg.SardError, match="no sheet .* 'None'"):
        sg.read_table(path, sheet=["None", sheets[0]])


def blocks(*bodies):
    texts = (f"People / Page: {n} /  / code,year,n / {body} /  " for n, body in enumerate(bodies))
    return lines(" / ".join(texts))


def test_blocks_that_only_their_captions_tell_apart(write):
    path = write(blocks(*(f"01,2010,{n} / 02,2010,{n + 1}" for n in (10, 20, 30))))
    with pytest.raises(sg.SardError, match=r"3 blocks.*row 4 \(Page: 0\), row 11 \(Page: 1\)"):
        sg.read_table(path)
    with pytest.warns(sg.SardWarning, match="Another block begins at row 18"):
        assert list(sg.read_table(path, header=11)["n"]) == [20, 21]


@pytest.mark.parametrize("second", ["03,2010,3 / 04,2010,4", "01,2020,3 / 02,2020,4"])
def test_pages_of_one_table_are_read_on(write, second):
    table = sg.read_table(write(blocks("01,2010,1 / 02,2010,2", second)))
    assert list(table["n"].dropna()) == [1, 2, 3, 4]
