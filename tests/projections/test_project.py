import numpy as np
import pandas as pd
import pytest

import sardgeo as sg
from benchmarks.real_data import fixed_bandwidths
from tests.maps import H
from tests.projections.conftest import DATES, fit_of, known, official

FIGURES = ["total", "lower", "upper"]


def in_year(table, year, variant=None):
    rows = table[(table["year"] == year) & (table["variant"] == (variant or table["variant"]))]
    return rows.set_index(table.columns[0])


@pytest.mark.parametrize("is_held", [False, True])
def test_without_developments_the_figures_are_the_forecasts(fit, frame, is_held):
    totals = official(frame, {"central": 0.01}) if is_held else None
    plan = sg.project(fit, [2040, 2030], totals=totals, by="side" if is_held else None, level=0.8)
    table = plan.table()
    assert list(table) == ["id", "variant", "year", *FIGURES]
    assert table["year"][:4].tolist() == [2020, 2030, 2040, 2020]
    assert (table["variant"] == "central").all()
    assert (frame["pop_2020"].to_numpy() == in_year(table, 2020)[FIGURES].T).all(axis=None)
    for year in (2030, 2040):
        options = {"local_growth": True, "level": 0.8}
        if is_held:
            options |= {"total": in_year(totals, year)["total"], "by": "side"}
        future = fit.forecast(year - 2020, **options)
        expected = future[["total_forecast", "total_lower", "total_upper"]].to_numpy()
        assert in_year(table, year)[FIGURES].to_numpy() == pytest.approx(expected, rel=1e-12)


def test_a_model_is_fitted_by_relocation_and_two_dates_take_their_year_from_names(frame):
    options = {"tau": 5, "values": "total", "forces": "D"}
    model = sg.SARD(frame, start="pop_2015", end="pop_2020", **options)
    plan = sg.project(model, 2033)
    expected = model.fit("relocation").forecast(13, local_growth=True)["total_forecast"]
    assert in_year(plan.table(), 2033)["total"].to_numpy() == pytest.approx(expected)
    assert plan.backtest is None
    assert "total is extrapolated" in str(plan)
    unnamed = frame.rename(columns={"pop_2015": "then", "pop_2020": "now"})
    model = sg.SARD(unnamed, start="then", end="now", **options)
    with pytest.raises(sg.SardError, match="The year of 'now' is not known"):
        sg.project(model, 2033)
    assert sg.project(model, 2033, base_year=2020).table().equals(plan.table())


def test_totals_change_geometrically_between_the_years_given(fit, frame):
    now = frame["pop_2020"].sum()
    plan = sg.project(fit, [2025, 2030, 2032.5], totals={2040: 2 * now, 2030: 1.21 * now})
    sums = plan.table().groupby("year")["total"].sum() / now
    assert sums.to_numpy() == pytest.approx([1, 1.1, 1.21, 1.21 * (2 / 1.21) ** 0.25])


@pytest.mark.slow
def test_sums_across_the_regions_of_the_totals_match_those_of_sampled_futures(fit, frame):
    capped = frame.nlargest(1, "pop_2020").iloc[0]
    rows = known((capped["code"], "cap", capped["pop_2020"], 2025), ("0005", "fix", 9000, 2030))
    plan = sg.project(fit, [2030, 2040], totals=official(frame), by="side", developments=rows)
    futures = plan.sample(2000, seed=1)
    futures["strip"] = futures["id"].map(frame.set_index("code")["strip"])
    for by, key in ((None, "id"), ("strip", "strip")):
        table, keys = plan.table(by, chance=True), [key, "variant", "year"]
        sums = futures.groupby(["draw", *keys], as_index=False)["total"].sum()
        sums = sums.merge(table.drop(columns="total"), on=keys)
        sums["before"] = sums[key].map(in_year(table, 2020, "low")["total"])
        sums["below"] = sums["total"] < sums["lower"] - 1e-6
        sums["above"] = sums["total"] > sums["upper"] + 1e-6
        sums["shrinks"] = sums["total"] < sums["before"] - 1e-6
        found = sums.groupby(keys).mean()
        free = found[~found.index.isin([capped["code"], "0005"], level=0)]
        assert free[["below", "above"]].stack().between(0.025, 0.075).all()
        assert found["below"].max() < 0.075
        assert found["shrinks"].to_numpy() == pytest.approx(found["chance_of_decline"], abs=0.07)
        assert found["shrinks"].std() > 0.2
    sides = plan.table("side")
    assert sides["lower"].equals(sides["upper"])


def test_places_with_no_group_are_summed_apart(frame):
    frame["coast"] = pd.Series("yes", frame.index[:10])
    table = in_year(sg.project(fit_of(frame), 2030).table("coast"), 2020)
    assert table["total"].tolist() == [frame["pop_2020"][:10].sum(), frame["pop_2020"][10:].sum()]


