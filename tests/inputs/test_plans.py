"""Tables of official totals and of developments, as offices and planners write them."""

import datetime
import re

import pandas as pd
import pytest

import sardgeo as sg
from sardgeo.inputs.plans.developments import read_developments
from sardgeo.inputs.plans.table import TableFile
from sardgeo.inputs.plans.totals import totals_by_horizon, totals_by_year

pytestmark = pytest.mark.filterwarnings("error::sardgeo.SardWarning")

REGIONS = ["01", "12"]
WHOLE = {(2030, 51000), (2040, 52500)}
BY_REGION = {("01", 2030, 31000), ("01", 2040, 32000), ("12", 2030, 20000), ("12", 2040, 20500)}
VARIANTS = {("Low", 2030, 50000), ("Low", 2040, 49000), *(("High", *each) for each in WHOLE)}
BOTH = {("High", *each) for each in BY_REGION} | {("Low", r, y, n - 500) for r, y, n in BY_REGION}


@pytest.fixture
def file(write):
    return lambda text, *options: TableFile(write(text.replace("|", "\n")), "--read", options)


def rows(file, by=None):
    return set(totals_by_year(file, by, REGIONS, 2020).itertuples(index=False, name=None))


@pytest.mark.parametrize(
    ("text", "by", "expected"),
    [
        ("YEAR,Total|2030,51000|2040,52500", None, WHOLE),
        ("Prognose||Jahr;Einwohner|31.12.2030;51 000|31.12.2040;52 500|Quelle: Amt", None, WHOLE),
        ("2030,2040|51000,52500", None, WHOLE),
        ("sep=;|area;1 January 2030;1 January 2040*|Shire;51000;52500", None, WHOLE),
        ("area,Estimate 2030,Projection 2040|Shire,51000,52500", None, WHOLE),
        (",Census,Projection,|area,2020,2030,2040|Shire,9,51000,52500", None, {(2020, 9), *WHOLE}),
        ("Exported,2024-05-01|Anno,People|2030,51000|2040,52500", None, WHOLE),
        ("zone,2030,2040|01,31000,32000|12,20000,20500", "zone", BY_REGION),
        (",pop_2030,pop_2040|01 Hill,31000,32000|12 Dale,20000,20500", "zone", BY_REGION),
        ("Code,Name,2030-01-01,2040-01-01|01,A,31000,32000|12,B,20000,20500", "zone", BY_REGION),
        ("year,01,12|2030,31000,20000|2040,32000,20500", "zone", BY_REGION),
        ("Année,01,12|2030,31000,20000|2040,32000,20500", "zone", BY_REGION),
        ("Zone,Year,N|01,2030,31000|,2040,32000|12,2030,20000|,2040,20500", "zone", BY_REGION),
        ("year,Low,High|2030,50000,51000|2040,49000,52500", None, VARIANTS),
        ("Scénario,2030,2040|Low,50000,49000|High,51000,52500", None, VARIANTS),
        (
            "variant,year,n|Low,2030,50000|low.,2040,49000|High,2030,51000|HIGH,2040,52500",
            None,
            VARIANTS,
        ),
        ("Low_2030,Low_2040,High_2030,High_2040|50000,49000,51000,52500", None, VARIANTS),
        ("year,Census,Low,High|2020,48000,,|2030,,50000,51000|2040,,49000,52500", None, VARIANTS),
        (
            ",Low,,High,|zone,2030,2040,2030,2040|01,30500,31500,31000,32000|"
            "12,19500,20000,20000,20500",
            "zone",
            BOTH,
        ),
        (
            "zone,2030,,2040,|,Low,High,Low,High|01,30500,31000,31500,32000|"
            "12,19500,20000,20000,20500",
            "zone",
            BOTH,
        ),
        (
            "Variant,Year,01,12|Low,2030,30500,19500|,2040,31500,20000|High,2030,31000,20000|"
            ",2040,32000,20500",
            "zone",
            BOTH,
        ),
        (
            ",Low,,High,|year,01,12,01,12|2030,30500,19500,31000,20000|2040,31500,20000,32000,20500",
            "zone",
            BOTH,
        ),
    ],
)
def test_every_layout_gives_the_same_totals(file, text, by, expected):
    assert {row for row in rows(file(text), by) if 2020 not in row or row in expected} == expected


def test_an_offset_sheet_with_dates_for_headings_and_codes_as_numbers(tmp_path):
    dates = [datetime.datetime(year, 1, 1) for year in (2030, 2040)]
    table = pd.DataFrame([[1, 31000, 32000], [12, 20000, 20500]], columns=["ZONE", *dates])
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        for sheet in ("Old", "New"):
            table.to_excel(book, sheet_name=sheet, startrow=3, startcol=2, index=False)
    with pytest.raises(sg.SardError, match=re.escape("--read sheet=")):
        rows(TableFile(tmp_path / "t.xlsx", "--read"), "zone")
    with pytest.warns(sg.SardWarning, match="1 is taken to be 01"):
        assert rows(TableFile(tmp_path / "t.xlsx", "--read", ["sheet=New"]), "zone") == BY_REGION


