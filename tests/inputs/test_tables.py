import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sardgeo as sg
from sardgeo.inputs import limits
from sardgeo.inputs.tables.numbers import to_number
from tests.inputs.saved_tables import SAVERS, grouped

CLEAN = pd.DataFrame(
    {
        "code": ["001001", "001168", "063049", "2A004", "111107"],
        "name": ["Agliè", "None", "Napoli, città", "L’Île; Rousse", "Fonte Boa"],
        "province": ["TO", "TO", "NA", "2A", "SU"],
        "2008": [1234.5, 0.125, 9_876_543.21, np.nan, -7.0],
        "2019": [np.nan, 1.234, 12.0, 1000.0, 250.75],
    }
)


@pytest.mark.parametrize("name", SAVERS)
def test_a_table_reads_the_same_however_it_was_saved(write, name):
    table = sg.read_table(write(SAVERS[name](CLEAN), name))
    pd.testing.assert_frame_equal(table, CLEAN, check_exact=True)


AMOUNTS = st.one_of(
    st.integers(1790, 2210), st.integers(0, 9), st.floats(-1e7, 1e7), st.just(np.nan)
)


@pytest.mark.slow
@settings(max_examples=100)
@given(
    st.lists(st.tuples(st.text("abc é:,-", max_size=6), *[AMOUNTS] * 3), min_size=2, max_size=5),
    st.sampled_from([name for name in SAVERS if name.endswith(".csv")]),
    st.sampled_from([["2008", "2012", "2019"], ["a", "b", "c"]]),
)
def test_no_value_is_ever_lost_or_misread(tmp_path_factory, rows, saver, names):
    table = pd.DataFrame(rows, columns=["name", *names]).astype(dict.fromkeys(names, float))
    table.insert(0, "code", [f"0{row}" for row in range(len(rows))])
    table["name"] = "Town " + table["name"]
    content = SAVERS[saver](table)
    path = tmp_path_factory.getbasetemp() / saver
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    decimal = "," if "decimal-comma" in saver or saver[10:] in ("dot.csv", "space.csv") else "."
    read = sg.read_table(path, decimal=decimal).set_index("code")
    np.testing.assert_array_equal(read.reindex(table["code"])[names].astype(float), table[names])


def test_a_new_unit_in_the_last_row_is_not_a_footnote(write):
    table = sg.read_table(write("code,a,b,c,d,e\nA,1,1,1,1,1\nB,2,2,2,2,2\n\nC,,,,,3\0\n"))
    assert list(table["e"]) == [1, 2, 3]


@given(st.floats(-1e15, 1e15), st.sampled_from([".,", ",.", " ,", "'.", "\xa0,"]))
def test_any_number_survives_any_notation(value, marks):
    assert to_number(grouped(*marks)(value), marks[1]) == value


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("−1.5", -1.5),
        ("1.5E+3", 1500),
        ("１２．５", 12.5),
        ("12¹", None),
        ("12.5 p", 12.5),
        ("12.5*", 12.5),
        ("12.5 1)", 12.5),
        ("€ 1,234.5", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("12,34.5", None),
        ("3 m", None),
        ("(12)", None),
        ("5%", None),
        ("31.12.2018", None),
    ],
)
def test_notations(cell, value):
    assert to_number(cell, ".") == value


@pytest.mark.parametrize("mark", ["-", "–", ".", "..", "…", ":", ": c", "x", "(NA)", "n/a", "#N/A"])
def test_a_suppressed_value_is_missing_even_in_the_first_and_last_row(write, mark):
    table = sg.read_table(write(f"name;v\nA;{mark}\nB;2\nC;{mark}\n"))
    assert list(table["name"]) == ["A", "B", "C"]
    np.testing.assert_array_equal(table["v"], [np.nan, 2, np.nan])


def test_a_thousand_or_one_is_never_guessed(write):
    path = write("code;people\nA;68\nB;9.200\n")
    with pytest.raises(sg.SardError, match=r"row 3.*'9.200' may be 9.2 or 9200.*--decimal"):
        sg.read_table(path)
    assert list(sg.read_table(path, decimal=",")["people"]) == [68, 9200]
    assert list(sg.read_table(path, decimal=".")["people"]) == [68, 9.2]


