import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import sardgeo as sg
from tests.projections.conftest import fit_of, known, official

YEARS = [2024, 2030, 2035, 2040]
CODES = [f"{k:04}" for k in range(8)]


def wide(plan, figure="total", variant=None):
    table = plan.table()
    table = table[table["variant"] == (variant or table["variant"][0])]
    return table.pivot(index="id", columns="year", values=figure)


@pytest.fixture(params=[False, True], ids=["free", "held"])
def options(request, frame):
    return {"totals": official(frame), "by": "side"} if request.param else {}


@pytest.mark.slow
def test_a_scheme_is_built_evenly_and_the_others_make_room_in_proportion(fit, frame, options):
    plain = sg.project(fit, YEARS, **options)
    plan = sg.project(fit, YEARS, developments=known(("0003", "add", 3000, 2035, 2025)), **options)
    for figure in ("total", "lower", "upper"):
        added = (wide(plan, figure) - wide(plain, figure)).loc["0003"]
        assert added.to_numpy() == pytest.approx([0, 0, 1500, 3000, 3000], abs=1e-6)
    near = (frame["side"] == frame["side"][3]).to_numpy()
    before, after = wide(plain)[2040], wide(plan)[2040]
    others = before[near].drop("0003")
    room = 1 - bool(options) * 3000 / others.sum()
    assert after[others.index].to_numpy() == pytest.approx(room * others)
    assert after[~near].to_numpy() == pytest.approx(before[~near])


@pytest.mark.slow
def test_a_fixed_figure_is_met_on_the_way_and_growth_goes_on_from_it(fit, options):
    plain = wide(sg.project(fit, [*YEARS, 2032], **options)).loc["0003"]
    plan = sg.project(fit, YEARS, developments=known(("0003", "fix", 9000, 2032)), **options)
    factor = 9000 / plain[2032]
    expected = plain.drop(2032) * np.interp([2020, *YEARS], [2020, 2032], [1, factor])
    assert wide(plan).loc["0003"].to_numpy() == pytest.approx(expected)
    widths = (wide(plan, "upper") - wide(plan, "lower")).loc["0003"]
    assert 0 < widths[2035] < widths[2040]


def test_a_cap_holds_from_its_year_on(fit, options):
    plain = wide(sg.project(fit, YEARS, **options)).loc["0003"]
    plan = sg.project(fit, YEARS, developments=known(("0003", "cap", 100, 2035)), **options)
    assert wide(plan).loc["0003"].tolist() == pytest.approx([*plain[:3], 100, 100])
    assert wide(plan, "upper").loc["0003", 2040] == 100


def test_an_empty_place_can_be_built_on(frame):
    frame.loc[[3, 4], "pop_2020"] = 0
    rows = known(("0003", "add", 400, 2030), ("0004", "fix", 400, 2030))
    plan = sg.project(fit_of(frame), YEARS, totals={2040: 900_000}, developments=rows)
    for code in rows["id"]:
        assert wide(plan).loc[code].tolist() == pytest.approx([0, 160, 400, 400, 400], rel=1e-3)


def test_a_row_holds_in_its_variant_or_in_all(fit, frame):
    rows = known(("0001", "fix", 1, 2030), ("0002", "fix", 2, 2030, None, "high"))
    plan = sg.project(fit, 2030, totals=official(frame), by="side", developments=rows)
    low, high = (wide(plan, variant=name)[2030] for name in ("low", "high"))
    assert (low["0001"], high["0001"], high["0002"]) == (1, 1, 2)
    assert low["0002"] > 100
    rows["variant"] = ["a", "b"]
    assert sg.project(fit, 2030, developments=rows).table()["variant"].unique().tolist() == [
        "a",
        "b",
    ]


def test_a_variant_is_one_however_it_is_spelt(fit, frame):
    totals = official(frame, {1.0: 0, "High": 0.01})
    totals.loc[totals["side"] == "east", "variant"] = ["1", "1", "high", "high."]
    rows = known(("0001", "fix", 1, 2030, None, 1.0), ("0001", "fix", 2, 2030, None, "HIGH"))
    table = sg.project(fit, 2030, totals=totals, by="side", developments=rows).table()
    fixed = table.query("id == '0001' and year == 2030").set_index("variant")["total"]
    assert fixed.to_dict() == {"1": 1, "high": 2}


def test_a_column_that_may_be_the_start_is_not_passed_over_in_silence(fit):
    rows = known(("0001", "add", 5, 2030)).assign(begins=2025)
    with pytest.warns(sg.SardWarning, match="no column 'start' or 'variant', and its 'begins'"):
        sg.project(fit, 2030, developments=rows)


ROWS = st.tuples(
    st.sampled_from(CODES),
    st.sampled_from(["add", "cap", "fix"]),
    st.sampled_from([0, 50, 2000, 20_000, 120_000]),
    st.sampled_from([2024, 2027, 2030, 2040]),
    st.none(),
    st.sampled_from([None, "low", "high"]),
)