@pytest.mark.parametrize(
    ("text", "cause", "remedy"),
    [
        ('year,total|2030,"51,000"|2040,"52,500"', "may be 51 or 51000|51000 or 51", "decimal=."),
        (
            "year,sex,total|2030,f,25000|2030,all,51000|2040,f,26000|2040,all,52500",
            r"differ in 'sex' \(f, all\)",
            "where=sex=all",
        ),
        ("year,people,homes|2030,51000,20000|2040,52500,21000", "not seem", "total=people"),
        ("a,2030,2040,Change to 2050|b,51000,52500,900", "not seem", "columns=2030 columns=2040"),
        ("made,for,n|2021,2030,51000|2022,2040,52500", "'made' or 'for'", "year=for total=n"),
        ("year,total|2030,51000|2040,52500|2030-2040,1500", "not one year", "where=year=????"),
    ],
)
def test_a_doubt_is_refused_with_a_remedy_that_works(file, text, cause, remedy):
    with pytest.raises(sg.SardError, match=cause) as refusal:
        rows(file(text))
    assert f"--read {remedy.partition('=')[0]}=" in str(refusal.value)
    assert not re.search("--(?!read|by)", str(refusal.value))
    assert rows(file(text, *remedy.split())) == WHOLE


def test_variants_under_any_name_can_be_named(file):
    text = "Fertility,2030,2040|Low,50000,49000|High,51000,52500"
    with pytest.raises(sg.SardError, match="differ in 'Fertility'"):
        rows(file(text))
    assert rows(file(text, "variant=fertility")) == VARIANTS


@pytest.mark.parametrize(
    ("text", "by", "warning", "expected"),
    [
        ("year,Men,Total|2030,25000,51000|2040,26000,52500", None, "not the total: 'Men'", WHOLE),
        ("a,2030,2040,2030-40|b,51000,52500,1500", None, "no single year: '2030-40'", WHOLE),
        (
            "year,High,Low|2030,51000,|2040,52500,",
            None,
            "2 empty.*Low",
            {("High", *w) for w in WHOLE},
        ),
        ("a,2030,2035,2040|b,51000,..,52500", None, "1 empty total.* 2035", WHOLE),
        (
            "zone,2030,2040|01,31000,32000|12,20000,20500|,51000,52500",
            "zone",
            "row 4 has a total of no region",
            BY_REGION,
        ),
    ],
)
def test_what_is_left_out_is_named(file, text, by, warning, expected):
    with pytest.warns(sg.SardWarning, match=warning):
        assert rows(file(text), by) == expected


@pytest.mark.parametrize(
    ("text", "by", "options", "message"),
    [
        ("zone,30,40|01,31000,32000|12,20000,20500", "zone", [], "calendar year"),
        ("zone,total|01,31000|12,20000", "zone", [], "calendar year"),
        ("zone,2030|01,31000|12,20000", None, [], "differ in 'zone'.*--by"),
        ("place,2030|Hill,31000|Dale,20000", "zone", [], "no column 'zone'.*such as '01'"),
        ("zone,2030,2030|01,31000,31500|12,20000,20100", "zone", [], "several totals.* in row 2"),
        ("zone,year,total|01,2030,31000|,2040,32000", "zone", [], "row 3 has a total of no region"),
        ("2030,2040|51000,52500", None, ["shet=2"], "The names are sheet"),
        ("2030,2040|51000,52500", None, ["header=1", "header=2"], "header twice"),
    ],
)
def test_totals_that_cannot_be_placed_are_refused(file, text, by, options, message):
    with pytest.raises(sg.SardError, match=message):
        rows(file(text, *options), by)


@pytest.mark.parametrize(
    "text",
    [
        "zone,5,10|01,31000,32000|12,20000,20500",
        "Official totals||zone,5,10|01,31000,32000|12,20000,20500",
        "Source,The office||zone,5,10|01,31000,32000|12,20000,20500",
        "zone,2020,2025,2030|01,9,31000,32000|12,9,20000,20500",
        "zone,Years,total|01,5,31000|01,10,32000|12,5,20000|12,10,20500",
        "zone,year,total|01,2025,31000|01,2030,32000|12,2025,20000|12,2030,20500",
    ],
)
def test_horizons_are_counted_or_dated(file, text):
    found = totals_by_horizon(file(text), "zone", REGIONS, 2020, [5, 10])
    assert found[[5, 10]].to_dict("index") == {
        "01": {5: 31000, 10: 32000},
        "12": {5: 20000, 10: 20500},
    }


@pytest.mark.parametrize("text", ["5,10|51000,52500", "Totals||,5,10|All,51000,52500"])
def test_horizons_of_the_whole_map(file, text):
    assert totals_by_horizon(file(text), None, [], None, [5, 10]).to_dict() == {5: 51000, 10: 52500}


