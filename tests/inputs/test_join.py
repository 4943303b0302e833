import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import sardgeo as sg
from sardgeo.errors import collect_warnings

pytestmark = pytest.mark.filterwarnings("error::sardgeo.errors.SardWarning")


@pytest.fixture
def wide(towns):
    return pd.DataFrame({"code": towns["code"], "income": np.arange(1.0, 13)})


@pytest.fixture
def long(wide):
    dates = [wide.assign(year=2019, income=2 * wide["income"]), wide.assign(year=2008)]
    return pd.concat(dates).assign(km2=100.0)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=10)
@given(rows=st.permutations(range(24)), units=st.permutations(range(12)))
def test_the_order_of_rows_does_not_matter(towns, long, rows, units):
    joined = sg.join_panel(towns.iloc[units], long.iloc[rows], id="code", long=("year", "income"))
    assert list(joined.columns) == ["code", "geometry", "2008", "2019", "km2"]
    assert list(joined.index) == units
    assert list(joined["2008"]) == list(joined["2019"] / 2) == [unit + 1 for unit in units]
    assert joined.crs == towns.crs


def test_the_inputs_are_left_alone(towns, long):
    before = towns.copy(), long.copy()
    sg.join_panel(towns, long, id="code", long=("year", "income"))
    assert towns.equals(before[0])
    assert long.equals(before[1])
    assert towns.attrs == {}


@pytest.mark.parametrize("kind", [int, float, lambda code: code[1:]])
def test_lost_zeros_are_mended_on_either_side(towns, wide, kind):
    for units, table in [
        (towns, wide.assign(code=wide["code"].map(kind))),
        (towns.assign(code=towns["code"].map(kind)), wide),
    ]:
        with pytest.warns(sg.SardWarning, match="Leading zeros were lost"):
            assert list(sg.join_panel(units, table, id="code")["income"]) == list(range(1, 13))


def test_zeros_are_not_mended_in_doubt(towns):
    units = towns.head(2).assign(code=["01", "001"])
    with pytest.raises(sg.SardError, match="could mean '01' or '001'"):
        sg.join_panel(units, pd.DataFrame({"code": [1], "v": [5]}), id="code")
    with pytest.raises(sg.SardError, match="No code of the table matches"):
        sg.join_panel(units.tail(1), pd.DataFrame({"code": ["01"], "v": [5]}), id="code")


def test_case_spaces_accents_and_names_beside_codes(towns):
    units = towns.head(4).assign(code=["2A004", "Agliè", "28079", "75056"])
    keys = [" 2a004", "AGLIE\u0300", "28079 Madrid", "Paris (75056)"]
    joined = sg.join_panel(units, pd.DataFrame({"CODE": keys, "v": [1, 2, 3, 4]}), id="code")
    assert list(joined["v"]) == [1, 2, 3, 4]


def test_what_did_not_match_is_reported_with_its_share(towns, wide):
    wide.loc[11, "code"] = "09999"
    wide.loc[12] = [None, 78.0]
    with collect_warnings(silent=True) as notes:
        joined = sg.join_panel(towns, wide, id="code")
    assert "1 unit (01012), 8.3% of the units" in notes[0]
    assert "1 unit (09999)" in notes[1]
    assert f"{12 / 78:.1%} of the total of 'income'" in notes[1]
    assert "1 row(s) without a code" in notes[2]
    assert joined.attrs["unmatched"] == {"units": ["01012"], "rows": ["09999"]}
    assert list(joined["income"].isna()) == [False] * 11 + [True]


def test_a_grand_total_does_not_count_as_lost(towns, wide):
    wide.loc[12] = ["Total", 78.0]
    with pytest.warns(sg.SardWarning, match=r"\(Total\), which are left out\. If"):
        sg.join_panel(towns, wide, id="code")


def test_duplicate_keys_are_refused(towns, wide, long):
    by_sex = pd.concat([long.assign(sex="f"), long.assign(sex="m")])
    twice = pd.concat([wide, pd.DataFrame({"code": ["01001 Aville"], "income": [1.0]})])
    for units, table, options, message in [
        (towns, long, {}, r"differ in 'year' \(2019, 2008\).*--long"),
        (towns, by_sex, {"long": ("year", "income")}, r"one date.*'sex' \(f, m\).*--where"),
        (towns, twice, {}, r"1 unit \(01001\).*copies"),
        (pd.concat([towns, towns.head(1)]), wide, {}, "--dissolve"),
    ]:
        with pytest.raises(sg.SardError, match=message):
            sg.join_panel(units, table, id="code", **options)


def test_other_columns_of_a_long_table(towns, long):
    long = long.assign(people=long["year"] - 2000, name=np.where(long["year"] > 2010, "new", "old"))
    joined = sg.join_panel(towns.assign(name="own"), long, id="code", long=("YEAR", "Income"))
    columns = ["km2", "people_2008", "people_2019", "name", "name_table"]
    assert joined.loc[0, columns].tolist() == [100, 8, 19, "own", "new"]


def test_dates_come_in_calendar_order(towns, long):
    long["year"] = long["year"].map({2008: "31.12.2008", 2019: "01.01.2019"})
    joined = sg.join_panel(towns, long, id="code", long=("year", "income"))
    assert list(joined.columns[2:4]) == ["31.12.2008", "01.01.2019"]


def test_numbers_of_the_same_name_are_not_confused(towns, wide):
    with pytest.warns(sg.SardWarning, match="table's is called 'income_table'"):
        joined = sg.join_panel(towns.assign(income=0), wide, id="code")
    assert (joined["income"].sum(), joined["income_table"].sum()) == (0, 78)


def test_a_unit_that_swallowed_a_vanished_one_is_pointed_out(towns, long):
    long.loc[(long["code"] == "01003") & (long["year"] == 2019), "income"] += 6
    vanished = pd.DataFrame({"code": ["01099"], "year": [2008], "income": [3.0]})
    with collect_warnings(silent=True) as notes:
        sg.join_panel(towns, pd.concat([long, vanished]), id="code", long=("year", "income"))
    assert "1 unit (01003 ×2.0 by 2019)" in notes[-1]