@pytest.mark.slow
@given(rows=st.lists(ROWS, min_size=1, max_size=6), demolished=st.sampled_from([0, 0.7]))
def test_totals_caps_and_fixed_figures_hold_together_everywhere(fit, rows, demolished):
    frame = fit._record.data.frame
    leaving = demolished * frame["pop_2020"][9]
    totals, rows = official(frame), known(*rows, ("0009", "add", -leaving, 2030))
    try:
        plan = sg.project(fit, YEARS, totals=totals, by="side", developments=rows)
    except sg.SardError as error:
        assume("cannot all hold" not in str(error))
        raise
    central = [variant.central[plan._plan.shown] for variant in plan._plan.variants.values()]
    futures = plan.sample(40)
    assert np.min(central) >= 0
    assert futures["total"].min() >= 0
    futures["side"] = futures["id"].map(frame.set_index("code")["side"])
    sums = futures.groupby(["draw", "side", "variant", "year"], as_index=False)["total"].sum()
    assert (sums.groupby(["side", "variant", "year"])["total"].std() < 1e-6).all()
    both = sums.merge(totals, on=["side", "variant", "year"])
    assert both["total_x"].to_numpy() == pytest.approx(both["total_y"], rel=1e-10)
    assert_rows_hold(rows, futures, ["total"])


def assert_rows_hold(rows, table, figures):
    for row in rows.itertuples():
        own = table[table["id"] == row.id]
        own = own if pd.isna(row.variant) else own[own["variant"] == row.variant]
        if row.kind == "cap":
            assert (own.loc[own["year"] >= row.year, figures] <= row.amount).all(axis=None)
        if row.kind == "fix":
            assert (own.loc[own["year"] == row.year, figures] == row.amount).all(axis=None)


@pytest.mark.slow
def test_they_hold_in_the_central_figures_and_their_limits(fit, frame):
    rows = known(
        ("0001", "add", 20_000, 2030),
        ("0001", "cap", 15_000, 2030),
        ("0002", "fix", 30_000, 2030, None, "low"),
        ("0002", "fix", 0, 2040),
        *(
            (code, "cap", people, 2024)
            for code, people in frame[["code", "pop_2020"]].to_numpy()[10:60]
        ),
    )
    totals = official(frame)
    table = sg.project(fit, YEARS, totals=totals, by="side", developments=rows).table()
    assert_rows_hold(rows, table, ["total", "lower", "upper"])
    assert (table["lower"].between(0, table["total"]) & (table["total"] <= table["upper"])).all()
    table["side"] = table["id"].map(frame.set_index("code")["side"])
    sums = table.groupby(["side", "variant", "year"])["total"].sum()
    given = totals.set_index(["side", "variant", "year"])["total"]
    assert sums[given.index].to_numpy() == pytest.approx(given, rel=1e-12)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            [("0001", "fix", 900, 2035), ("0001", "cap", 800, 2030)],
            r"above the cap: Town 0001 \[0001\] fixed at 900 in 2035; .* capped at 800 from 2030",
        ),
        ([("0001", "fix", 900, 2035), ("0001", "fix", 901, 2035)], "they differ in 2035"),
        ([("0001", "fix", 900, 2035), ("0001", "add", 901, 2030)], "more is added than"),
        ([("0001", "fix", 9e6, 2030)], "'low', as in 2030 the fixed figures add up to more than"),
        ([("0001", "add", 9e6, 2030)], "no other places can make that much room.*9,000,000 added"),
        ([(f"{k:04}", "cap", 10, 2030) for k in range(120)], "cannot reach the total of east"),
        ([("0001", "add", -9e6, 2030)], "by 2024 more is taken away than the .* would have"),
        ([("0999", "add", 9, 2030)], r"1 unit \(0999\) with no projection"),
        ([("0001", "build", 9, 2030)], "Row 1 of `developments`, for Town 0001.*kind 'build'"),
        ([("0001", "add", None, 2030)], "nothing for its amount"),
        ([("0001", "cap", -5, 2030)], "below zero"),
        ([("0001", "cap", 5, 2030, 2025)], "only an add can have"),
        ([("0001", "add", 5, 2020)], "hold already"),
        ([("0001", "add", 5, 2030, 2031)], "after it is finished"),
        ([("0001", "add", 5, 2030, 2018)], "what is still to come"),
        ([("0001", "add", 5, 10)], "calendar years"),
        ([("0001", "add", 5, 2030, None, "hihg")], "Did you mean 'high'"),
    ],
)
def test_developments_that_cannot_hold_are_named(fit, frame, rows, message):
    with pytest.raises(sg.SardError, match=message):
        sg.project(fit, YEARS, totals=official(frame), by="side", developments=known(*rows))


def test_a_scheme_in_a_place_that_has_a_total_of_its_own_is_refused(fit, frame):
    totals = pd.DataFrame({"code": frame["code"], "year": 2030, "total": frame["pop_2020"]})
    with pytest.raises(sg.SardError, match="the only place that is free to change must equal"):
        sg.project(fit, 2030, totals=totals, by="code", developments=known((1, "add", 5, 2030)))