@pytest.mark.parametrize("heading", ["2050", "pop_2050", "People in 2050|,persons"])
def test_a_lone_column_of_another_year_is_refused(file, heading):
    table = file(f"zone,{heading}|01,31000|12,20000")
    with pytest.raises(sg.SardError, match=r"--horizon 10, which is 2030.* It has 2050"):
        totals_by_horizon(table, "zone", REGIONS, 2020, [10])
    with pytest.warns(sg.SardWarning, match="totals of 2050 .* taken to be 10 years"):
        assert totals_by_horizon(table, "zone", REGIONS, None, [10])[10].sum() == 51000


@pytest.mark.parametrize(
    "text", ["year,Low,High|2030,50000,51000", "Scenario,2030|Low,50000|High,51000"]
)
def test_a_forecast_follows_one_variant(file, text):
    with pytest.raises(sg.SardError, match=r"2 variants .* --read 'where=variant=Low'"):
        totals_by_horizon(file(text), None, [], 2020, [10])
    assert totals_by_horizon(file(text, "where=variant=high"), None, [], 2020, [10])[10] == 51000


def developments(file):
    table = read_developments(file, "code", ["01001", "01002", "12001"])
    return table.astype(object).where(table.notna(), None).to_numpy().tolist()


def test_developments_match_the_map_s_codes(file):
    text = "Plans||Code;Name;KIND;Amount;Year;Start;Scenario|1001;A;Add;3 000;31.12.2035;2027;High"
    with pytest.warns(sg.SardWarning, match="1001 is taken to be 01001"):
        found = developments(file(f"{text}|12001;B;cap;2000;2030;;||Source: the council"))
    assert found == [
        ["01001", "add", 3000, 2035, 2027, "High"],
        ["12001", "cap", 2000, 2030, None, None],
    ]


def test_an_empty_variant_is_not_filled_from_the_row_above(file):
    lines = [
        "High,01001,add,90,2030",
        ",01001,cap,900,2030",
        "Low,01002,add,9,2030",
        ",01002,cap,90,2030",
    ]
    found = developments(file("|".join(["variant,id,kind,amount,year", *lines])))
    assert [row[-1] for row in found] == ["High", None, "Low", None]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,kind,amount,year|01009,add,90,2030", r"1 unit \(01009\) that the map does not have"),
        ("id,code,kind,amount,year|1,01001,add,90,2030", "'id' or 'code'.*--read id="),
        ("id,type,amount,year|01001,add,90,2030", "no column 'kind'.*--read kind="),
        ("id,kind,amount,year|01001,add,90,2030-2035", "row 2.*not one year"),
        ("id,kind,amount,year|01001,add,90,2030|,add,90,2030", "Row 3 .* no code"),
        ("id,kind,amount,year|01001,add,about 90,2030", "'about 90' is not a number"),
    ],
)
def test_faulty_developments_are_refused(file, text, message):
    with pytest.raises(sg.SardError, match=message):
        developments(file(text))


def test_a_start_under_another_name_is_pointed_out_and_can_be_named(file):
    text = "id,kind,amount,from,year|01001,add,90,2027,2030"
    with pytest.warns(sg.SardWarning, match="'from' is not read"):
        developments(file(text))
    assert developments(file(text, "start=from")) == [["01001", "add", 90, 2030, 2027]]


BY_AGE = "year,sex,Age,total|2030,m,0-14,5|2030,m,15+,20|2030,f,0-14,..|2030,f,15+,21"


def test_totals_by_age_and_sex_keep_their_labels_and_their_gaps(file):
    totals = totals_by_year(file(BY_AGE), None, REGIONS, 2020)
    assert list(totals) == ["year", "age", "sex", "total"]
    assert totals.fillna(-1).to_numpy().tolist() == [
        [2030, "0-14", "m", 5],
        [2030, "15+", "m", 20],
        [2030, "0-14", "f", -1],
        [2030, "15+", "f", 21],
    ]


def test_ages_under_any_name_can_be_named_and_one_age_is_a_plain_total(file):
    text = "Alter,2030,2040|0-14,500,600|15+,700,800|Alle,51000,52500"
    with pytest.raises(sg.SardError, match="differ in 'Alter'.*--read age="):
        rows(file(text))
    assert (2040, "15+", 800) in rows(file(text, "age=Alter"))
    assert rows(file(text.replace("Alter", "age"), "where=age=Alle")) == WHOLE


def test_sexes_in_the_header_do_not_pass_for_variants(file):
    with pytest.raises(sg.SardError, match="'Men', 'Women', which may be sexes or variants"):
        rows(file("year,age,Men,Women|2030,0-14,500,510|2030,15+,2000,2100"))


def test_a_forecast_takes_no_totals_by_age(file):
    with pytest.raises(sg.SardError, match="several totals for 2030"):
        totals_by_horizon(file(BY_AGE), None, REGIONS, 2020, [10])
