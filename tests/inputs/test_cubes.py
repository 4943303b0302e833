"""PC-Axis and JSON-stat files."""

import json

import numpy as np
import pytest

import sardgeo as sg

pytestmark = pytest.mark.filterwarnings("error::sardgeo.SardWarning")

HEAD = """CHARSET="ANSI";
CODEPAGE="iso-8859-15";
NOTE="Counted; not estimated. DATA=none";
STUB="town","sex";
STUB[en]="place","gender";
HEADING="år";
VALUES("town")="Östra, övre",
"Väs"
"tra";
VALUES[en]("place")="East","West";
VALUES("sex")="m","f";
VALUES("år")="2010","2020";
TIMEVAL("år")=TLIST(A1),"2010","2020";
CODES("town")="01","02";
"""
DATA = 'DATA=\n1 2.125\n3 ".."\n"-" 6\n7\t8\n;'
FIGURES = [1, 2.125, 3, np.nan, 0, 6, 7, 8]
DIMENSIONS = {
    "town": {"category": {"index": {"02": 1, "01": 0}, "label": {"01": "East", "02": "West"}}},
    "unit": {"category": {"label": {"n": "n"}}},
    "year": {"category": {"index": ["2010", "2020"]}},
}
SHAPE = {"id": ["town", "unit", "year"], "size": [2, 1, 2]}


@pytest.mark.parametrize("encoding", ["iso-8859-15", "utf-8-sig"])
def test_pc_axis_is_a_long_table(write, encoding):
    text = (HEAD + DATA).replace("iso-8859-15", encoding.removesuffix("-sig"))
    table = sg.read_table(write(text.replace("\n", "\r\n").encode(encoding), "t.px"))
    assert list(table) == ["town", "town code", "sex", "år", "value"]
    assert table.iloc[5].tolist() == ["Västra", "02", "m", 2020, 6]
    assert table["town"][0] == "Östra, övre"
    np.testing.assert_array_equal(table["value"], FIGURES)


def test_pc_axis_with_keys(write):
    keys = 'KEYS("town")=CODES;\nKEYS("sex")=VALUES;\nDATA=\n"02","f",7 8\n"01","m",1 2;'
    table = sg.read_table(write((HEAD + keys).encode("iso-8859-15"), "t.px"))
    assert table.iloc[:, 1:].to_numpy().tolist() == [
        ["02", "f", 2010, 7],
        ["02", "f", 2020, 8],
        ["01", "m", 2010, 1],
        ["01", "m", 2020, 2],
    ]


@pytest.mark.parametrize(
    "content",
    [
        {"version": "2.0", **SHAPE, "dimension": DIMENSIONS, "value": [5, 6, None, 8]},
        {"version": "2.0", **SHAPE, "dimension": DIMENSIONS, "value": {"3": 8, "0": 5, "1": 6}},
        {"dataset": {"dimension": DIMENSIONS | SHAPE, "value": [5, 6, None, 8]}},
    ],
)
def test_json_stat_is_a_long_table(write, content):
    table = sg.read_table(write(json.dumps(content), "t.json"))
    assert table.iloc[3].to_dict() == {
        "town": "02",
        "town label": "West",
        "unit": "n",
        "year": 2020,
        "value": 8,
    }
    np.testing.assert_array_equal(table["value"], [5, 6, np.nan, 8])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + DATA[:-6], "has 6 figures, and its labels call for 8"),
        (HEAD.replace('VALUES("sex")', "X") + DATA, "no VALUES for 'sex'"),
        (HEAD.replace('"01",', "") + DATA, "more or fewer codes"),
        (HEAD[:-5], "break off before DATA"),
        (HEAD + 'KEYS("town")=CODES;\nDATA="03","f",7 8;', "03, f does not fit"),
        (json.dumps({**SHAPE, "dimension": DIMENSIONS, "value": [5]}), "1 figures"),
        (json.dumps({**SHAPE, "dimension": {}, "value": [5]}), "JSON-stat.*'town'"),
        (json.dumps({x: {"dimension": {}, "value": []} for x in "ab"}), "2 JSON-stat data sets"),
    ],
    ids=range(8),
)
def test_a_faulty_file_is_refused(write, text, message):
    with pytest.raises(sg.SardError, match=message):
        sg.read_table(write(text.encode("iso-8859-15")))
