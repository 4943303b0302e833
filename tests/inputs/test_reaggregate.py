import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import sardgeo as sg
from sardgeo.errors import collect_warnings

pytestmark = pytest.mark.filterwarnings("error::sardgeo.errors.SardWarning")
NAN = np.nan


def strips(edges, **columns):
    boxes = shapely.box(edges[:-1], 0, edges[1:], 1000)
    return gpd.GeoDataFrame(columns, geometry=boxes, crs="EPSG:6933")


def move(rows, links, targets, columns=("code", "y2008", "y2019")):
    target = strips(np.arange(len(targets) + 1) * 1000.0, code=list(targets))
    table = pd.DataFrame(rows, columns=columns)
    moved = sg.reaggregate(table, target, id="code", totals=columns[1:], correspondence=links)
    return moved[list(columns[1:])].to_numpy().tolist()


def test_mergers_absorptions_and_units_that_stay():
    rows = [("a", 1, NAN), ("b", 2, NAN), ("N", NAN, 3), ("c", 4, 12), ("d", 8, NAN), ("e", 5, 5)]
    assert move(rows, {"a": "N", "b": "N", "d": "c"}, "Nce") == [[3, 3], [12, 12], [5, 5]]


def test_later_changes_are_followed_but_swapped_codes_are_not():
    rows = [("a", 1, 1), ("b", 2, 2)]
    assert move(rows, {"a": "b", "b": "c"}, "c") == [[3, 3]]
    assert move(rows, {"a": "b", "b": "a"}, "ab") == [[2, 2], [1, 1]]
    with pytest.raises(sg.SardError, match="circle"):
        move(rows, {"a": "b", "b": "a"}, "c")


@pytest.mark.parametrize("shares", [(0.25, 0.75), (25, 75)])
def test_a_split_by_shares_from_a_file(write, shares):
    links = write("old;new;share\n01;02;{}\n01;03;{}\n".format(*shares))
    assert move([("01", 8, 16)], links, ["02", "03"]) == [[2, 4], [6, 12]]


@pytest.mark.parametrize(
    "content",
    [
        "Share,New code,Old code\n0.25,02,01\n0.75,03,01\n",
        "old,old_name,new,new_name,year,weight\n01,Aa,02,Bb,2016,25\n01,Aa,03,Cc,2016,75\n",
        "to,from,part,remarks\n02,01,0.25,north\n03,01,0.75,south\n",
    ],
)
def test_the_headers_of_a_correspondence_tell_its_columns(write, content):
    file = write(content)
    for links in (file, sg.read_table(file)):
        assert move([("01", 8, 16)], links, ["02", "03"]) == [[2, 4], [6, 12]]


def test_lost_zeros_in_the_correspondence():
    with pytest.warns(sg.SardWarning, match="Leading zeros"):
        assert move([("01", 1, 1), ("02", 2, 2)], {1: 2}, ["02"]) == [[3, 3]]


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ([("a", "b"), ("a", "c")], "without saying how"),
        ([("a", "b", 0.5), ("a", "c", 0.3)], "do not add up"),
        ([("a", None)], "no new code"),
        ([("a", "Aville", "b", "Beeton")], "must have the columns"),
    ],
)
def test_a_correspondence_that_would_not_conserve_is_refused(links, message):
    with pytest.raises(sg.SardError, match=message):
        move([("a", 1, 1)], pd.DataFrame(links), "bc")


def test_a_unit_restated_beside_its_parts_counts_once():
    with pytest.warns(sg.SardWarning, match="counted once"):
        assert move([("a", 1, NAN), ("b", 2, NAN), ("N", 3, 4)], {"a": "N", "b": "N"}, "N") == [
            [3, 4]
        ]