def test_other_columns_and_filtered_rows_settle_the_decimal_mark(write):
    assert sg.read_table(write("code;a;b\nA;9.200;1,5\n"))["a"].item() == 9200
    path = write("code;a\nA;9.200\nB;1.000.000\n")
    assert sg.read_table(path, where="code=A")["a"].item() == 9200


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("name,2008,2019\nA,2008,2019.5\nB,3,4\n", ["name", "2008", "2019"]),
        ("name,year,v\nA,2008,1999\nB,2008,4\n", ["name", "year", "v"]),
        (",Year,Year\nname,2008,2019\nA,1,2\nB,3,4\n", ["name", "2008", "2019"]),
        ("name,2008,2019\n,EUR,EUR\nA,1,2\nB,3,4\n", ["name", "2008", "2019"]),
        (
            "name,2008,,2019,\n,m,f,m,f\nA,1,2,3,4\nB,5,6,7,8\n",
            ["name", "2008 m", "2008 f", "2019 m", "2019 f"],
        ),
        ("name,year,v\n,,-\nA,2008,2\nB,2008,4\n", ["name", "year", "v"]),
        ("name,km2,v\n,km²,EUR\nA,1,2\nB,3,4\n", ["name", "km2", "v"]),
        (",2008,2019\nA,1999,2010\nB,3,4\n", ["column_1", "2008", "2019"]),
        ("name,v,v\nA,1,2\nB,3,4\n", ["name", "v_2", "v_3"]),
        ("name,v\nA,1\nname,v\nNorth\nB,3\n", ["name", "v"]),
        ("A,1,2\nB,3,4\n", ["column_1", "column_2", "column_3"]),
        ("name,region\nA,north\nB,south\n", ["name", "region"]),
    ],
)
def test_headers(write, text, columns):
    table = sg.read_table(write(text))
    assert (list(table.columns), list(table.iloc[:, 0])) == (columns, ["A", "B"])


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("id,a,b,c\n1,2,3,4\n2,3,4,5\n", [["1", 2, 3, 4], ["2", 3, 4, 5]]),
        ("id,a,b,c\n1,2,3,4\n07,3,4,5\n", [["07", 3, 4, 5]]),
        ("ID,B1\nGeography,Estimate\nUS01,5\nUS02,6\n", [["US01", 5], ["US02", 6]]),
        ("unit,geo\\time\t2008 \nEUR,AT11\t1.5 p\n", [["EUR", "AT11", 1.5]]),
    ],
)
def test_rows_of_numbers_and_labels_below_the_header(write, text, rows):
    assert sg.read_table(write(text)).to_numpy().tolist() == rows


def test_codes_stay_text(write):
    path = write("place,GEOID,other,v,province\n28001,5,7,1,NA\n28002,6,8,2,NA\n")
    table = sg.read_table(path, id="OTHER")
    assert table.iloc[0].tolist() == ["28001", "5", "7", 1, "NA"]
    assert list(sg.read_table(write('c,v\n="001",1\n\'002,2\n'))["c"]) == ["001", "002"]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Cœuvres", "Besançon", "Mâcon"]),
        ("cp850", ["Lübeck", "Köln", "Gießen"]),
        ("mac_roman", ["Lübeck", "Besançon", "Orléans"]),
        ("cp1251", ["Новосибирская область", "Московская область", "Республика Карелия"]),
    ],
)
def test_old_code_pages(write, encoding, names):
    text = "name;v\n" + "".join(f"{name};1\n" for name in names)
    assert list(sg.read_table(write(text.encode(encoding)))["name"]) == names


def test_options(write):
    path = write("Title,of it\ncode,sex,v\n01,m,-999\n01,f,2\n02,m,3\n100,m,4\n")
    options = {"header": 2, "missing": "-999", "columns": {"V": "men"}, "id": "code"}
    table = sg.read_table(path, where=["Sex = M", "code=0?"], **options)
    pd.testing.assert_frame_equal(table, pd.DataFrame({"code": ["01", "02"], "men": [np.nan, 3]}))


