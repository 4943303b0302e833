"""Codes as offices write them, and one table in many forms at once."""

import csv
import io
from itertools import pairwise

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

import sardgeo as sg
from sardgeo.errors import collect_warnings

pytestmark = pytest.mark.filterwarnings("error::sardgeo.errors.SardWarning")
CODES = ["01001", "01012", "01110", "02001", "12001", "12300"]
FORMS = {
    "prefix": "0500000US{}".format,
    "prefix and name": "K-{} Ash Vale".format,
    "word before": "District {}".format,
    "name before": lambda code: f"Town{chr(65 + int(code) % 26)} {code}",
    "zeros after": "{}000".format,
    "zeros after, lost before": lambda code: str(int(code) * 100),
    "decimals": lambda code: f"{int(code)}.00",
    "decimal comma": lambda code: f"{int(code)},0",
    "hyphen": lambda code: f"{code[:2]}-{code[2:]}",
}


def units_with(codes):
    shapes = [shapely.box(x, 0, x + 1, 1) for x in range(len(codes))]
    return gpd.GeoDataFrame({"code": codes}, geometry=shapes, crs=4326)


def table_with(codes, **others):
    return pd.DataFrame({**others, "code": codes, "n": np.arange(len(codes)) + 0.5})


def joined(units, table, **options):
    with collect_warnings(silent=True) as notes:
        values = sg.join_panel(units, table[::-1], id="code", **options)["n"]
    return list(values - 0.5), " ".join(notes)


@pytest.mark.parametrize("form", FORMS)
def test_the_one_rule_that_fits_is_used_with_a_warning(form):
    values, said = joined(units_with(CODES), table_with(list(map(FORMS[form], CODES))))
    assert values == list(range(6))
    assert "is taken to be" in said


@pytest.mark.parametrize("form", ["prefix", "zeros after", "decimals", "hyphen"])
def test_the_boundaries_may_have_the_longer_codes(form):
    values, said = joined(units_with(list(map(FORMS[form], CODES))), table_with(CODES))
    assert values == list(range(6))
    assert "is taken to be" in said


@pytest.mark.parametrize("units", [CODES, list(map(int, CODES)), list(map(FORMS["hyphen"], CODES))])
@pytest.mark.parametrize("cuts", [(0, 2, 5), (0, 2, 3, 5)])
@pytest.mark.parametrize("kind", [int, str, float])
def test_a_code_in_several_columns(units, cuts, kind):
    parts = {f"part{a}": [kind(code[a:b]) for code in CODES] for a, b in pairwise(cuts)}
    table = table_with(CODES, **parts).drop(columns="code")
    assert joined(units_with(units), table, table_id=list(parts)) == (list(range(6)), "")
    values, said = joined(units_with(units), table, table_id=list(parts)[-1])
    assert values == list(range(6))
    assert "'part0' + 'part2'" in said


def test_two_rules_that_fit_are_refused():
    both = [f"{country}{code}" for country in ("DE", "FR") for code in CODES]
    with pytest.raises(sg.SardError, match="more than one way.*'DE'.*'FR'.*--where"):
        sg.join_panel(units_with(CODES), table_with(both), id="code")


@pytest.mark.parametrize(
    ("units", "keys"),
    [
        (CODES, [f"{code}01" for code in CODES]),
        (["1", "2", "3"], ["01101", "01102", "01103"]),
        (CODES, ["X01001", "X55555", "X66666", "X77777"]),
    ],
)
def test_other_units_are_not_forced_to_match(units, keys):
    with pytest.raises(sg.SardError, match="No code of the table matches.*--code-part"):
        sg.join_panel(units_with(units), table_with(keys), id="code")


def test_other_levels_stay_out_under_a_rule():
    keys = [*(f"{code}00" for code in CODES), "0100101", "0100000"]
    values, said = joined(units_with(CODES), table_with(keys))
    assert values == list(range(6))
    assert "2 units (0100000, 0100101)" in said


def test_part_of_a_code_on_either_side():
    checked = [f"{code}{at}" for at, code in enumerate(CODES)]
    for units, keys in ((CODES, checked), (checked, CODES), (CODES, list(map(int, checked)))):
        assert joined(units_with(units), table_with(keys), code_part="1-5")[0] == list(range(6))
    with pytest.raises(sg.SardError, match="such as '1-6'"):
        joined(units_with(CODES), table_with(checked), code_part="5")


def test_a_rule_reaches_the_old_codes_of_a_correspondence():
    table = table_with([f"US{code}" for code in CODES])
    values, _ = joined(units_with(CODES[:5]), table, correspondence={"12300": "12001"}, totals="n")
    assert values == [0, 1, 2, 3, 4 + 5.5]


NAMES = {
    "utf-8": ["Agliè", "Łódź", "青川市"],
    "utf-16": ["Agliè", "Łódź", "青川市"],
    "cp1252": ["Mâcon", "Gießen", "Orléans"],
    "cp1250": ["Třebíč", "Děčín", "Plzeň"],
    "iso8859-2": ["Győr", "Pécs", "Hódmezővásárhely"],
    "cp1257": ["Šiauliai", "Panevėžys", "Biržų"],
    "cp1254": ["Şanlıurfa", "Muğla", "Eskişehir"],
    "cp1251": ["Тверь", "Казань", "Нижний Новгород"],
    "cp1253": ["Αθήνα", "Πάτρα", "Βόλος"],
    "cp932": ["青森市", "八戸市", "むつ市"],
    "gbk": ["石家庄市", "唐山市", "郑州市"],
    "cp949": ["수원시", "성남시", "안양시"],
}


