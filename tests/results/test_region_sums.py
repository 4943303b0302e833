"""Sums by region are true, add up, and say what they leave out."""

import warnings

import geopandas as gpd
import numpy as np
import pytest

import sardgeo as sg
from sardgeo.outputs import budget
from tests.maps import H, model_of

DATES = ["a", "b", "c", "d"]


@pytest.fixture
def frame(towns):
    shocks = np.random.default_rng(1).lognormal(0.05, 0.02, (2, len(towns)))
    return towns.assign(c=towns["b"] * shocks[0], d=towns["b"] * shocks.prod(axis=0))


def panel_fit(frame, values="total", **options):
    periods = dict(zip(range(0, 20, 5), DATES, strict=True))
    model = sg.PanelSARD(frame, periods=periods, values=values, id="code", **options)
    return model.fit("relocation", h_m=np.inf, **H)


def assert_true_totals(table, frame, first, last, by):
    for name, date in (("total_start", first), ("total_end", last)):
        assert table[name].to_dict() == pytest.approx(frame.groupby(by)[date].sum().to_dict())
    explained = table["change_obs"] + table["change_left_out"]
    assert explained.tolist() == pytest.approx((table["total_end"] - table["total_start"]).tolist())


def test_complete_data_leave_nothing_out(frame):
    fit = panel_fit(frame)
    with warnings.catch_warnings(action="error"):
        table = fit.decompose(by="side", amounts=True)
    assert_true_totals(table, frame, "a", "d", "side")
    assert not table["change_left_out"].any()


@pytest.mark.parametrize(
    ("gaps", "left_out", "words"),
    [
        ("a", "b", "total_start lacks 1 unit .{code}. with no total in 'a', which had {b:.4g} "),
        ("d", "-c", "total_end lacks 1 unit .{code}. with no total in 'd', which had {c:.4g} "),
        ("b", "c - a", "time for 1 unit .{code}.. When last known they held {d:.4g}, "),
        ("c", "d - b", "time for 1 unit .{code}.. When last known they held {d:.4g}, "),
        ("ad", "b - c", "total_start lacks .* {b:.4g} .* total_end lacks .* {c:.4g} "),
        ("bc", "d - a", "time for 1 unit .{code}.. When last known they held {d:.4g}, "),
    ],
)
def test_a_gap_in_the_largest_unit(frame, gaps, left_out, words):
    largest = frame["a"].idxmax()
    unit, expected = frame.loc[largest].copy(), frame.eval(left_out)[largest]
    frame.loc[largest, list(gaps)] = np.nan
    fit = panel_fit(frame)
    with pytest.warns(sg.SardWarning, match=words.format(**unit)):
        table = fit.decompose(by="side", amounts=True)
    assert_true_totals(table, frame, "a", "d", "side")
    assert table["change_left_out"][unit["side"]] == pytest.approx(expected)
    assert not table["change_left_out"].drop(unit["side"]).any()


@pytest.mark.parametrize(
    ("values", "area"), [("total", None), ("density", None), ("density", "km2")]
)
def test_units_that_the_model_left_out_are_in_the_totals(frame, values, area):
    out = frame.index % 5 == 0
    frame = frame.assign(
        height=frame["height"].mask(out), side=frame["side"].mask(frame.index == 0, "isle")
    )
    given = frame.copy()
    if values == "density":
        given[["a", "b"]] = frame[["a", "b"]].div(frame["km2"], axis=0)
    fit = model_of(given, values=values, area=area).fit("naive", **H)
    held, largest = frame["b"][out].sum(), frame["code"][frame["b"][out].idxmax()]
    words = f"44 units .{largest}, .* held {held:,.0f}, or {100 * held / frame['b'].sum():.3g}%"
    with pytest.warns(sg.SardWarning, match=words):
        table = fit.decompose(by="side", amounts=True)
    assert_true_totals(table, frame, "a", "b", "side")
    missed = (frame["b"] - frame["a"])[out].groupby(frame["side"]).sum()
    assert table["change_left_out"].to_dict() == pytest.approx(missed.to_dict())
    assert (
        table["units"].to_dict() == (~frame["height"].isna()).groupby(frame["side"]).sum().to_dict()
    )

    with pytest.warns(sg.SardWarning, match=words):
        regions = budget.region_budget(fit, "side")
    assert regions["total_end"].equals(table["total_end"])
    assert regions.loc["isle", ["g_obs", "change_obs", "change_common"]].isna().all()


def test_a_row_with_no_value_or_outline_is_named_and_makes_no_region(frame):
    frame.loc[0, [*DATES, "side", "geometry"]] = [*[np.nan] * 4, "abroad", None]
    fit = panel_fit(frame, "density")
    with pytest.warns(
        sg.SardWarning, match=r"total_end lacks 1 unit \(0000\) with no total in 'd'\."
    ):
        assert fit.decompose(by="side").index.tolist() == ["east", "west"]


@pytest.mark.slow
def test_the_province_of_rome_when_the_city_lacks_the_first_date(italy):
    lazio = italy[italy["region"] == "Lazio"].copy()
    lazio.loc[lazio["name"] == "Roma", "inc_2008"] = np.nan
    periods = {year: f"inc_{year}" for year in (2008, 2014, 2019)}
    model = sg.PanelSARD(lazio, periods=periods, values="total", id="id", name="name")
    fit = model.fit("relocation", h_a=15, h_r=50, h_m=np.inf)
    with pytest.warns(sg.SardWarning, match="total_start lacks 1 unit .Roma .*50,468"):
        table = fit.decompose(by="province", amounts=True)
    assert_true_totals(table, lazio, "inc_2008", "inc_2019", "province")
    assert table.loc["RM", "total_end"] == pytest.approx(71_726, abs=1)


@pytest.mark.slow
def test_virginia_with_a_covariate_that_some_counties_lack(data_folder):
    counties = gpd.read_parquet(data_folder / "us" / "counties.parquet").query("state == 'VA'")
    dates = {"start": "pop_2008", "end": "pop_2018", "tau": 10}
    model = sg.SARD(counties, **dates, values="total", covariates=["january_c", "alt_km"])
    fit = model.fit("relocation", h_a=90, h_r=200, h_m=np.inf)
    with pytest.warns(sg.SardWarning, match="held 4,664,220, or 54.8%"):
        table = fit.decompose(by="state", amounts=True)
    assert_true_totals(table, counties, "pop_2008", "pop_2018", "state")