def test_every_unit_with_a_last_level_is_projected(frame):
    whole = in_year(sg.project(fit_of(frame, covariates="height"), 2035).table(), 2035)
    frame.loc[[1, 2], "height"] = frame.loc[3, "pop_2015"] = np.nan
    frame.loc[4, ["pop_2010", "pop_2015"]] = frame.loc[5, "pop_2020"] = np.nan
    frame.loc[6, "pop_2020"] = 0
    fit = fit_of(frame, covariates="height")
    with pytest.warns(sg.SardWarning) as notes:
        plan = sg.project(fit, 2035)
    said = " ".join(str(each.message) for each in notes)
    assert "no figure at the last date for 1 unit (Town 0005 [0005])" in said
    assert "missing for 4 units" in said
    table = in_year(plan.table(), 2035)
    assert table.index.tolist() == frame["code"].drop(5).tolist()
    future = fit.forecast(15, local_growth=True).set_index("code")["total_forecast"].dropna()
    assert table["total"][future.index].to_numpy() == pytest.approx(future)
    added = ["0001", "0002", "0003", "0004"]
    assert table["total"][added].to_numpy() == pytest.approx(whole["total"][added], rel=0.1)
    widths, before = (np.log(each["upper"] / each["lower"])[added] for each in (table, whole))
    assert (widths > 0.7 * before).all()
    assert (table.loc["0006", FIGURES] == 0).all()
    held = sg.project(fit, 2035, totals={2035: 900_000}).sample(3)
    assert held.groupby("draw")["total"].sum().to_numpy() == pytest.approx(900_000)


@pytest.mark.slow
def test_the_order_of_rows_changes_nothing_and_nothing_given_is_changed(frame):
    frame.loc[[1, 2, 9], "pop_2015"] = np.nan
    totals, rows = official(frame), known(("0007", "add", 500, 2035), ("0001", "cap", 10, 2030))
    given = [frame, totals, rows]
    copies, found = [each.copy() for each in given], []
    for units, totals, rows in (given, [each.sample(frac=1, random_state=3) for each in given]):
        plan = sg.project(fit_of(units), [2030, 2040], totals=totals, by="side", developments=rows)
        tables = plan.table(chance=True), plan.table("strip"), plan.sample(2), plan.backtest
        found.append([t.sort_values(list(t)[:4], ignore_index=True) for t in tables])
    for first, second in zip(*found, strict=True):
        pd.testing.assert_frame_equal(first, second, rtol=1e-9)
    assert all(a.equals(b) for a, b in zip(given, copies, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(("year", "origin"), [(2024, 2015), (2040, 2010)])
def test_it_is_tested_as_near_its_horizon_as_the_dates_allow(frame, year, origin):
    frame["pop_2005"] = frame["pop_2010"] * np.random.default_rng(1).lognormal(-0.05, 0.02, 120)
    dates, options = {2005: "pop_2005"} | DATES, {"values": "total", "id": "code"}
    fit = sg.PanelSARD(frame, periods=dates, **options).fit("relocation", h_m=np.inf, **H)
    plan = sg.project(fit, year, totals=official(frame), by="side")
    early = sg.SARD(frame, start="pop_2005", end="pop_2010", tau=5, **options)
    if origin == 2015:
        early = sg.PanelSARD(frame, periods=dict(list(dates.items())[:3]), **options)
    later = {2020 - origin: "pop_2020"}
    expected = sg.backtest(early, later, which="relocation", by="side", h_m=np.inf, **H)
    found = plan.backtest.set_index("model")
    assert (found["origin"] == origin).all()
    assert found["mape"]["projection"] == pytest.approx(
        expected.query("local_growth")["mape"].item()
    )
    assert found["mape"]["MEX"] == pytest.approx(expected.query("model == 'MEX'")["mape"].item())
    held = {"total": frame.groupby("side")["pop_2020"].sum(), "by": "side", "local_growth": True}
    future = early.fit("relocation", h_m=np.inf, **H).forecast(2020 - origin, **held)
    errors = 100 * (future["total_forecast"] / frame["pop_2020"] - 1).abs()
    typical = errors[frame[f"pop_{origin}"] < 2000].median()
    assert f"off by {typical:.1f}% for places of under 2,000" in " ".join(str(plan).split())


def test_an_extrapolated_total_is_said_to_be_so_with_its_past_miss(fit, frame):
    early, middle, last = frame[list(DATES.values())].sum()
    miss = middle**2 / early / last - 1
    text = " ".join(str(sg.project(fit, 2030)).split())
    assert (
        f"the total of 2020 would have been {abs(miss):.1%} too {'high' if miss > 0 else 'low'}"
        in text
    )


def test_a_fit_by_another_method_is_projected_and_tested(frame):
    fit = sg.PanelSARD(frame, periods=DATES, values="total").fit("naive", **H)
    plan, future = sg.project(fit, 2035), fit.forecast(15, local_growth=True, level=0.9)
    assert in_year(plan.table(), 2035)["upper"].to_numpy() == pytest.approx(future["total_upper"])
    assert "over 5 years, so expect larger errors over 15" in " ".join(str(plan).split())


def test_a_large_model_is_spared_the_search(frame, monkeypatch):
    monkeypatch.setattr("sardgeo.projections.bandwidths._MOST_SEARCHED", 200)
    model = sg.PanelSARD(frame, periods=DATES, values="total")
    fit = model.fit("relocation", **fixed_bandwidths(model))
    assert sg.project(model, 2030).table().equals(sg.project(fit, 2030).table())


@pytest.mark.slow
def test_searched_bandwidths_do_not_reach_the_test(frame):
    model = sg.PanelSARD(frame, periods=DATES, values="total")
    tables = [
        sg.project(model.fit("relocation", h_a=grid, h_r=35, h_m=np.inf), 2030).backtest
        for grid in ([10, 12], [20, 25])
    ]
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="total"), "no column 'total'"),
        (
            lambda t: t[t["side"] == "west"],
            r"no figure after 2020 for 1 region \(east\) in the var",
        ),
        (lambda t: t.drop(index=1), r"\(east\) end in 2030 in the variant 'low'"),
        (lambda t: t.drop(columns="variant"), "several figures for east in 2030"),
        (lambda t: t.assign(year=t["year"] - 2020), "must be calendar years"),
        (lambda t: t.assign(total="1.200"), "Row 1 of `totals` has '1.200'"),
        (lambda t: t.assign(total=-t["total"]), "is negative"),
        (lambda t: {2040: 1e6}, "is a table with the columns 'side'"),
        (lambda t: None, "`totals`, which is missing"),
    ],
)
def test_totals_that_cannot_be_used_are_refused(fit, frame, change, message):
    with pytest.raises(sg.SardError, match=message):
        sg.project(fit, 2040, totals=change(official(frame)), by="side")