@pytest.mark.parametrize("encoding", list(NAMES)[3:])
def test_a_short_list_in_an_old_code_page_is_read_and_called_a_guess(write, encoding):
    text = "name;n\n" + "".join(f"{name};1\n" for name in NAMES[encoding])
    with pytest.warns(sg.SardWarning, match="is a guess.*`encoding`"):
        assert list(sg.read_table(write(text.encode(encoding)))["name"]) == NAMES[encoding]


def test_one_broken_letter_does_not_spoil_the_rest(write):
    content = "name;n\nŁódź;1\nKraków;2\nGdańsk;3\n".encode() + b"Toru\xc5;4\n"
    with pytest.warns(sg.SardWarning, match="bytes that are not utf-8"):
        assert list(sg.read_table(write(content))["name"])[:3] == ["Łódź", "Kraków", "Gdańsk"]


def drawn_table(rng):
    """Rows of cells in a random layout, the true values, and the options that a user would give."""

    def pick(choices):
        return list(choices)[rng.integers(len(choices))]

    encoding = pick(NAMES)
    truth = np.round(10 ** rng.uniform(1, pick([3.5, 6.5]), (6, 2)), pick([0, 0, 1, 3]))
    form = pick([*FORMS, "plain", "lost zeros", "two columns"])
    writers = FORMS | {"plain": str, "lost zeros": lambda code: code.lstrip("0")}
    keys = ["state", "code"] if form == "two columns" else ["code"]
    labels = [
        [*([writers[form](code)] if form in writers else [code[:2], code[2:].lstrip("0")]), name]
        for code, name in zip(CODES, NAMES[encoding] * 2, strict=True)
    ]
    blank, names = [""] * len(labels[0]), [*keys, "name"]
    layout = pick(["wide", "spanned", "units", "long", "long once", "by sex once", "repeated"])
    reading, joining, body = {"id": keys}, {"table_id": pick([keys, "code"])}, []
    for at in rng.permutation(6):
        label, (a, b) = labels[at], truth[at].tolist()
        if layout.startswith("long"):
            body += [[*label, "2010", a], [*(blank if "once" in layout else label), "2020", b]]
        elif layout == "by sex once":
            body += [[*label, "men", a / 2 // 1, b / 2 // 1], [*blank, "all", a, b]]
        else:
            body.append([*label, a, b])
    header = [[*names, "2010", "2020"]]
    if layout.startswith("long"):
        header, joining["long"] = [[*names, "year", "n"]], ("year", "n")
    elif layout == "by sex once":
        header, reading["where"] = [[*names, "sex", "2010", "2020"]], "sex=all"
    elif layout == "spanned":
        header.insert(0, [*blank, "People", "People"])
    elif layout == "units":
        header.append([*blank, "persons", "persons"])
    elif layout == "repeated":
        body[3:3] = [[], *header]
    if not layout.startswith("long") and rng.random() < 0.3:
        body.append([*[""] * (len(header[0]) - 3), "Total", *truth.sum(axis=0).round(3).tolist()])
    title = pick([[], [["People by district"], []], [["Table 4"], ["Unit:", "persons"], []]])
    notes = pick([[], [[], ["Source: the census"]], [["1) Revised in 2021."]]])
    return [*title, *header, *body, *notes], truth, encoding, reading, joining


def saved(rows, encoding, rng):
    """The file's bytes, and its decimal mark."""
    if rng.random() < 0.15:
        book, out = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append([None if cell == "" else cell for cell in row])
        book.save(out)
        return out.getvalue(), "."
    thousands, decimal = [("", "."), ("", ","), (".", ","), (",", "."), (" ", ",")][rng.integers(5)]

    def written(cell):
        if isinstance(cell, str):
            return cell
        text = f"{cell:,}".removesuffix(".0").translate({ord(","): thousands, ord("."): decimal})
        return text + ["", " p", " e"][rng.choice(3, p=[0.9, 0.05, 0.05])]

    out = io.StringIO()
    csv.writer(out, delimiter=",;\t|"[rng.integers(4)]).writerows(map(written, row) for row in rows)
    return out.getvalue().encode(encoding), decimal


@pytest.mark.parametrize("seed", range(120))
def test_one_table_in_any_layout_encoding_and_form_of_code(write, seed):
    rng = np.random.default_rng(seed)
    rows, truth, encoding, reading, joining = drawn_table(rng)
    content, decimal = saved(rows, encoding, rng)
    with collect_warnings(silent=True):
        try:
            table = sg.read_table(write(content), **reading)
        except sg.SardError as refusal:
            # The one doubt that these files can leave is whether 1.234 is one or a thousand.
            if "--decimal" not in str(refusal):
                raise
            table = sg.read_table(write(content), decimal=decimal, **reading)
        result = sg.join_panel(units_with(CODES), table, id="code", **joining)
    np.testing.assert_array_equal(result[["2010", "2020"]], truth)
    assert list(result["name"]) == NAMES[encoding] * 2


def test_a_table_of_regions_does_not_match_a_corner_of_a_map_of_towns():
    towns = [f"{region}{town:03}" for region in ("11", "12", "2B") for town in range(1, 60)]
    with pytest.raises(sg.SardError, match="No code of the table matches"):
        sg.join_panel(units_with(towns), table_with(["11", "12", "13"]), id="code")