def test_a_withheld_part_does_not_pass_for_zero():
    links, columns = {"a": "N", "b": "N"}, ("code", "y2008", "y2012", "y2019")
    with pytest.warns(sg.SardWarning, match="left empty at that date"):
        moved = move([("a", 1, NAN, 1), ("b", 2, 2, 2)], links, "N", columns)
    np.testing.assert_array_equal(moved, [[3, NAN, 3]])
    with pytest.warns(sg.SardWarning, match="totals are too low"):
        move([("a", 1, NAN), ("b", 2, 2)], links, "N")


def test_areas_are_neither_counted_twice_nor_left_stale():
    rows = [("a", 2008, 1, 10), ("b", 2008, 2, 20), ("N", 2019, 3, 30)]
    rows += [("c", 2008, 4, 40), ("d", 2008, 5, 50), ("c", 2019, 9, 40)]
    table = pd.DataFrame(rows, columns=["code", "year", "v", "km2"])
    target = strips(np.array([0, 1e3, 2e3]), code=["N", "c"])
    options = {
        "id": "code",
        "long": ("year", "v"),
        "correspondence": {"a": "N", "b": "N", "d": "c"},
    }
    with pytest.warns(sg.SardWarning, match=r"1 unit \(c\).*'km2' is left empty"):
        np.testing.assert_array_equal(sg.join_panel(target, table, **options)["km2"], [30, NAN])
    assert list(sg.join_panel(target, table, totals="km2", **options)["km2"]) == [30, 90]


def test_a_merger_missing_from_the_list_is_pointed_out(towns):
    earlier = pd.DataFrame({"code": towns["code"], "inc_2008": 10.0})
    later = towns.assign(inc_2019=[12.0] * 11 + [24.0])
    with pytest.warns(sg.SardWarning, match=r"01012 ×2.0 by inc_2019"):
        sg.reaggregate(earlier, later, id="code", totals="inc_2008", correspondence={"x": "y"})


@pytest.mark.slow
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=10)
@given(*[st.sets(st.integers(1, 99), max_size=6)] * 2)
def test_by_area_is_the_integral_of_a_stepped_density(old_cuts, new_cuts):
    old, new = (100.0 * np.array([0, *sorted(cuts), 100]) for cuts in (old_cuts, new_cuts))
    amounts = np.arange(1.0, len(old)) ** 2 / 3
    target = strips(new).set_axis(range(len(new), 1, -1))
    moved = sg.reaggregate(strips(old, v=amounts).to_crs(4326), target, totals="v")
    expected = np.diff(np.interp(new, old, np.r_[0, amounts.cumsum()]))
    np.testing.assert_allclose(moved["v"], expected, rtol=1e-5)
    assert moved["v"].sum() == pytest.approx(amounts.sum(), rel=1e-13)
    assert moved.index.equals(target.index)


@pytest.mark.slow
def test_by_area_says_what_is_unknown_outside_or_uncovered():
    source = strips(np.array([0, 1e3, 2e3, 3e3, 4e3]), v=[1.0, 3.0, NAN, 6.0])
    target = strips(np.array([1e3, 2e3, 3e3, 4e3, 5e3]))
    with pytest.warns(sg.SardWarning) as caught:
        moved = sg.reaggregate(source, target, totals="v")
    np.testing.assert_allclose(moved["v"], [3, NAN, 6, NAN], rtol=1e-5)
    notes = " ".join(str(each.message) for each in caught)
    assert "1 unit (0), which hold 10.0% of 'v'" in notes
    assert "without a value lie in 1 unit (1)" in notes
    assert "95% of the target's 1 unit (3)" in notes


@pytest.mark.parametrize("shift", [0, 4000])
def test_units_on_the_same_land_are_named(towns, shift):
    copy = towns.head(1).assign(code="09999").set_geometry(towns.head(1).translate(0, -shift))
    doubled = pd.concat([towns, copy], ignore_index=True)
    for side, source, target in (("source", doubled, towns), ("target", towns, doubled)):
        with collect_warnings(silent=True) as notes:
            sg.reaggregate(source.assign(n=1.0), target, totals="n", id="code")
        assert re.search(f"In the {side}, 1 pair.*01001 and 09999", " ".join(notes))