@pytest.mark.slow
def test_a_base_year_that_the_columns_contradict_is_doubted(frame):
    model = sg.SARD(frame, start="pop_2010", end="pop_2020", tau=10, values="total", forces="")
    with pytest.warns(sg.SardWarning, match="'pop_2020' is of 2020, and `base_year` is 2025"):
        sg.project(model, 2030, base_year=2025)


@pytest.mark.slow
def test_totals_that_look_wrong_are_doubted(fit, frame):
    now = frame["pop_2020"].sum()
    with pytest.warns(sg.SardWarning, match="that gap is counted as growth"):
        sg.project(fit, 2030, totals={2020: 1.1 * now, 2030: 1.2 * now})
    with pytest.raises(sg.SardError, match="If the table is in thousands"):
        sg.project(fit, 2030, totals={2030: now / 1000})
    for part in (0.1, 0.5):
        with pytest.warns(sg.SardWarning, match="far from the past.*in the units of your columns"):
            sg.project(fit, 2030, totals={2030: part * now})
    with pytest.warns(sg.SardWarning, match="far from the past.* in 2030, by -"):
        sg.project(fit, [2030, 2040], totals={2030: now / 2, 2040: now})
    assert "far from the past" not in " ".join(sg.project(fit, 2030, totals={2030: now}).notes)
    more = pd.concat([official(frame), official(frame)[:1].assign(side="Total")])
    with pytest.warns(sg.SardWarning, match=r"also has 1 region \(Total\)"):
        sg.project(fit, 2030, totals=more.rename(columns=str.upper), by="side")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"years": 10}, "calendar years, such as 2040"),
        ({"years": [2015, 2030]}, "years after 2020"),
        ({"years": []}, "years after 2020"),
        ({"years": 2030, "base_year": 2021}, "last date is 2020"),
        ({"years": 2030, "level": 90}, "between 0 and 1"),
    ],
)
def test_arguments_that_cannot_be_used_are_refused(fit, arguments, message):
    with pytest.raises(sg.SardError, match=message):
        sg.project(fit, **arguments)


def test_only_a_model_of_totals_is_projected(frame):
    model = sg.PanelSARD(frame, periods=DATES, values="density")
    with pytest.raises(sg.SardError, match="needs their totals"):
        sg.project(model, 2030)
    with pytest.raises(sg.SardError, match="A benchmark"):
        sg.project(sg.fit_benchmarks(model, which="growth")["growth"], 2030)
    with pytest.raises(sg.SardError, match="takes a model"):
        sg.project(frame, 2030)
