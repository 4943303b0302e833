"""Tables of ages, as offices lay them out."""

import json

import numpy as np
import pandas as pd
import pytest

import sardgeo as sg
from sardgeo.data.age_labels import tidy_ages
from sardgeo.inputs.plans.ages import read_ages

pytestmark = pytest.mark.filterwarnings("error::sardgeo.SardWarning")

IDS, YEARS, SEXES = ["0101", "0102", "0203"], [2010, 2020], ["Men", "Women"]
STARTS = [0, 15, 30, 45, 65]
LABELS = ["Under 15", "15-29", "30-44", "45-64", "65 and over"]
CUBE = np.random.default_rng(0).integers(400, 900, (3, 2, 2, 5))
LONG = pd.Series(
    CUBE.ravel(),
    pd.MultiIndex.from_product([IDS, YEARS, SEXES, LABELS], names=["code", "year", "sex", "age"]),
    name="n",
).reset_index()


def read(paths, *options, ids=IDS):
    return read_ages(paths if isinstance(paths, list) else [paths], "--read", options, "code", ids)


def assert_whole(paths, *options, has_sex=True):
    table, _ = tidy_ages(read(paths, *options), ["id", "year"], "people", "ages")
    men = table["sex"].str.lower().str.startswith(("m", "1")) if has_sex else True
    table = table.assign(women=~men if has_sex else False).sort_values(
        ["id", "year", "women", "age"]
    )
    assert list(table["age"].unique()) == STARTS
    assert list(table["year"].unique()) == YEARS
    np.testing.assert_array_equal(table["people"], (CUBE if has_sex else CUBE.sum(axis=2)).ravel())


def with_totals(rows, *names):
    for name in names:
        keys = [each for each in rows if each not in (name, "n")]
        total = rows.groupby(keys, as_index=False)["n"].sum().assign(**{name: "Total"})
        rows = pd.concat([total, rows])[rows.columns]
    return rows


def wide(rows, *above, form=None, once=False):
    """As text. With `form` the header is one row, and with `once` no heading is repeated."""
    beside = [name for name in rows if name not in (*above, "n")]
    table = rows.pivot_table("n", beside, list(above), aggfunc="sum", sort=False)
    stacks = [each if isinstance(each, tuple) else (each,) for each in table.columns]
    top = [[form.format(*each) for each in stacks]] if form else list(zip(*stacks, strict=True))
    if once:
        top[0] = ["" if a == b else a for a, b in zip(top[0], ["", *top[0]], strict=False)]
    lines = [[*(beside if row is top[-1] else [""] * len(beside)), *row] for row in top]
    lines += table.reset_index().to_numpy().tolist()
    return "\n".join(";".join(map(str, line)) for line in lines) + "\n"


def csv(rows):
    return rows.to_csv(index=False)