def two_sheets():
    book, out = openpyxl.Workbook(), io.BytesIO()
    for sheet, value in ((book.active, 1), (book.create_sheet("Later"), 2)):
        for row in (["code", "year", "v"], ["A", 2008, value], [None, 2019, value]):
            sheet.append(row)
        sheet.merge_cells("A2:A3")
    book.save(out)
    return out.getvalue()


@pytest.mark.parametrize("sheet", ["later", 2, "2"])
def test_a_sheet_by_name_or_number_with_merged_labels(write, sheet):
    table = sg.read_table(write(two_sheets(), "book.xlsx"), sheet=sheet)
    assert table.to_numpy().tolist() == [["A", 2008, 2], ["A", 2019, 2]]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "holds no table"),
        ("code,v\n", {}, "no rows of data"),
        ("<!DOCTYPE html><p>Not found, sorry", {}, "not a table"),
        ("name,v\nA,hidden\nB,2\nC,3\n", {}, "row 2, column 'v': 'hidden'.*--missing"),
        ("name,v\nA,1\nB,2\nC,<5\n", {}, "row 4, column 'v': '<5'"),
        ("name;v\nA;1.5\nB;2,5\n", {}, "different decimal marks"),
        ("name;v\nA;1.5\nB;2.5\n", {"decimal": ","}, "does not fit the decimal mark"),
        ("name,v\nA,1\nB,2,5\nC,3\n", {}, "Row 3 .* has 3 cells"),
        ("name,v\nA,1,5\nB,2,5\n", {}, "Row 2 .* has 3 cells"),
        ('name,v\nA,1\n"B,2\nC,3\nD,4\n', {}, "Row 3 .* quotation mark"),
        ("name,v\nA,1\n", {"id": "nam"}, "Did you mean 'name'"),
        ("name,v\nA,1\n", {"where": "name=Z"}, "which no row has"),
        ("name,v\nA,1\n", {"where": "name"}, "COLUMN=VALUE"),
        ("name,v\nA,1\n", {"sheet": "Data"}, "has no sheets"),
        ("name,v\nA,1\n", {"encoding": "klingon"}, "--encoding"),
        ("name,v\nA,1\n", {"header": 9}, "has 2 rows"),
        (gzip.compress(b"name,v\nA,1\n", mtime=0)[:-9], {}, "Is the file whole"),
    ],
)
def test_refusals_name_the_cause(write, content, options, message):
    with pytest.raises(sg.SardError, match=message):
        sg.read_table(write(content), **options)


def test_two_sheets_need_a_choice(write):
    with pytest.raises(sg.SardError, match="'Sheet', 'Later'.*--sheet"):
        sg.read_table(write(two_sheets(), "book.xlsx"))


def test_a_short_row_is_reported(write):
    with pytest.warns(sg.SardWarning, match="fewer cells.*row 4"):
        sg.read_table(write("name,a,b\nA,1,2\nB,3,4\nC,5"))


@pytest.mark.parametrize("name", ["clean.csv", "table.csv.gz", "table.csv.xz", "table.zip"])
def test_the_size_limit_holds_before_and_after_unzipping(write, monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 5000)
    with pytest.raises(sg.SardError, match="over the limit") as refusal:
        sg.read_table(write(SAVERS[name](pd.concat([CLEAN] * 100)), name))
    assert ("unzipped" in str(refusal.value)) == (name != "clean.csv")


def test_a_stray_cell_in_the_far_corner_is_refused(write):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(out)
    with pytest.raises(sg.SardError, match="XFD1048576"):
        sg.read_table(write(out.getvalue(), "book.xlsx"))


def test_codes_and_years_as_another_program_saves_them_again(write):
    file = write('code,year,n\n" ""02013""",2018.0,5\n" ""02013""",2019.0,6\n')
    table = sg.read_table(file, where="year=2019")
    assert table.to_dict("list") == {"code": ["02013"], "year": [2019], "n": [6]}


def test_a_second_header_row_may_repeat_the_first_in_another_case(write):
    file = write("TOWN,YEAR,VARIABLE\nTown,Year,People\nAlta,2018,23\nBaixa,2018,106\n")
    assert list(sg.read_table(file)["People"]) == [23, 106]