FOREIGN = {"code": "Kommune", "year": "Tid", "sex": "Kjønn", "age": "Alder"}
NUMBERS = LONG.assign(age=np.tile(STARTS, 12), sex=LONG["sex"].map({"Men": 1, "Women": 2}))
SHORT = LONG.assign(
    age=np.tile(["0_14", "15_29", "30_44", "45_64", "65_plus"], 12),
    sex=LONG["sex"].map({"Men": "m", "Women": "f"}),
)
ALL = with_totals(LONG, "age", "sex")
LAYOUTS = {
    "long": csv(LONG),
    "long with totals": csv(ALL),
    "long in another language": csv(ALL.rename(columns=FOREIGN)),
    "long in numbers": csv(NUMBERS),
    "long in numbers and another language": csv(NUMBERS.rename(columns=FOREIGN)),
    "long with more about each place": csv(
        LONG.assign(name="Ward " + LONG["code"].str[-1], km2=LONG["code"].astype(int), unit="NR")
    ),
    "long with codes beside labels": csv(
        LONG.assign(a=np.tile(range(5), 12), s=NUMBERS["sex"]).rename(columns=FOREIGN)
    ),
    "long with a rate": csv(LONG.assign(share=LONG["n"] / 7).rename(columns={"n": "People"})),
    "codes with names": csv(LONG.assign(code=LONG["code"] + " Town").rename(columns=FOREIGN)),
    "years across": wide(LONG, "year"),
    "dates across": wide(ALL.rename(columns=FOREIGN), "Tid", form="31.12.{}"),
    "sexes across": wide(ALL, "sex"),
    "years over sexes": wide(ALL, "year", "sex", once=True),
    "sexes with years": wide(LONG, "sex", "year", form="{} {}"),
    "ages across": wide(LONG, "age"),
    "ages across, after a total": wide(ALL.rename(columns=FOREIGN), "Alder"),
    "first years across": wide(NUMBERS, "age"),
    "sexes over ages": wide(ALL, "sex", "age", once=True),
    "ages over sexes": wide(ALL, "age", "sex", once=True),
    "years over sexes over ages": wide(LONG, "year", "sex", "age", once=True),
    "prefixes": wide(SHORT, "sex", "age", form="{}_{}"),
    "suffixes": wide(SHORT, "age", "sex", form="age{}_{}"),
    "prefixes with years": wide(SHORT, "year", "sex", "age", form="pop{}_{}_{}"),
    "capitals": wide(LONG, "sex", "age", form="{}{}"),
    "a month before each": wide(ALL, "year", "sex", "age", form="{}년12월_{}_{}"),
    "under the office's codes": ";".join(["", "", *(f"B_{n:03}" for n in range(1, 11))])
    + "\n"
    + wide(LONG, "sex", "age", form="Total:!!{}:!!{}"),
    "words": wide(ALL, "sex", "age", form="{} {}"),
    "words and a title": "Residents, as counted in 2021\n\n"
    + wide(LONG, "sex", "age", form="{}: {}"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_people(write, name):
    assert_whole(write(LAYOUTS[name]))


BOTH = LONG.groupby(["code", "year", "age"], as_index=False, sort=False)["n"].sum()


@pytest.mark.parametrize(
    "text",
    [csv(BOTH), wide(BOTH, "age"), wide(BOTH, "year"), wide(BOTH, "year", "age")],
    ids=range(4),
)
def test_without_sex(write, text):
    assert list(read(write(text))) == ["id", "year", "age", "people"]
    assert_whole(write(text), has_sex=False)


def split(*names):
    for key, rows in LONG.groupby(list(names)):
        yield " ".join(map(str, key)), rows.drop(columns=[x for x in names if x != "code"])


@pytest.mark.slow
@pytest.mark.parametrize("names", [["year"], ["sex"], ["sex", "year"], ["code", "sex"]])
def test_a_file_or_a_sheet_for_each(write, tmp_path, names):
    assert_whole([write(wide(rows, "age"), f"pop {key}.csv") for key, rows in split(*names)])
    with pd.ExcelWriter(path := tmp_path / "census_2021.xlsx") as book:
        for key, rows in split(*names):
            rows.to_excel(book, sheet_name=f"People {key}", index=False)
    assert_whole(path)


def test_sheets_without_places_are_left_out_and_sheets_can_be_chosen(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "t.xlsx") as book:
        pd.DataFrame({"note": ["a", "b"], "page": [7, 9]}).to_excel(
            book, sheet_name="Notes", index=False
        )
        for key, rows in split("year"):
            rows.to_excel(book, sheet_name=key, index=False)
    with pytest.warns(sg.SardWarning, match=r"sheet Notes\), which is left out"):
        assert_whole(path)
    assert_whole(path, "sheet=2010", "sheet=2020")
    assert set(read(path, "sheet=2020")["year"]) == {2020}


def test_the_year_of_a_title(write):
    texts = [f"People in {key}\n\n{wide(rows, 'age')}" for key, rows in split("year")]
    with pytest.warns(sg.SardWarning, match="the year in its title"):
        assert_whole([write(text, f"{name}.csv") for name, text in zip("ab", texts, strict=True)])


def test_a_dated_total_beside_undated_ages(write):
    texts = {key: wide(with_totals(rows, "age"), "age") for key, rows in split("year")}
    assert_whole([write(x.replace("Total", f"All {k}"), f"{k}.csv") for k, x in texts.items()])


def test_json_stat(write):
    codes = {"Region": IDS, "Tid": ["2010", "2020"], "Kjonn": ["1", "2"], "Alder": [*"01234"]}
    labels = {"Region": ["Ash", "Elm", "Oak"], "Tid": codes["Tid"], "Kjonn": SEXES, "Alder": LABELS}
    dimensions = {
        id: {"category": {"index": index, "label": dict(zip(index, labels[id], strict=True))}}
        for id, index in codes.items()
    }
    content = {"id": list(codes), "size": CUBE.shape, "dimension": dimensions}
    assert_whole(write(json.dumps(content | {"value": CUBE.ravel().tolist()}), "t.json"))


def test_codes_are_matched_and_others_are_named(write):
    rows = pd.concat([LONG, LONG[LONG["code"] == "0101"].assign(code="99")])
    with pytest.warns(sg.SardWarning) as notes:
        assert_whole(write(csv(rows.assign(code=rows["code"].astype(int)))))
    assert "Leading zeros" in str(notes[0].message)
    assert "1 unit (99) that the map does not have" in str(notes[1].message)
    with pytest.warns(sg.SardWarning, match="Leading zeros"):
        assert set(read(write(csv(LONG)), ids=[101, 102, 203])["id"]) == {101, 102, 203}


TWICE = pd.concat([LONG.assign(home="All"), LONG.assign(home="Farms", n=LONG["n"] // 9)])


@pytest.mark.parametrize(
    ("text", "cause", "remedy"),
    [
        (csv(TWICE), r"column 'home' \(All, Farms\)", "where=home=All"),
        (wide(TWICE, "home", "sex", once=True), r"headings \(All, Farms\)", "people=All"),
        (wide(TWICE, "home", "age"), r"headings \(All, Farms\)", "people=all"),
        (csv(LONG.assign(share=LONG["n"] / 7)), r"headings \(n, share\)", "people=n"),
    ],
    ids=range(4),
)
def test_a_doubt_is_refused_with_a_remedy_that_works(write, text, cause, remedy):
    with pytest.raises(sg.SardError, match=f"{cause}.*--read {remedy.partition('=')[0]}="):
        read(write(text))
    assert_whole(write(text), remedy)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ([wide(BOTH.query("year == 2010").drop(columns="year"), "age")], "of which year"),
        ([csv(BOTH.drop(columns="age"))], "no column 'age'"),
        ([csv(BOTH.assign(code="x" + BOTH["code"].str[::-1]))], "codes are like '0101'"),
        ([csv(BOTH), csv(BOTH.assign(n=BOTH["n"] // 9))], "a.csv and b.csv both have 3 units"),
        ([csv(LONG), csv(LONG)], "a.csv and b.csv both have 3 units"),
    ],
    ids=range(5),
)
def test_ages_that_cannot_be_placed_are_refused(write, texts, message):
    with pytest.raises(sg.SardError, match=message):
        read([write(text, f"{name}.csv") for name, text in zip("ab", texts, strict=False)])


@pytest.mark.slow
@pytest.mark.parametrize("country", ["us", "norway"])
def test_real_tables_come_through_unchanged(data_folder, country):
    table = pd.read_parquet(path := data_folder / country / "ages.parquet")
    read_in = read(path, ids=table["id"].unique())
    tidy, _ = tidy_ages(read_in, ["id", "year"], "people", "ages")
    keys = [name for name in table if name != "people"]
    pd.testing.assert_frame_equal(
        tidy[table.columns].sort_values(keys, ignore_index=True),
        table.sort_values(keys, ignore_index=True),
        check_dtype=False,
        check_categorical=False,
    )
